/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Sequence arithmetic, and the contract between the datapath and the resequencer.
 *
 * The datapath sends a tagged frame to the resequencer's device when it is early or has a lag, or
 * when frames of its flow are already there. The resequencer hands every frame back, unchanged and
 * once, in order. It drops nothing: a frame whose turn has passed goes back at once, and the
 * datapath drops and counts it. Only the datapath advances the sequence that decides delivery.
 */
#ifndef WEFT_SEQUENCE_H
#define WEFT_SEQUENCE_H

#include <linux/types.h>

#define WEFT_RESEQ_DEV "weft-reseq"

/* No frame is held for longer. */
#define WEFT_MAX_HOLD_NS 200000000ULL

/* Whose turn it is: burst seq, of which so many segments have gone by. */
struct weft_turn {
	__u32 seq;
	__u32 segments;
};

/* Replaces the two outer MAC addresses on the way to the resequencer. In host byte order. */
struct weft_hold {
	__u32 seq; /* the datapath's turn, which lags while frames are on their way back */
	__u8 segments;
	__u8 lag; /* see weft_lag_ns() */
	__u16 run; /* changes when the flow starts afresh: what came before means nothing */
	__u32 budget; /* bytes that the switch may have held on this node */
} __attribute__((packed, aligned(2)));

_Static_assert(sizeof(struct weft_hold) == 12, "as long as two MAC addresses");

/*
 * How long a frame is to be held even if it is in turn. TCP on a fast path gets the lead of that
 * path over the slowest as a lag. Otherwise a lone segment would show it a round trip that a stream
 * in order never has, and BBR would size its window by that and get half of its rate.
 */
static inline __u64 weft_lag_ns(__u8 lag)
{
	return 2000ULL * lag * lag;
}

static inline __s32 weft_seq_diff(__u32 a, __u32 b)
{
	return (__s32)(a - b);
}

/* Moves the turn past a frame that holds `count` of the `total` segments of burst `seq`. */
static inline void weft_turn_pass(struct weft_turn *turn, __u32 seq, __u32 count, __u32 total)
{
	__u32 seen = count + (turn->seq == seq ? turn->segments : 0);

	turn->seq = seen >= total ? seq + 1 : seq;
	turn->segments = seen >= total ? 0 : seen;
}

#endif
