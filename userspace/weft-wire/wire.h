/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What the parts of weft-wire share. An interface goes by its index. */
#ifndef WEFT_WIRE_WIRE_H
#define WEFT_WIRE_WIRE_H

#include <linux/if_ether.h>
#include <sys/queue.h>

#include "base/util.h"
#include "lab/cable.h"
#include "lab/netdev.h"

#define QUEUE_NS (100 * NS_PER_MS)
#define QUEUE_MIN_FRAMES 4
#define MAX_HELD_BYTES (256U << 20)
#define MILLION 1000000

/* One direction of a cable with delay or loss, from one tap to another. */
struct relay {
	const struct cable *cable;
	int from, to;
	uint64_t longest_wait;
	uint64_t busy_until; /* when the last frame will have been sent */
	uint64_t remainder; /* of a nanosecond, in parts of the rate */
	size_t held; /* bytes */
	STAILQ_HEAD(, frame) frames;
};

/* Has each cable's ends lose and regain their carrier together, and carry their nodes' MTU. */
struct carrier {
	struct nl_sock *sock, *events;
	const struct cable *cables;
	size_t count;
};

/* With room for two VLAN tags. */
static inline uint32_t largest_frame(const struct cable *cable)
{
	return cable->mtu + ETH_HLEN + 8;
}

/* Has all that an interface receives, XDP's redirects too, handled in order on one CPU. */
int plumb_receive(int index, int cpu);
/* Has an interface fill in checksums, and so cut up bursts, as a real one would. */
int plumb_finish_frames(int index);
/* Sends all that one interface receives out of another. */
int plumb_redirect(struct nl_sock *sock, int from, int to);
/* Holds what leaves an interface to the cable's rate. */
int plumb_shape(struct nl_sock *sock, int index, const struct cable *cable);
/* Gives what leaves an interface the cable's delay and loss. -ENOENT if there is no netem. */
int plumb_impair(struct nl_sock *sock, int index, const struct cable *cable);
/* Has what leaves an interface first pass a new ifb that finishes frames. Returns its index. */
int plumb_ifb(struct nl_sock *sock, int index);
/* Has one end of a cable, and what shapes it, carry that MTU too. */
int plumb_widen(struct nl_sock *sock, int index, const struct cable *cable, uint32_t mtu);
/* Returns the descriptor of a new tap that gives finished frames, no larger than the MTU. */
int plumb_tap(struct nl_sock *sock, int *index);

void relay_init(struct relay *relay, const struct cable *cable, int from, int to);
/* Both return how many frames they have moved. */
int relay_receive(struct relay *relay, uint64_t now);
int relay_deliver(struct relay *relay, uint64_t now);
/* UINT64_MAX if it holds no frame. */
uint64_t relay_next_due(const struct relay *relay);

/* Fills in `events`. Returns a descriptor that is readable when carrier_update() has work. */
int carrier_watch(struct carrier *carrier);
void carrier_update(struct carrier *carrier);

#endif
