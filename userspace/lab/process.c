// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "lab/process.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/pidfd.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/util.h"

#define GRACE_MS 1000
#define KILL_PATIENCE_MS 5000
#define KILL_ROUNDS 4

struct launch {
	struct process *process;
	const char *program;
	const char *const *argv;
	int output;
};

struct resident {
	int pidfd;
	pid_t pid;
	size_t member;
};

struct residents {
	struct resident *list;
	size_t count;
};

static int launch_here(void *context)
{
	const struct launch *launch = context;
	posix_spawn_file_actions_t files;
	posix_spawnattr_t attributes;
	sigset_t none, all;
	int code;

	sigemptyset(&none);
	sigfillset(&all);
	posix_spawnattr_init(&attributes);
	posix_spawnattr_setsigmask(&attributes, &none);
	posix_spawnattr_setsigdefault(&attributes, &all);
	posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID | POSIX_SPAWN_SETSIGMASK |
						      POSIX_SPAWN_SETSIGDEF);

	posix_spawn_file_actions_init(&files);
	posix_spawn_file_actions_addopen(&files, STDERR_FILENO, launch->process->log.text,
					 O_WRONLY | O_CREAT | O_APPEND, 0644);
	posix_spawn_file_actions_adddup2(
		&files, launch->output < 0 ? STDERR_FILENO : launch->output, STDOUT_FILENO);
	posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
	posix_spawn_file_actions_addclosefrom_np(&files, STDERR_FILENO + 1);
	posix_spawn_file_actions_addchdir_np(&files, "/");

	code = posix_spawn(&launch->process->pid, launch->program, &files, &attributes,
			   (char *const *)launch->argv, environ);
	posix_spawn_file_actions_destroy(&files);
	posix_spawnattr_destroy(&attributes);
	return -code;
}

int process_start(struct process *process, int netns, const char *const *argv, int output,
		  struct error *err)
{
	struct launch launch = { .process = process, .output = output };
	char *program = sibling_program(argv[0]);
	const char **words;
	size_t count = 0;
	int ret;

	/* With the whole path in it, the command line is enough to start the program again. */
	while (argv[count++])
		;
	words = xmemdup(argv, count * sizeof(*argv));
	launch.program = words[0] = program;
	launch.argv = words;
	ret = netns_run(netns, launch_here, &launch);
	if (ret)
		error_system(err, -ret, "cannot start %s", program);
	free(words);
	free(program);
	return ret;
}

bool process_has_ended(const struct process *process)
{
	return waitpid(process->pid, NULL, WNOHANG) != 0;
}

int process_blame(const struct process *process, const char *what, struct error *err)
{
	FILE *log = fopen(process->log.text, "re");
	char line[sizeof(err->text) / 2], last[sizeof(line)] = "";

	while (log && fgets(line, sizeof(line), log)) {
		if (line[0] != '\n')
			copy_string(last, line, strcspn(line, "\n") + 1);
	}
	if (log)
		fclose(log);
	return error_set(err, WEFT_FAILED, "%s%s%s", what, *last ? ": " : "", last);
}

static const struct member *find_home(const struct state *state, pid_t pid)
{
	struct stat status;
	char path[32];

	snprintf(path, sizeof(path), "/proc/%d/ns/net", pid);
	if (stat(path, &status))
		return NULL;
	for (size_t i = 0; i < state->member_count; i++) {
		const struct member *member = &state->members[i];

		if (member->id.inode == status.st_ino && netns_is_at(path, &member->id))
			return member;
	}
	return NULL;
}

/* The pidfd comes first: should the id pass to another process, the signal reaches nobody. */
static int consider(const struct state *state, pid_t pid, struct residents *found)
{
	int pidfd = pidfd_open(pid, 0);
	const struct member *home;

	if (pidfd < 0)
		return errno == ESRCH || errno == EINVAL || errno == ENOENT ? 0 : -errno;
	home = find_home(state, pid);
	if (!home) {
		close(pidfd);
		return 0;
	}
	found->list = array_grow(found->list, found->count, sizeof(*found->list));
	found->list[found->count++] = (struct resident){ pidfd, pid, home - state->members };
	return 0;
}

static int find_residents(const struct state *state, struct residents *found)
{
	DIR *proc = opendir("/proc");
	const struct dirent *entry;
	int ret = 0;

	*found = (struct residents){};
	if (!proc)
		return -errno;
	while (!ret && (entry = readdir(proc))) {
		pid_t pid = strtol(entry->d_name, NULL, 10);

		if (pid > 0 && pid != getpid())
			ret = consider(state, pid, found);
	}
	closedir(proc);
	return ret;
}

static void free_residents(struct residents *residents)
{
	for (size_t i = 0; i < residents->count; i++)
		close(residents->list[i].pidfd);
	free(residents->list);
}

static bool runs_program(pid_t pid, const char *program)
{
	char path[32], name[32] = "";
	FILE *file;

	snprintf(path, sizeof(path), "/proc/%d/comm", pid);
	file = fopen(path, "re");
	if (!file)
		return false;
	if (fgets(name, sizeof(name), file))
		name[strcspn(name, "\n")] = '\0';
	fclose(file);
	return !strcmp(name, program);
}

static bool is_served(const struct state *state, const struct residents *residents, size_t member)
{
	enum member_kind kind = state->members[member].kind;

	if (kind == MEMBER_HOST)
		return true;
	for (size_t i = 0; i < residents->count; i++) {
		if (residents->list[i].member == member &&
		    runs_program(residents->list[i].pid,
				 kind == MEMBER_NODE ? "weftd" : "weft-wire"))
			return true;
	}
	return false;
}

bool process_all_present(const struct state *state)
{
	struct residents residents;
	bool present = !find_residents(state, &residents);

	for (size_t i = 0; present && i < state->member_count; i++)
		present = is_served(state, &residents, i);
	free_residents(&residents);
	return present;
}

static void end_residents(const struct residents *residents, int signal, unsigned int patience_ms)
{
	uint64_t deadline = clock_ns() + patience_ms * NS_PER_MS;

	for (size_t i = 0; i < residents->count; i++)
		pidfd_send_signal(residents->list[i].pidfd, signal, NULL, 0);
	for (size_t i = 0; i < residents->count; i++) {
		struct pollfd end = { .fd = residents->list[i].pidfd, .events = POLLIN };
		uint64_t now = clock_ns();

		poll(&end, 1, now < deadline ? (deadline - now) / NS_PER_MS : 0);
		waitpid(residents->list[i].pid, NULL, WNOHANG);
	}
}

/* Looks again after each round, for a process may have started another before it ended. */
int process_end_all(const struct state *state, struct error *err)
{
	pid_t survivor = 0;

	for (int round = 0; round <= KILL_ROUNDS; round++) {
		struct residents residents;
		int ret = find_residents(state, &residents);

		survivor = residents.count ? residents.list[0].pid : 0;
		end_residents(&residents, round ? SIGKILL : SIGTERM,
			      round ? KILL_PATIENCE_MS : GRACE_MS);
		free_residents(&residents);
		if (!survivor)
			return ret ? error_system(err, -ret, "cannot list processes") : 0;
	}
	return error_set(err, WEFT_FAILED, "process %d of lab \"%s\" does not end", survivor,
			 state->summary.name);
}
