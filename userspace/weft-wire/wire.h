/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What the parts of weft-wire share. An interface goes by its index. */
#ifndef WEFT_WIRE_WIRE_H
#define WEFT_WIRE_WIRE_H

#include <event2/event.h>
#include <linux/if_ether.h>

#include "base/util.h"
#include "lab/cable.h"
#include "lab/netdev.h"

#define QUEUE_NS (100 * NS_PER_MS)
#define QUEUE_MIN_FRAMES 4

/* With room for two VLAN tags. */
static inline uint32_t largest_frame(const struct cable *cable)
{
	return cable->mtu + ETH_HLEN + 8;
}

/* Has all that an interface receives, XDP's redirects too, handled in order on one CPU. */
int plumb_receive(int index, int cpu);
/* Sends all that one interface receives out of another. */
int plumb_redirect(struct nl_sock *sock, int from, int to);
/* Holds what leaves an interface to the cable's rate. */
int plumb_shape(struct nl_sock *sock, int index, const struct cable *cable);
/* Returns the descriptor of a new tap that gives finished frames, no larger than the MTU. */
int plumb_tap(struct nl_sock *sock, int *index);

/* Carries frames from one tap to another, with the cable's rate, delay and loss. */
int relay_start(struct event_base *base, const struct cable *cable, int from, int to);

/* Has each cable's ends lose and regain their carrier together. Keeps the pointers. */
int carrier_watch(struct event_base *base, struct nl_sock *sock, const struct cable *cables,
		  size_t count);

#endif
