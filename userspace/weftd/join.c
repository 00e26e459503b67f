// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/join.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/random.h>

#include "weftd/follower.h"
#include "weftd/lease.h"
#include "weftd/origin.h"
#include "weftd/server.h"
#include "weftd/snapshot.h"
#include "weftd/worker.h"

#define RETRY_NS (NS_PER_SEC / 2)
/* Then requests are answered, if only to say what is waited for, well before `weft` would give up.
 */
#define QUIET_NS NS_PER_SEC

struct join {
	struct daemon *daemon;
	const struct options *options;
	joined_fn *joined;
	struct worker *worker;
	struct event *retry;
	int warned; /* the last failure in the log */
	bool has_origin;
	struct origin origin;
	struct endpoint_text control;
	atomic_bool store_answered;
	bool resumed; /* the daemon runs from the snapshot, perhaps beside a last job */

	struct store *store;
	struct lease *lease;
	struct replica replica;
	struct error err;
	int outcome;
};

static int load_afresh(struct join *join)
{
	int ret;

	fabric_free(join->replica.fabric);
	join->replica = (struct replica){ .fabric = fabric_new() };
	ret = replica_load(&join->replica, join->store, &join->err);
	if (ret != -ENOTCONN)
		join->store_answered = true;
	if (ret || !join->has_origin)
		return ret;
	return replica_check_origin(&join->replica, join->store, join->origin.fabric,
				    join->origin.version, &join->err);
}

static void claim(void *context)
{
	struct join *join = context;

	join->outcome = load_afresh(join) ?: lease_take(join->lease, &join->err);
}

static int add_node(struct join *join, struct fabric *draft)
{
	const struct node *known = fabric_find_node(draft, join->daemon->name);
	uint32_t id = known ? known->id : 1;
	struct node *node;

	while (!known && id <= WEFT_MAX_NODES && draft->nodes[id])
		id++;
	if (id > WEFT_MAX_NODES)
		return error_set(&join->err, WEFT_FAILED, "the fabric is at its limit of %u nodes",
				 WEFT_MAX_NODES);
	while (!draft->id) {
		if (getrandom(&draft->id, sizeof(draft->id), 0) < 0)
			return error_system(&join->err, errno, "cannot pick the fabric's id");
	}
	node = fabric_edit_node(draft, id);
	copy_string(node->name, join->daemon->name, sizeof(node->name));
	copy_string(node->control, join->control.text, sizeof(node->control));
	return 0;
}

/* A restart writes nothing, and so works with a store that is full. */
static void enrol(void *context)
{
	struct join *join = context;
	struct replica *replica = &join->replica;

	while (!(join->outcome = replica_load(replica, join->store, &join->err))) {
		const struct node *known = fabric_find_node(replica->fabric, join->daemon->name);
		struct fabric *draft;

		if (known && !strcmp(known->control, join->control.text)) {
			replica->node = known->id;
			return;
		}
		draft = fabric_copy(replica->fabric);
		join->outcome = add_node(join, draft) ?:
					replica_commit(replica, join->store, draft, &join->err);
		fabric_free(draft);
		if (join->outcome && join->outcome != -EAGAIN)
			return;
	}
}

static int listen_at(struct join *join, const struct endpoint *control, struct error *err)
{
	uint64_t deadline = clock_ns() + PREDECESSOR_PATIENCE_NS;
	struct daemon *daemon = join->daemon;
	int ret;

	join->control = endpoint_format(control);
	while ((ret = channel_open_tcp(daemon->events, control, &daemon->store.tls,
				       &daemon->channel, err)) == -EADDRINUSE &&
	       clock_ns() < deadline)
		usleep(PREDECESSOR_POLL_US);
	return ret;
}

/* Other daemons cannot be told of a new address without the store. */
static bool listen_as_before(struct join *join, const struct node *node)
{
	const struct endpoint *asked = &join->options->control;
	struct endpoint control;
	struct error ignored;

	if (join->daemon->channel)
		return !strcmp(join->control.text, node->control);
	if (asked->address.family && strcmp(endpoint_format(asked).text, node->control) != 0)
		return false;
	return !endpoint_parse(node->control, &control, &ignored) &&
	       !listen_at(join, &control, &ignored);
}

/* From here on it is a daemon that has lost its store: the follower and the lease do the checks. */
static void try_to_resume(struct join *join, const struct error *failure)
{
	struct daemon *daemon = join->daemon;
	struct weft_labels dead;
	struct replica replica;
	struct error err = {};
	struct store *store;

	if (join->resumed || !daemon->store.urls || join->options->accept_store ||
	    !snapshot_read(daemon, &replica, &dead))
		return;
	if (!listen_as_before(join, replica.fabric->nodes[replica.node]))
		return fabric_free(replica.fabric);
	if (store_open(&daemon->store, &store, &err))
		daemon_fail(&err);
	warnx("going on from revision %" PRIu64 " until the store is back",
	      replica.version.revision);
	join->resumed = true;
	daemon->replica = replica;
	daemon->node = replica.node;
	daemon->found_dead = dead;
	daemon->store_failure = *failure;
	follower_start(daemon, store);
	join->joined(daemon);
}

/* Once it has resumed, and no job is running. */
static void retire(struct join *join)
{
	if (join->outcome == -EEXIST)
		daemon_fail(&join->err);
	lease_keep(join->lease);
	store_close(join->store);
	fabric_free(join->replica.fabric);
}

static void on_quiet_over(evutil_socket_t fd, short what, void *context)
{
	struct join *join = context;
	struct error silence = {};

	server_start(join->daemon);
	error_set(&silence, WEFT_FAILED, "cannot reach the store: etcd does not answer");
	if (!join->store_answered)
		try_to_resume(join, &silence);
}

/* Says if the last job has failed, and then sees to what comes next. */
static bool has_failed(struct join *join)
{
	struct error *told = &join->daemon->not_ready;
	int ret = join->outcome;

	if (!ret)
		return false;
	if (ret != -ENOTCONN && ret != -ETIMEDOUT && ret != -ENOSPC && ret != -EXDEV)
		daemon_fail(&join->err);
	error_set(told, WEFT_FAILED, "weftd is waiting for its store, and traffic goes on: %s",
		  join->err.text);
	if (join->warned != ret)
		warnx("%s; traffic goes on, and weftd keeps trying", join->err.text);
	join->warned = ret;
	server_start(join->daemon);
	timer_start(join->retry, RETRY_NS);
	if (ret == -ENOTCONN)
		try_to_resume(join, &join->err);
	return true;
}

static void warn_if_unreachable(const struct join *join)
{
	const struct fabric *fabric = join->replica.fabric;
	struct endpoint own, other;
	struct error ignored;

	if (endpoint_parse(join->control.text, &own, &ignored) || !endpoint_is_loopback(&own))
		return;
	for (uint32_t id = 1; id <= WEFT_MAX_NODES; id++) {
		if (id == join->replica.node || !fabric->nodes[id] ||
		    endpoint_parse(fabric->nodes[id]->control, &other, &ignored))
			continue;
		return warnx("node %s cannot reach this one at %s; give --control another address",
			     fabric->nodes[id]->name, join->control.text);
	}
}

static void on_enrolled(void *context)
{
	struct join *join = context;
	struct daemon *daemon = join->daemon;

	if (has_failed(join))
		return;
	if (daemon->store.urls)
		warn_if_unreachable(join);
	daemon->replica = join->replica;
	daemon->node = join->replica.node;
	follower_start(daemon, join->store);
	join->joined(daemon);
}

/* By default, other daemons are to come to the address that etcd is reached from. */
static int open_tcp_channel(struct join *join)
{
	struct endpoint control = join->options->control;
	int ret = 0;

	if (!control.address.family)
		ret = endpoint_parse(store_meeting_place(join->store), &control, &join->err);
	return ret ?: listen_at(join, &control, &join->err);
}

static int open_channel(struct join *join)
{
	struct daemon *daemon = join->daemon;

	if (daemon->store.urls)
		return open_tcp_channel(join);
	join->control = join->options->control.address.family ?
				endpoint_format(&join->options->control) :
				(struct endpoint_text){ "local" };
	return channel_open(daemon->events, store_meeting_place(join->store), daemon->name,
			    &daemon->channel, &join->err);
}

static void on_claimed(void *context)
{
	struct join *join = context;

	if (join->resumed)
		return retire(join);
	if (has_failed(join))
		return;
	if (!join->daemon->channel && open_channel(join))
		daemon_fail(&join->err);
	worker_run(join->worker, enrol, on_enrolled, join);
}

/* The note is read each time, since `weft cleanup` may have taken the datapath away meanwhile. */
static void attempt(evutil_socket_t fd, short what, void *context)
{
	struct join *join = context;

	if (join->resumed)
		return retire(join);
	host_update(&join->daemon->host);
	join->has_origin =
		!join->options->accept_store && origin_read(&join->daemon->host, &join->origin);
	/* Nobody moves from SQLite to etcd by accident. */
	if (join->daemon->store.urls && !join->origin.in_etcd)
		join->has_origin = false;
	worker_run(join->worker, claim, on_claimed, join);
}

int join_start(struct daemon *daemon, const struct options *options, joined_fn *joined,
	       struct error *err)
{
	static struct join join;
	int ret;

	join = (struct join){
		.daemon = daemon,
		.options = options,
		.joined = joined,
		.worker = worker_new(daemon->events),
		.retry = evtimer_new(daemon->events, attempt, &join),
	};
	ret = store_open(&daemon->store, &join.store, err) ?: lease_open(daemon, &join.lease, err);
	if (ret)
		return ret;
	error_set(&daemon->not_ready, WEFT_FAILED,
		  "weftd is waiting for its store to answer, or for an earlier node %s to lapse",
		  daemon->name);
	if (daemon->store.urls)
		timer_start(evtimer_new(daemon->events, on_quiet_over, &join), QUIET_NS);
	timer_start(join.retry, 0);
	return 0;
}
