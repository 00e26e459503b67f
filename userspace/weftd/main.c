// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <err.h>
#include <errno.h>
#include <malloc.h>
#include <signal.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <weft/version.h>

#include "datapath/legacy.h"
#include "host/processes.h"
#include "weftd/addresses.h"
#include "weftd/calls.h"
#include "weftd/groups.h"
#include "weftd/join.h"
#include "weftd/neighbours.h"
#include "weftd/observations.h"
#include "weftd/options.h"
#include "weftd/peers.h"
#include "weftd/punts.h"
#include "weftd/resequencer.h"
#include "weftd/snapshot.h"
#include "weftd/sync.h"
#include "weftd/transaction.h"
#include "weftd/trees.h"

/* A daemon that has ended keeps its port until the kernel has undone its hooks. */
#define EXIT_PATIENCE_NS (30 * NS_PER_SEC)

static int check_privilege(struct error *err)
{
	if (processes_may(CAP_NET_ADMIN))
		return 0;
	return error_set(err, WEFT_FAILED, "no permission: it takes CAP_NET_ADMIN, so run as root");
}

static int open_server(struct daemon *daemon, struct error *err)
{
	uint64_t start = clock_ns();
	int ret;

	while ((ret = server_open(daemon, err)) == -EADDRINUSE) {
		uint64_t waited = clock_ns() - start;

		if (waited > EXIT_PATIENCE_NS ||
		    (waited > PREDECESSOR_PATIENCE_NS && processes_port_is_held(WEFT_NL_PORT)))
			break;
		usleep(PREDECESSOR_POLL_US);
	}
	if (!ret)
		*err = (struct error){};
	return ret;
}

static int start_node(struct daemon *daemon, struct error *err)
{
	int ret;

	calls_open(daemon);
	host_update(&daemon->host);
	ret = peers_listen(daemon, err);
	if (ret)
		return ret;
	ret = datapath_open(&daemon->datapath, &daemon->host, daemon->replica.fabric->id,
			    daemon->node, daemon->name, err);
	ret = ret ?: resequencer_start(daemon, err);
	ret = ret ?: transactions_open(daemon, err);
	ret = ret ?: observations_start(daemon, err);
	ret = ret ?: punts_start(daemon, err);
	ret = ret ?: addresses_start(daemon, err);
	return ret ?: neighbours_start(daemon, err);
}

static void on_joined(struct daemon *daemon)
{
	struct error err = {};

	if (start_node(daemon, &err))
		daemon_fail(&err);
	groups_start(daemon);
	snapshot_start(daemon);
	trees_start(daemon);
	sync_start(daemon);
	if (err.text[0])
		warnx("%s", err.text);
	daemon->not_ready = (struct error){};
	server_start(daemon);
	malloc_trim(0);
}

static int start(struct daemon *daemon, const struct options *options, struct error *err)
{
	int ret = check_privilege(err) ?: open_server(daemon, err);

	if (!ret && options->default_store && mkdir(DEFAULT_STORE_DIRECTORY, 0700) &&
	    errno != EEXIST)
		return error_system(err, errno, "cannot make %s", DEFAULT_STORE_DIRECTORY);
	ret = ret ?: host_open(&daemon->host, err);
	ret = ret ?: legacy_check_heir(&daemon->host, daemon->name, err);
	return ret ?: join_start(daemon, options, on_joined, err);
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
	daemon.store = options.store;
	daemon.datapath.home.wish = options.resequencer;
	daemon.probe_interval_ns = options.probe_interval_ns;
	daemon.events = set_up_process();
	if (start(&daemon, &options, &err))
		daemon_fail(&err);
	event_base_dispatch(daemon.events);
	if (daemon.transactions)
		transactions_close(&daemon);
	_exit(0);
}
