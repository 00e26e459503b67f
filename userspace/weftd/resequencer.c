// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/resequencer.h"

#include <err.h>
#include <errno.h>
#include <signal.h>
#include <spawn.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "host/succession.h"
#include "weftd/sync.h"

#define PROGRAM "weft-reseq"
#define TAP_FD 3
#define WATCH_INTERVAL_NS (250 * NS_PER_MS)

/* With no tap, it takes over that of the one that runs. */
static int spawn(int tap, struct error *err)
{
	char *argv[] = { sibling_program(PROGRAM), tap < 0 ? SUCCESSION_OPTION : NULL, NULL };
	posix_spawn_file_actions_t actions;
	int code;

	posix_spawn_file_actions_init(&actions);
	if (tap >= 0)
		posix_spawn_file_actions_adddup2(&actions, tap, TAP_FD);
	code = posix_spawn(NULL, argv[0], &actions, NULL, argv, environ);
	if (code)
		error_system(err, code, "cannot start %s", argv[0]);
	posix_spawn_file_actions_destroy(&actions);
	free(argv[0]);
	return -code;
}

/* Only one process can have the tap, so that also tells whether another weftd's still runs. */
static int launch(struct daemon *daemon, struct error *err)
{
	int tap = home_open_tap(&daemon->host), ret;

	if (tap == -EBUSY)
		return 0;
	if (tap < 0)
		return error_system(err, -tap, "cannot open the tap %s", WEFT_RESEQ_DEV);
	ret = spawn(tap, err);
	close(tap);
	return ret;
}

/* A file cannot be written while it runs, so a new version is always another file. */
static bool runs_our_program(pid_t pid)
{
	char *ours = sibling_program(PROGRAM), *theirs = xasprintf("/proc/%d/exe", pid);
	struct stat wanted, running;
	bool same = !stat(ours, &wanted) && !stat(theirs, &running) &&
		    wanted.st_dev == running.st_dev && wanted.st_ino == running.st_ino;

	free(theirs);
	free(ours);
	return same;
}

/* If the new one cannot start, the old one goes on. */
static void replace_older(void)
{
	struct error err;
	pid_t incumbent;
	int fd = succession_connect(&incumbent);

	if (fd < 0)
		return;
	close(fd);
	if (!runs_our_program(incumbent) && spawn(-1, &err))
		warnx("%s; the one that runs stays", err.text);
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
	if (daemon->datapath.home.is == WEFT_RESEQUENCER_USER)
		replace_older();
	return tend(daemon, true, err);
}
