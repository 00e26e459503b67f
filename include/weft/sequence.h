/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Sequence arithmetic, and the contract between the datapath and the resequencer.
 *
 * The datapath sends a tagged frame to the resequencer's device when it is early or has a lag, or
 * when frames of its flow may be there already. The resequencer hands every frame back, once and in
 * order, and changes only the `outcome` of its stamp. It drops nothing that its device has taken
 * in: a frame whose turn has passed goes back at once, and the datapath drops and counts it. Only
 * the datapath advances the sequence that decides delivery.
 *
 * To flush a path, the resequencer sends a frame of just an Ethernet header of type IPv4 and a
 * struct weft_header. All of it is zero but the VNI, the option's class, its type
 * WEFT_OPTION_FLUSH, and in the tag `dst` (the flow's first node), `suspect`, `seq` (to be echoed)
 * and `path_seq` (how many flushes in a row have gone unanswered; every second takes another way
 * there). The datapath fills in the rest. The answer comes with a stamp like any frame, and the
 * resequencer consumes it.
 */
#ifndef WEFT_SEQUENCE_H
#define WEFT_SEQUENCE_H

#include <linux/types.h>

#define WEFT_RESEQ_DEV "weft-reseq"
/* Goes up with any change to this contract. A module with another number is not used. */
#define WEFT_RESEQ_CONTRACT 1

/* No frame is held for longer. */
#define WEFT_MAX_HOLD_NS 200000000ULL

/* Whose turn it is: burst seq, of which so many segments have gone by. */
struct weft_turn {
	__u32 seq;
	__u32 segments;
};

/* Why the resequencer stopped waiting for what is missing before a frame. Part of the netlink API.
 */
#define WEFT_GAP_CAUSES(X)                                                       \
	X(PROOF, "proof") /* later frames proved it lost */                      \
	X(FLUSH, "flush") /* a flush did */                                      \
	X(TIMER, "timer") /* the frame had waited as long as it may */           \
	X(BUDGET, "budget") /* its switch held as many bytes as it may */        \
	X(RESET, "reset") /* the flow started afresh, or the resequencer ends */ \
	X(FAILOVER, "failover") /* the sender has left a path that died */

enum weft_gap {
	WEFT_GAP_NONE,
#define WEFT_GAP_ENUM(id, name) WEFT_GAP_##id,
	WEFT_GAP_CAUSES(WEFT_GAP_ENUM)
#undef WEFT_GAP_ENUM
	__WEFT_GAP_COUNT
};

#define WEFT_OUTCOME_WAITED 0x80 /* beside an enum weft_gap: it did not go straight back */
#define WEFT_BUDGET_SHIFT 12

/* Replaces the two outer MAC addresses on the way to the resequencer. In host byte order. */
struct weft_hold {
	__u32 seq; /* the datapath's turn, which lags while frames are on their way back */
	__u8 segments;
	__u8 lag; /* see weft_lag_ns() */
	__u16 run; /* changes when the flow starts afresh: what came before means nothing */
	__u16 budget; /* bytes that the switch may have held on this node, >> WEFT_BUDGET_SHIFT */
	__u8 count; /* segments in this frame, unless the device has cut it up */
	__u8 outcome; /* 0 on the way there */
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

/* Scaled to the number of CPUs, as RPS does it, this picks a switch's home. */
static inline __u32 weft_switch_hash(__u32 vni)
{
	return vni * 0x9e3779b1U;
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
