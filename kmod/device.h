/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef KMOD_DEVICE_H
#define KMOD_DEVICE_H

#include <linux/netdevice.h>

#include "counters.h"

struct weft_shard;

/* The packet path only reads this. All of it stays valid for whoever found `dev` under RCU. */
struct weft_device {
	struct net_device *dev;
	struct weft_counters __percpu *counters;
	struct weft_shard **shards;
	unsigned int shard_count;
	/* Netlink changes these at any time. */
	u32 backlog, hold_us, grace_us;
};

/* NULL if it is another kind of device. */
struct weft_device *weft_device_of(const struct net_device *dev);

int weft_device_register(void);
/* Deletes every device, in every namespace. */
void weft_device_unregister(void);

#endif
