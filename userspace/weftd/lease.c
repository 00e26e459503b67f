// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/lease.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/socket.h>

#include "weftd/worker.h"

#define BOOT_ID "/proc/sys/kernel/random/boot_id"
#define RENEWAL_US (STORE_LEASE_SEC * 1000000 / 4)

struct lease {
	struct store *store;
	const char *name;
	char *place;
	bool taken;
};

static void *keep(void *context)
{
	struct lease *lease = context;
	struct error err;

	do
		usleep(RENEWAL_US);
	while (store_claim(lease->store, lease->name, lease->place, &err) != -EEXIST);
	daemon_fail(&err);
}

void lease_keep(struct lease *lease)
{
	if (!lease->taken)
		worker_spawn(keep, lease);
	lease->taken = true;
}

int lease_take(struct lease *lease, struct error *err)
{
	int ret;

	if (lease->taken)
		return 0;
	ret = store_claim(lease->store, lease->name, lease->place, err);
	/* Then nobody has the name, and a full store cannot yet record that we do. */
	if (ret && ret != -ENOSPC)
		return ret;
	lease_keep(lease);
	return 0;
}

/* This network namespace in this boot, where the netlink port admits one daemon at a time. */
static int find_place(const struct daemon *daemon, char **place, struct error *err)
{
	socklen_t size = sizeof(uint64_t);
	char boot[sizeof("00000000-0000-0000-0000-000000000000")];
	FILE *file = fopen(BOOT_ID, "re");
	uint64_t namespace;
	bool read = file && fgets(boot, sizeof(boot), file);

	if (file)
		fclose(file);
	if (!read)
		return error_system(err, errno, "cannot read %s", BOOT_ID);
	if (getsockopt(daemon->host.ioctl_fd, SOL_SOCKET, SO_NETNS_COOKIE, &namespace, &size))
		return error_system(err, errno, "cannot identify the network namespace");
	*place = xasprintf("boot %s namespace %" PRIu64, boot, namespace);
	return 0;
}

int lease_open(const struct daemon *daemon, struct lease **lease, struct error *err)
{
	*lease = xcalloc(1, sizeof(**lease));
	(*lease)->name = daemon->name;
	return find_place(daemon, &(*lease)->place, err) ?:
		       store_open(&daemon->store, &(*lease)->store, err);
}
