/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef HOST_SYSFS_H
#define HOST_SYSFS_H

/*
 * A descriptor of a sysfs of our own, which is attached nowhere. /sys may be read-only, or show the
 * interfaces of whoever mounted it.
 */
int sysfs_mount(void);

#endif
