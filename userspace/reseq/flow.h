/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The core's state for each switch, flow and path, which lasts only while they have traffic. */
#ifndef RESEQ_FLOW_H
#define RESEQ_FLOW_H

#include "reseq/order.h"

/* One for each tick of the usual grace, so that the graces of many gaps run side by side. */
#define RESEQ_MAX_GRACES (RESEQ_GRACE_NS / RESEQ_TICK_NS + 2)

struct reseq_switch {
	struct reseq_entry entry;
	struct reseq_link early; /* frames, oldest first */
	struct reseq_link lagging; /* flows */
	__u64 held_bytes;
	__u32 flows;
};

/* How far a path has got in the newest epoch. */
struct reseq_progress {
	__u32 flushed; /* an answer has shown that no burst below this is still on it */
	__u32 seq; /* of its newest burst */
	__s32 bursts; /* at least so many from the turn to `seq` took this path */
	__u16 path_seq;
	__u8 segments_missing; /* of its newest burst */
	bool seen; /* it has a newest burst */
};

/* When to flush a path of the newest epoch. */
struct reseq_timing {
	__u64 sampled_at;
	__u32 lateness_ns; /* a decaying peak */
	__u32 round_trip_ns; /* or 0 */
	__u64 asked_at, repeat_at;
	__u32 first_asked, last_asked; /* the seqs of the flushes that are unanswered */
	__u16 unanswered;
};

struct reseq_path {
	struct reseq_frame *tail; /* of its queue */
	__u64 swaps_until; /* it may not keep its own frames in order */
	struct reseq_progress progress;
	struct reseq_timing timing;
};

struct reseq_epoch {
	__u32 newest; /* of all bursts seen */
	__u32 from; /* bursts from here to the newest are surely of this epoch */
	__u32 swept; /* the turn when numbers far behind it were last forgotten */
	__u8 number;
	__u8 paths; /* 0 until a frame has been seen */
	__u8 newest_path;
	bool from_is_exact; /* as an answer has told it */
	bool failed_over; /* it began when a path died, and that has been acted on */
};

/* At `due`, what is still missing below `below` is given up. */
struct reseq_grace {
	__u64 due;
	__u32 below;
	enum weft_gap cause;
};

/* The frames of one switch from one node. */
struct reseq_flow {
	struct reseq_entry entry;
	struct reseq_switch *owner;
	struct reseq_path *paths;
	struct weft_turn turn;
	struct reseq_epoch epoch;
	__u16 run, old_run;
	__u8 path_room;
	__u8 grace_count;
	__u32 tickets;
	__u64 active_at; /* the tick of its last frame that was not late */
	__u64 due; /* while it is busy */
	struct reseq_frame *first; /* of the early frames, by seq: the gap ends here */
	struct reseq_link early; /* the same frames, oldest first */
	struct reseq_link in_order; /* frames that wait out a lag */
	struct reseq_link by_idleness, busy, lagging;
	__u64 old_run_until;
	struct reseq_grace graces[RESEQ_MAX_GRACES]; /* soonest first */
};

_Static_assert(sizeof(struct reseq_flow) <= 280 && sizeof(struct reseq_path) <= 88,
	       "docs/resequencer.md states these sizes");

static inline __u32 reseq_flow_vni(const struct reseq_flow *flow)
{
	return flow->entry.key >> 32;
}

static inline __u16 reseq_flow_node(const struct reseq_flow *flow)
{
	return (__u16)flow->entry.key;
}

/* How many bursts a frame is ahead of its turn. */
static inline __s32 reseq_lead(const struct reseq_flow *flow, const struct reseq_place *place)
{
	return weft_seq_diff(place->seq, flow->turn.seq);
}

static inline bool reseq_is_of_epoch(const struct reseq_flow *flow, const struct reseq_place *place)
{
	return place->epoch == flow->epoch.number && place->paths == flow->epoch.paths;
}

struct reseq_flow *reseq_flow_find(struct reseq *reseq, __u32 vni, __u16 node);
/* Starts a flow at the datapath's turn. NULL if there is no room. */
struct reseq_flow *reseq_flow_add(struct reseq *reseq, __u32 vni, __u16 node,
				  const struct weft_hold *stamp, __u64 now);
/* Makes room for so many paths, which may move them. False if there is no memory. */
bool reseq_flow_widen(struct reseq *reseq, struct reseq_flow *flow, __u8 paths);
void reseq_flow_keep_alive(struct reseq *reseq, struct reseq_flow *flow, __u64 now);
struct reseq_flow *reseq_flow_idlest(const struct reseq *reseq);
/* It must hold no frame. */
void reseq_flow_free(struct reseq *reseq, struct reseq_flow *flow);

#endif
