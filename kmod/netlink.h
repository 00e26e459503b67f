/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef KMOD_NETLINK_H
#define KMOD_NETLINK_H

int weft_netlink_register(void);
void weft_netlink_unregister(void);

#endif
