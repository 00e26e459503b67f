// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/resequencer.h"

#include <err.h>
#include <errno.h>
#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include "weftd/sync.h"

#define PROGRAM "weft-reseq"
#define TAP_FD 3
#define WATCH_INTERVAL_NS (250 * NS_PER_MS)

/* Only one process can have the tap, so that also tells whether another weftd's still runs. */
static int launch(struct daemon *daemon, struct error *err)
{
	int tap = home_open_tap(&daemon->host), code;
	posix_spawn_file_actions_t actions;
	char *argv[2] = {};

	if (tap == -EBUSY)
		return 0;
	if (tap < 0)
		return error_system(err, -tap, "cannot open the tap %s", WEFT_RESEQ_DEV);
	argv[0] = sibling_program(PROGRAM);
	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, tap, TAP_FD);
	code = posix_spawn(NULL, argv[0], &actions, NULL, argv, environ);
	if (code)
		error_system(err, code, "cannot start %s", argv[0]);
	posix_spawn_file_actions_destroy(&actions);
	free(argv[0]);
	close(tap);
	return -code;
}

static void announce(const struct home *home)
{
	static char said[sizeof(home->reason)];

	if (!strcmp(said, home->reason))
		return;
	copy_string(said, home->reason, sizeof(said));
	warnx("early frames wait in %s: %s",
	      home->is == WEFT_RESEQUENCER_KERNEL ? "the kernel" : "user space", home->reason);
}

/* The tap has carrier while it has a reader. */
static int tend(struct daemon *daemon, bool ended, struct error *err)
{
	const struct interface *tap = host_find(&daemon->host, WEFT_RESEQ_DEV);

	announce(&daemon->datapath.home);
	if (!tap || tap->of_module || (tap->carrier && !ended))
		return 0;
	return launch(daemon, err);
}

void resequencer_tend(struct daemon *daemon)
{
	static bool failing;
	struct error err;
	bool failed = tend(daemon, waitpid(-1, NULL, WNOHANG) > 0, &err);

	if (failed && !failing)
		warnx("%s", err.text);
	failing = failed;
}

static void on_watch(evutil_socket_t fd, short what, void *context)
{
	struct daemon *daemon = context;

	if (home_could_improve(&daemon->datapath.home))
		sync_now(daemon);
	resequencer_tend(daemon);
}

int resequencer_start(struct daemon *daemon, struct error *err)
{
	timer_start(event_new(daemon->events, -1, EV_PERSIST, on_watch, daemon), WATCH_INTERVAL_NS);
	return tend(daemon, true, err);
}
