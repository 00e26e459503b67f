/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * A port's spanning tree state in the datapath, which goes on when no daemon runs. A port that
 * nobody looks after must close before its neighbours, hearing nothing, open another way. So it
 * closes when its lease ends, and when a BPDU with news has gone unheeded.
 *
 * Times are the node's CLOCK_MONOTONIC, in nanoseconds. WEFT_MAPS_LAYOUT covers these structures.
 */
#ifndef WEFT_GATE_H
#define WEFT_GATE_H

#include <weft/bpdu.h>
#include <weft/netlink.h>

/* A neighbour that gets no answer waits two hello times, of which the first may be cut short. */
#define WEFT_GATE_GRACE_NS 1000000000ULL

#define WEFT_GATE_EDGE 0x01 /* it needs no lease, and any BPDU is news */
#define WEFT_GATE_GUARD 0x02 /* any BPDU closes it at once */

struct weft_gate {
	__u64 until; /* the end of its lease */
	__u64 heeded; /* the owner has acted on the BPDUs up to this time */
	__u8 vector[WEFT_BPDU_VECTOR_SIZE]; /* a BPDU that repeats this is no news */
	__u8 state; /* enum weft_stp_state */
	__u8 flags;
};

/* By the key of the port's exit. */
struct weft_gate_entry {
	struct weft_gate gate;
	__u64 kept[27]; /* for the next weftd: the rest of a struct stp_gate */
};

/* What the datapath has heard at a gate, by the same key. */
struct weft_news {
	__u64 first, last; /* since all had been heeded */
	__u64 bpdus;
};

static inline int weft_gate_has_news(const struct weft_gate *gate, const struct weft_news *news)
{
	return news->last > gate->heeded;
}

static inline enum weft_stp_state weft_gate_state(const struct weft_gate *gate,
						  const struct weft_news *news, __u64 now)
{
	__u64 since = news->first > gate->heeded ? news->first : gate->heeded;

	if (weft_gate_has_news(gate, news) &&
	    (gate->flags & WEFT_GATE_GUARD || now >= since + WEFT_GATE_GRACE_NS))
		return WEFT_STP_DISCARDING;
	return gate->flags & WEFT_GATE_EDGE || now < gate->until ? gate->state :
								   WEFT_STP_DISCARDING;
}

/* Only a designated port can make another give way. */
static inline int weft_gate_is_news(const struct weft_gate *gate, const struct weft_bpdu *bpdu)
{
	const __u8 *vector = (const __u8 *)bpdu + __builtin_offsetof(struct weft_bpdu, root);
	__u8 role = bpdu->type == WEFT_BPDU_RST ? bpdu->flags & WEFT_BPDU_ROLE : 0, differs = 0;

	if (gate->flags & (WEFT_GATE_EDGE | WEFT_GATE_GUARD))
		return 1;
	if (bpdu->type == WEFT_BPDU_TCN || role == WEFT_BPDU_ROOT || role == WEFT_BPDU_ALTERNATE)
		return 0;
	for (unsigned int i = 0; i < sizeof(gate->vector); i++)
		differs |= gate->vector[i] ^ vector[i];
	return differs;
}

static inline void weft_gate_hear(const struct weft_gate *gate, struct weft_news *news,
				  const struct weft_bpdu *bpdu, __u64 now)
{
	__sync_fetch_and_add(&news->bpdus, 1);
	if (!weft_gate_is_news(gate, bpdu))
		return;
	if (!weft_gate_has_news(gate, news))
		news->first = now;
	news->last = now;
}

#endif
