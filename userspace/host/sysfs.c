// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "host/sysfs.h"

#include <errno.h>
#include <sys/mount.h>
#include <unistd.h>

int sysfs_mount(void)
{
	int context = fsopen("sysfs", FSOPEN_CLOEXEC), root = -1;

	if (context < 0)
		return -errno;
	if (!fsconfig(context, FSCONFIG_CMD_CREATE, NULL, NULL, 0))
		root = fsmount(context, FSMOUNT_CLOEXEC, 0);
	if (root < 0)
		root = -errno;
	close(context);
	return root;
}
