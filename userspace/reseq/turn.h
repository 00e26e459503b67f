/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A flow's turn, which moves just as the datapath's will when the frames get back to it. */
#ifndef RESEQ_TURN_H
#define RESEQ_TURN_H

#include "reseq/flow.h"

/* Queues a frame that is early. Passes any other, and those that were waiting for it. */
void reseq_turn_take(struct reseq *reseq, struct reseq_flow *flow, struct reseq_frame *frame);
/* The datapath is ahead when it has delivered frames by itself. */
void reseq_turn_catch_up(struct reseq *reseq, struct reseq_flow *flow,
			 const struct weft_hold *stamp);

/* Stops waiting for what is missing before `flow->first`. */
void reseq_turn_give_up(struct reseq *reseq, struct reseq_flow *flow, enum weft_gap cause);
/* Gives up the gaps that are proved lost, or starts their grace. `cause` is the latest news. */
void reseq_turn_seek_proof(struct reseq *reseq, struct reseq_flow *flow, enum weft_gap cause,
			   __u64 now);
/*
 * The sender has left a path that died, and what is missing before its first frame since gets
 * only `lateness_ns` more to come by the others.
 */
void reseq_turn_fail_over(struct reseq *reseq, struct reseq_flow *flow,
			  const struct reseq_place *place, __u64 lateness_ns, __u64 now);
void reseq_turn_end_graces(struct reseq *reseq, struct reseq_flow *flow, __u64 now);

#endif
