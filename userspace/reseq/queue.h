/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * A flow's early frames. Each path has a queue, and only the head of a queue is in the flow's heap,
 * so the cost of a frame does not grow with their number. A frame that is out of order on its own
 * path goes into the heap by itself.
 */
#ifndef RESEQ_QUEUE_H
#define RESEQ_QUEUE_H

#include "reseq/flow.h"

void reseq_queue_add(struct reseq_flow *flow, struct reseq_frame *frame);
/* Takes out `flow->first`. */
struct reseq_frame *reseq_queue_take(struct reseq_flow *flow);

/* The frame that showed the flow's gap. There must be one. */
static inline const struct reseq_frame *reseq_queue_oldest(const struct reseq_flow *flow)
{
	return reseq_owner(flow->early.next, struct reseq_frame, in_flow);
}

#endif
