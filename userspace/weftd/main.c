// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <err.h>
#include <errno.h>
#include <linux/capability.h>
#include <malloc.h>
#include <signal.h>
#include <stdio.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <weft/version.h>

#include "weftd/addresses.h"
#include "weftd/neighbours.h"
#include "weftd/observations.h"
#include "weftd/options.h"
#include "weftd/peers.h"
#include "weftd/resequencer.h"
#include "weftd/sync.h"
#include "weftd/transaction.h"

#define PREDECESSOR_PATIENCE_NS NS_PER_SEC
#define PREDECESSOR_POLL_US 10000

static int check_privilege(struct error *err)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {};

	if (!syscall(SYS_capget, &header, sets) && sets[0].effective & CAP_TO_MASK(CAP_NET_ADMIN))
		return 0;
	return error_set(err, WEFT_FAILED, "no permission: it takes CAP_NET_ADMIN, so run as root");
}

static int open_store(struct daemon *daemon, const struct options *options, struct error *err)
{
	char *path, *directory;
	int ret;

	if (options->default_store && mkdir(DEFAULT_STORE_DIRECTORY, 0700) && errno != EEXIST)
		return error_system(err, errno, "cannot make %s", DEFAULT_STORE_DIRECTORY);
	ret = replica_open(&daemon->replica, options->store_path, err);
	if (ret)
		return ret;
	/* Daemons that reach the store by different links must meet in one directory. */
	path = realpath(options->store_path, NULL);
	directory = xasprintf("%s.d", path ?: options->store_path);
	ret = channel_open(daemon->events, directory, daemon->name, &daemon->channel, err);
	free(directory);
	free(path);
	return ret;
}

static int enrol(struct daemon *daemon, struct fabric *draft, const char *control,
		 struct error *err)
{
	const struct node *known = fabric_find_node(draft, daemon->name);
	struct node *node;

	daemon->node = known ? known->id : 1;
	while (!known && daemon->node <= WEFT_MAX_NODES && draft->nodes[daemon->node])
		daemon->node++;
	if (daemon->node > WEFT_MAX_NODES)
		return error_set(err, WEFT_FAILED, "the fabric is at its limit of %u nodes",
				 WEFT_MAX_NODES);
	while (!draft->id) {
		if (getrandom(&draft->id, sizeof(draft->id), 0) < 0)
			return error_system(err, errno, "cannot pick the fabric's id");
	}
	node = fabric_edit_node(draft, daemon->node);
	copy_string(node->name, daemon->name, sizeof(node->name));
	copy_string(node->control, control ?: "local", sizeof(node->control));
	return 0;
}

static int join_fabric(struct daemon *daemon, const char *control, struct error *err)
{
	struct replica *replica = &daemon->replica;
	int ret;

	do {
		struct fabric *draft;

		ret = replica_load(replica, err);
		if (ret)
			return ret;
		draft = fabric_copy(replica->fabric);
		ret = enrol(daemon, draft, control, err);
		if (!ret)
			ret = replica_commit(replica, replica->revision, replica->fabric, draft,
					     err);
		fabric_free(draft);
	} while (ret == -EAGAIN);
	replica->node = daemon->node;
	return ret ?: replica_load(replica, err);
}

/* A weftd that has just been killed holds on to its port while the kernel ends its tcx links. */
static int open_server(struct daemon *daemon, struct error *err)
{
	uint64_t deadline = clock_ns() + PREDECESSOR_PATIENCE_NS;
	int ret;

	while ((ret = server_open(daemon, err)) == -EADDRINUSE && clock_ns() < deadline)
		usleep(PREDECESSOR_POLL_US);
	if (!ret)
		*err = (struct error){};
	return ret;
}

static int start(struct daemon *daemon, const struct options *options, struct error *err)
{
	int ret;

	daemon->store_path = options->store_path;
	ret = check_privilege(err);
	ret = ret ?: open_server(daemon, err);
	ret = ret ?: open_store(daemon, options, err);
	ret = ret ?: join_fabric(daemon, options->control, err);
	ret = ret ?: peers_listen(daemon, err);
	ret = ret ?: host_open(&daemon->host, err);
	ret = ret ?: datapath_open(&daemon->datapath, &daemon->host, daemon->node, err);
	ret = ret ?: resequencer_start(daemon, err);
	ret = ret ?: transactions_open(daemon, err);
	ret = ret ?: observations_start(daemon, err);
	ret = ret ?: addresses_start(daemon, err);
	ret = ret ?: neighbours_start(daemon, err);
	if (!ret)
		sync_start(daemon);
	return ret;
}

static void on_stop(evutil_socket_t signal, short what, void *events)
{
	event_base_loopbreak(events);
}

static struct event_base *set_up_process(void)
{
	struct event_config *config = event_config_new();
	struct event_base *events;
	struct rlimit files;

	/* A switch over many nodes takes two sockets for each. */
	if (!getrlimit(RLIMIT_NOFILE, &files))
		setrlimit(RLIMIT_NOFILE, &(struct rlimit){ files.rlim_max, files.rlim_max });
	/* What admission frees can then be given back. */
	mallopt(M_ARENA_MAX, 1);
	signal(SIGPIPE, SIG_IGN);
	event_config_set_flag(config,
			      EVENT_BASE_FLAG_PRECISE_TIMER | EVENT_BASE_FLAG_NO_CACHE_TIME);
	events = event_base_new_with_config(config);
	if (!events)
		errx(WEFT_FAILED, "cannot start the event loop");
	event_config_free(config);
	event_add(evsignal_new(events, SIGINT, on_stop, events), NULL);
	event_add(evsignal_new(events, SIGTERM, on_stop, events), NULL);
	return events;
}

int main(int argc, char **argv)
{
	static struct options options;
	static struct daemon daemon;
	struct error err = {};

	if (options_parse(argc, argv, &options, &err))
		errx(err.status, "%s", err.text);
	if (options.help || options.version)
		return fputs(options.help ? options_usage : "weftd " WEFT_VERSION "\n", stdout) < 0;

	daemon.name = options.name;
	daemon.datapath.home.wish = options.resequencer;
	daemon.probe_interval_ns = options.probe_interval_ns;
	daemon.events = set_up_process();
	if (start(&daemon, &options, &err))
		errx(err.status ?: WEFT_FAILED, "%s", err.text);
	if (err.text[0])
		warnx("%s", err.text);
	malloc_trim(0);
	event_base_dispatch(daemon.events);

	/* An admission may still be running, which has stored nothing and need not be waited for.
	 */
	replica_close(&daemon.replica);
	_exit(0);
}
