// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/resequencer.h"

#include <err.h>
#include <errno.h>
#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#define PROGRAM "weft-reseq"
#define TAP_FD 3
#define WATCH_INTERVAL_NS (250 * NS_PER_MS)

/* Only one process can have the tap, so that also tells whether another weftd's still runs. */
static int launch(struct daemon *daemon, struct error *err)
{
	int tap = datapath_open_tap(&daemon->datapath), code;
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

/* The tap has carrier while it has a reader. */
static void on_watch(evutil_socket_t fd, short what, void *context)
{
	static bool failing;
	struct daemon *daemon = context;
	const struct interface *tap = host_find(&daemon->host, WEFT_RESEQ_DEV);
	bool ended = waitpid(-1, NULL, WNOHANG) > 0;
	struct error err;

	if (!tap || (tap->carrier && !ended))
		return;
	if (!launch(daemon, &err)) {
		failing = false;
	} else if (!failing) {
		warnx("%s", err.text);
		failing = true;
	}
}

int resequencer_start(struct daemon *daemon, struct error *err)
{
	timer_start(event_new(daemon->events, -1, EV_PERSIST, on_watch, daemon), WATCH_INTERVAL_NS);
	return launch(daemon, err);
}
