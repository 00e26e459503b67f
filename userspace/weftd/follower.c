// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/follower.h"

#include <err.h>
#include <sys/eventfd.h>
#include <utlist.h>

#include "weftd/snapshot.h"
#include "weftd/sync.h"
#include "weftd/worker.h"

/* For a change whose daemon died, or could not reach this one, before it said so. */
#define POLL_MS 1000
#define ANY_REVISION UINT64_MAX

struct waiter {
	struct waiter *prev, *next;
	struct follower *follower;
	uint64_t load; /* the first to begin after it came */
	uint64_t revision; /* which will do sooner */
	unsigned int patience_ms;
	struct event *deadline;
	follower_fn *done;
	void *context;
};

struct follower {
	struct daemon *daemon;
	struct worker *worker;
	int wake; /* an eventfd */
	struct waiter *waiters;
	uint64_t loads; /* that have begun */
	bool census_wanted;

	/* The worker's. */
	struct store *store;
	struct replica replica;
	bool census;
	struct node_set live;
	struct error failure;
};

static void start_load(void *context);

static void release(struct waiter *waiter, const struct error *failure)
{
	DL_DELETE(waiter->follower->waiters, waiter);
	event_free(waiter->deadline);
	waiter->done(failure, waiter->context);
	free(waiter);
}

static void note_outcome(struct daemon *daemon, const struct error *failure)
{
	if (failure->status && !daemon->store_failure.status)
		warnx("%s", failure->text);
	else if (!failure->status && daemon->store_failure.status)
		warnx("the store is back");
	daemon->store_failure = *failure;
}

static void on_deadline(evutil_socket_t fd, short what, void *context)
{
	struct waiter *waiter = context;

	release(waiter, &waiter->follower->daemon->store_failure);
}

/* A store that is merely slow, as with a large change, uses up nobody's patience. */
static void review_deadline(struct waiter *waiter)
{
	if (!waiter->follower->daemon->store_failure.status)
		event_del(waiter->deadline);
	else if (waiter->patience_ms && !evtimer_pending(waiter->deadline, NULL))
		timer_start(waiter->deadline, waiter->patience_ms * NS_PER_MS);
}

static void await_news(void *context)
{
	struct follower *follower = context;

	store_await(follower->store, follower->wake, POLL_MS);
}

static void count_live(const char *name, void *context)
{
	struct follower *follower = context;
	const struct node *node = fabric_find_node(follower->replica.fabric, name);

	if (node)
		setbit(follower->live.bits, node->id);
}

static void load(void *context)
{
	struct follower *follower = context;

	follower->failure = (struct error){};
	follower->live = (struct node_set){};
	if (!replica_load(&follower->replica, follower->store, &follower->failure) &&
	    follower->census)
		store_list_live(follower->store, count_live, follower, &follower->failure);
}

/* A daemon that was stopped or cut off may come back to find another in its place. */
static void check_membership(const struct daemon *daemon, const struct fabric *next)
{
	const struct node *old = daemon->replica.fabric->nodes[daemon->node];
	const struct node *node = next->nodes[daemon->node];
	struct error err = {};

	if (!node || strcmp(node->name, daemon->name) != 0)
		error_set(&err, WEFT_FAILED, "node %s has been deleted from the fabric",
			  daemon->name);
	else if (strcmp(node->control, old->control) != 0)
		error_set(&err, WEFT_FAILED, "node %s has been taken over by the weftd at %s",
			  daemon->name, node->control);
	if (!err.status)
		return;
	snapshot_disown(daemon);
	daemon_fail(&err);
}

static void publish(struct follower *follower)
{
	struct daemon *daemon = follower->daemon;

	/* The log must tell of this, also when it ends an outage. */
	if (follower->replica.estranged && !daemon->replica.estranged)
		daemon->store_failure.status = WEFT_DONE;
	note_outcome(daemon, &follower->failure);
	daemon->replica.estranged = follower->replica.estranged;
	if (follower->census && !follower->failure.status)
		daemon->live = follower->live;
	if (daemon->replica.version.revision == follower->replica.version.revision)
		return;
	check_membership(daemon, follower->replica.fabric);
	fabric_free(daemon->replica.fabric);
	daemon->replica = replica_copy(&follower->replica);
	sync_now(daemon);
}

static void on_loaded(void *context)
{
	static const struct error none;
	struct follower *follower = context;
	struct waiter *waiter, *next;

	publish(follower);
	DL_FOREACH_SAFE(follower->waiters, waiter, next) {
		if (waiter->revision <= follower->replica.version.revision)
			release(waiter, &none);
		else if (waiter->load <= follower->loads)
			release(waiter, &follower->failure);
		else
			review_deadline(waiter);
	}
	if (follower->waiters)
		return start_load(follower);
	/* Those who woke it have been served. */
	eventfd_read(follower->wake, &(eventfd_t){ 0 });
	worker_run(follower->worker, await_news, start_load, follower);
}

static void start_load(void *context)
{
	struct follower *follower = context;

	follower->loads++;
	follower->census = follower->census_wanted;
	follower->census_wanted = false;
	worker_run(follower->worker, load, on_loaded, follower);
}

static void add_waiter(struct follower *follower, uint64_t revision, unsigned int patience_ms,
		       follower_fn *done, void *context)
{
	struct waiter *waiter = xcalloc(1, sizeof(*waiter));

	*waiter = (struct waiter){
		.follower = follower,
		.load = follower->loads + 1,
		.revision = revision,
		.patience_ms = patience_ms,
		.deadline = evtimer_new(follower->daemon->events, on_deadline, waiter),
		.done = done,
		.context = context,
	};
	review_deadline(waiter);
	DL_APPEND(follower->waiters, waiter);
	eventfd_write(follower->wake, 1);
}

void follower_refresh(struct daemon *daemon, unsigned int patience_ms, follower_fn *done,
		      void *context)
{
	add_waiter(daemon->follower, ANY_REVISION, patience_ms, done, context);
}

void follower_census(struct daemon *daemon, unsigned int patience_ms, follower_fn *done,
		     void *context)
{
	daemon->follower->census_wanted = true;
	follower_refresh(daemon, patience_ms, done, context);
}

void follower_reach(struct daemon *daemon, uint64_t revision, follower_fn *done, void *context)
{
	if (revision <= daemon->replica.version.revision)
		done(&(struct error){}, context);
	else
		add_waiter(daemon->follower, revision, UNTIL_IT_FAILS, done, context);
}

void follower_start(struct daemon *daemon, struct store *store)
{
	struct follower *follower = xcalloc(1, sizeof(*follower));

	daemon->follower = follower;
	memset(&daemon->live, UINT8_MAX, sizeof(daemon->live));
	follower->daemon = daemon;
	follower->store = store;
	follower->replica = replica_copy(&daemon->replica);
	follower->worker = worker_new(daemon->events);
	follower->wake = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	if (follower->wake < 0)
		err(WEFT_FAILED, "cannot make an eventfd");
	start_load(follower);
}
