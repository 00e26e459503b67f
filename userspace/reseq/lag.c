// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "reseq/lag.h"

void reseq_lag_enter(struct reseq *reseq, struct reseq_flow *flow, struct reseq_frame *frame)
{
	if (reseq_link_alone(&flow->lagging_frames)) {
		if (!frame->lag)
			return reseq->host->hand_back(reseq, frame);
		reseq_link_append(&reseq->lagging, &flow->lagging);
	}
	reseq_link_append(&flow->lagging_frames, &frame->by_age);
	flow->owner->lagging_bytes += frame->length;
}

__u64 reseq_lag_release(struct reseq *reseq, struct reseq_flow *flow, __u64 now, __u64 budget)
{
	while (!reseq_link_alone(&flow->lagging_frames)) {
		struct reseq_frame *frame =
			reseq_owner(flow->lagging_frames.next, struct reseq_frame, by_age);
		__u64 due = frame->arrival + weft_lag_ns(frame->lag);

		if (due > now && flow->owner->lagging_bytes <= budget)
			return due;
		reseq_link_remove(&frame->by_age);
		flow->owner->lagging_bytes -= frame->length;
		reseq->host->hand_back(reseq, frame);
	}
	reseq_link_remove(&flow->lagging);
	return RESEQ_NEVER;
}
