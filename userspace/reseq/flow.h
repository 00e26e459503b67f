/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The core's state for each flow and switch, which lasts only while they have traffic. */
#ifndef RESEQ_FLOW_H
#define RESEQ_FLOW_H

#include "reseq/proof.h"

/* One for each tick of the grace, so that the graces of many gaps run side by side. */
#define RESEQ_MAX_PROOFS (RESEQ_GRACE_NS / RESEQ_TICK_NS + 2)

struct reseq_switch {
	struct reseq_entry entry;
	struct reseq_link holding;
	struct reseq_link frames; /* oldest first */
	__u64 held_bytes, lagging_bytes;
	__u32 flows;
};

struct reseq_proof {
	__u64 due;
	__u32 below;
};

/* The frames of one switch from one node. */
struct reseq_flow {
	struct reseq_entry entry;
	struct reseq_switch *owner;
	struct reseq_link by_idleness, proving, lagging;
	struct reseq_link lagging_frames;
	struct reseq_frame *held;
	struct weft_turn turn;
	__u64 last_arrival;
	__u64 old_run_until;
	__u16 run, old_run;
	__u32 tickets;
	__u32 proof_count;
	struct reseq_proof proofs[RESEQ_MAX_PROOFS]; /* soonest first */
	struct reseq_evidence evidence;
};

/* Finds the flow, or starts it at the datapath's turn. NULL if there is no room. */
struct reseq_flow *reseq_flow_get(struct reseq *reseq, __u32 vni, __u16 node,
				  const struct weft_hold *hold);
/* It must hold no frame. */
void reseq_flow_free(struct reseq *reseq, struct reseq_flow *flow);

#endif
