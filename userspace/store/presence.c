// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "store/presence.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/times.h"
#include "store/backend.h"

#define SUFFIX ".live"
/* A process that has just been killed takes a moment to let go. */
#define LOCK_PATIENCE_NS (NS_PER_SEC / 2)
#define LOCK_POLL_US 10000

static int lock_whole(int fd)
{
	const struct flock whole = { .l_type = F_WRLCK };
	uint64_t deadline = clock_ns() + LOCK_PATIENCE_NS;

	while (fcntl(fd, F_OFD_SETLK, &whole)) {
		if (errno != EAGAIN || clock_ns() > deadline)
			return -errno;
		usleep(LOCK_POLL_US);
	}
	return 0;
}

static int take_lock(const char *directory, const char *name, int *lock, struct error *err)
{
	char *path;
	int fd, ret;

	if (mkdir(directory, 0700) && errno != EEXIST)
		return error_system(err, errno, "cannot make %s", directory);
	path = xasprintf("%s/%s" SUFFIX, directory, name);
	fd = open(path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
	ret = fd < 0 ? -errno : lock_whole(fd);
	if (ret == -EAGAIN)
		ret = store_refuse_name(name, err);
	else if (ret)
		error_system(err, -ret, "cannot lock %s", path);
	free(path);
	if (!ret)
		*lock = fd;
	else if (fd >= 0)
		close(fd);
	return ret;
}

int presence_claim(const char *directory, const char *name, int *lock, struct error *err)
{
	int ret = *lock < 0 ? take_lock(directory, name, lock, err) : 0;

	if (!ret && futimens(*lock, NULL))
		return error_system(err, errno, "cannot show that node %s is live", name);
	return ret;
}

static bool is_live(DIR *directory, const char *file)
{
	int fd = openat(dirfd(directory), file, O_RDONLY | O_NOFOLLOW | O_CLOEXEC);
	struct flock holder = { .l_type = F_WRLCK };
	struct stat status;
	bool live;

	if (fd < 0)
		return false;
	live = !fcntl(fd, F_OFD_GETLK, &holder) && holder.l_type != F_UNLCK &&
	       !fstat(fd, &status) && time(NULL) - status.st_mtime <= STORE_LEASE_SEC;
	close(fd);
	return live;
}

int presence_list(const char *path, store_name_fn *take, void *context, struct error *err)
{
	DIR *directory = opendir(path);
	const struct dirent *entry;

	if (!directory)
		return errno == ENOENT ? 0 : error_system(err, errno, "cannot read %s", path);
	while ((entry = readdir(directory))) {
		const char *suffix = strrchr(entry->d_name, '.');
		char name[sizeof(entry->d_name)];

		if (!suffix || strcmp(suffix, SUFFIX) != 0 || !is_live(directory, entry->d_name))
			continue;
		copy_string(name, entry->d_name, suffix - entry->d_name + 1);
		take(name, context);
	}
	closedir(directory);
	return 0;
}
