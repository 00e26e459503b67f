// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "lab/netns.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/mount.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#define NEW_NETNS (-1)

struct visit {
	int netns;
	netns_fn *function;
	void *context;
	int result;
};

static void *visitor(void *context)
{
	struct visit *visit = context;
	int failed = visit->netns == NEW_NETNS ? unshare(CLONE_NEWNET) :
						 setns(visit->netns, CLONE_NEWNET);

	visit->result = failed ? -errno : visit->function(visit->context);
	return NULL;
}

/* A thread goes in our place, so that nobody takes this process for one of the lab's. */
int netns_run(int netns, netns_fn *function, void *context)
{
	struct visit visit = { .netns = netns, .function = function, .context = context };
	pthread_t thread;
	int code = pthread_create(&thread, NULL, visitor, &visit) ?: pthread_join(thread, NULL);

	return code ? -code : visit.result;
}

static int open_own(void *unused)
{
	int fd = open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC);

	return fd < 0 ? -errno : fd;
}

int netns_create(void)
{
	return netns_run(NEW_NETNS, open_own, NULL);
}

static int read_cookie(void *cookie)
{
	int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	socklen_t size = sizeof(uint64_t);
	int ret;

	if (fd < 0)
		return -errno;
	ret = getsockopt(fd, SOL_SOCKET, SO_NETNS_COOKIE, cookie, &size) ? -errno : 0;
	close(fd);
	return ret;
}

int netns_identify(int netns, struct netns_id *id)
{
	struct stat status;

	if (fstat(netns, &status))
		return -errno;
	id->inode = status.st_ino;
	return netns_run(netns, read_cookie, &id->cookie);
}

bool netns_is_at(const char *path, const struct netns_id *id)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	struct netns_id found = {};
	bool same;

	if (fd < 0)
		return false;
	same = !netns_identify(fd, &found) && found.cookie == id->cookie;
	close(fd);
	return same;
}

static int share_directory(void)
{
	return mount("", NETNS_DIRECTORY, "none", MS_SHARED | MS_REC, NULL) ? -errno : 0;
}

/* It must be a shared mount, or names would not come and go in other mount namespaces. */
int netns_prepare_directory(void)
{
	int fd, ret;

	if (mkdir(NETNS_DIRECTORY, 0755) && errno != EEXIST)
		return -errno;
	fd = open(NETNS_DIRECTORY, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (fd < 0)
		return -errno;
	ret = flock(fd, LOCK_EX) ? -errno : share_directory();
	if (ret == -EINVAL)
		ret = mount(NETNS_DIRECTORY, NETNS_DIRECTORY, "none", MS_BIND | MS_REC, NULL) ?
			      -errno :
			      share_directory();
	close(fd);
	return ret;
}

int netns_bind(int netns, const char *path)
{
	char source[32];

	snprintf(source, sizeof(source), "/proc/self/fd/%d", netns);
	if (mknod(path, S_IFREG, 0) || mount(source, path, "none", MS_BIND, NULL))
		return -errno;
	return 0;
}

int netns_unbind(const char *path, const struct netns_id *id)
{
	struct statfs status;

	if (statfs(path, &status))
		return errno == ENOENT ? 0 : -errno;
	if (status.f_type == NSFS_MAGIC) {
		if (!netns_is_at(path, id))
			return 0;
		if (umount2(path, MNT_DETACH))
			return -errno;
	}
	return unlink(path) ? -errno : 0;
}
