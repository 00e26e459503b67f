// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "host/processes.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/netlink.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/pidfd.h>
#include <sys/syscall.h>
#include <unistd.h>

#define GRACE_MS 2000
#define KILL_PATIENCE_MS 20000
#define LINK_SIZE 32

enum netlink_column {
	COLUMN_PROTOCOL = 1,
	COLUMN_PORT,
	COLUMN_INODE = 9,
	COLUMN_COUNT
};

bool processes_may(int capability)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {};

	return !syscall(SYS_capget, &header, sets) &&
	       sets[CAP_TO_INDEX(capability)].effective & CAP_TO_MASK(capability);
}

/* Gives what a descriptor of the socket reads as in /proc. */
static bool find_socket(uint32_t port, char *link)
{
	FILE *table = fopen("/proc/thread-self/net/netlink", "re");
	bool found = false;
	char line[256];

	while (table && !found && fgets(line, sizeof(line), table)) {
		unsigned long numbers[COLUMN_COUNT] = {};
		char *rest = line, *word;

		for (int i = 0; i < COLUMN_COUNT && (word = strtok_r(rest, " ", &rest)); i++)
			numbers[i] = strtoul(word, NULL, 10);
		found = numbers[COLUMN_PROTOCOL] == NETLINK_GENERIC && numbers[COLUMN_PORT] == port;
		snprintf(link, LINK_SIZE, "socket:[%lu]", numbers[COLUMN_INODE]);
	}
	if (table)
		fclose(table);
	return found;
}

static bool runs_program(pid_t pid, const char *program)
{
	char path[32], name[32] = "";
	bool named;
	int fd;

	snprintf(path, sizeof(path), "/proc/%d/comm", pid);
	fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return false;
	named = read(fd, name, sizeof(name) - 1) > 0 && !strncmp(name, program, strlen(program));
	close(fd);
	return named;
}

static bool has_descriptor(pid_t pid, const char *link)
{
	const struct dirent *entry;
	bool found = false;
	char path[32];
	DIR *fds;

	snprintf(path, sizeof(path), "/proc/%d/fd", pid);
	fds = opendir(path);
	if (!fds)
		return false;
	while (!found && (entry = readdir(fds))) {
		char target[LINK_SIZE] = "";

		found = readlinkat(dirfd(fds), entry->d_name, target, sizeof(target) - 1) > 0 &&
			!strcmp(target, link);
	}
	closedir(fds);
	return found;
}

/* The pidfd comes first: should the id pass to another process, a signal reaches nobody. */
static int open_if_holder(pid_t pid, const char *link)
{
	int pidfd = pidfd_open(pid, 0);

	if (pidfd < 0)
		return -ESRCH;
	if (has_descriptor(pid, link))
		return pidfd;
	close(pidfd);
	return -ESRCH;
}

int processes_find_holder(uint32_t port, const char *program)
{
	char link[LINK_SIZE];
	DIR *proc = find_socket(port, link) ? opendir("/proc") : NULL;
	const struct dirent *entry;
	int pidfd = -ESRCH;

	if (!proc)
		return -ESRCH;
	while (pidfd < 0 && (entry = readdir(proc))) {
		pid_t pid = strtol(entry->d_name, NULL, 10);

		if (pid > 0 && runs_program(pid, program))
			pidfd = open_if_holder(pid, link);
	}
	closedir(proc);
	return pidfd;
}

bool processes_port_is_held(uint32_t port)
{
	int pidfd = processes_find_holder(port, "");

	if (pidfd >= 0)
		close(pidfd);
	return pidfd >= 0;
}

static int signal_and_wait(int pidfd, int signal, int patience_ms)
{
	struct pollfd end = { .fd = pidfd, .events = POLLIN };

	if (pidfd_send_signal(pidfd, signal, NULL, 0))
		return errno == ESRCH ? 0 : -errno;
	pidfd_send_signal(pidfd, SIGCONT, NULL, 0);
	return poll(&end, 1, patience_ms) > 0 ? 0 : -ETIMEDOUT;
}

int processes_end(int pidfd)
{
	int ret = signal_and_wait(pidfd, SIGTERM, GRACE_MS);

	if (ret == -ETIMEDOUT)
		ret = signal_and_wait(pidfd, SIGKILL, KILL_PATIENCE_MS);
	close(pidfd);
	return ret;
}
