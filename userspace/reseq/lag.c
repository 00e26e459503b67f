// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "reseq/lag.h"

static struct reseq_frame *frame_at(struct reseq_link *link)
{
	return reseq_owner(link, struct reseq_frame, in_flow);
}

static void hand_back(struct reseq *reseq, struct reseq_flow *flow, struct reseq_frame *frame)
{
	flow->owner->held_bytes -= frame->length;
	reseq->stats.held_bytes -= frame->length;
	if (frame != reseq->incoming)
		frame->outcome |= WEFT_OUTCOME_WAITED;
	reseq->host->hand_back(reseq, frame);
}

void reseq_lag_enter(struct reseq *reseq, struct reseq_flow *flow, struct reseq_frame *frame)
{
	struct reseq_link *line = &flow->in_order;
	__u64 due = frame->arrival + weft_lag_ns(frame->lag);
	__u64 limit = reseq_hold_deadline(reseq, frame);

	if (!reseq_link_alone(line)) {
		due = reseq_most(due, frame_at(line->prev)->due);
	} else if (frame->lag) {
		reseq_link_append(&flow->owner->lagging, &flow->lagging);
	} else {
		hand_back(reseq, flow, frame);
		return;
	}
	/* Frames that go before it may have come after it, and must not keep it past its limit. */
	for (struct reseq_link *at = line->prev; at != line && frame_at(at)->due > limit;
	     at = at->prev)
		frame_at(at)->due = limit;
	frame->due = reseq_least(due, limit);
	reseq_link_append(line, &frame->in_flow);
}

void reseq_lag_cut_short(struct reseq *reseq, struct reseq_flow *flow)
{
	struct reseq_frame *frame = frame_at(flow->in_order.next);

	reseq_link_remove(&frame->in_flow);
	if (reseq_link_alone(&flow->in_order))
		reseq_link_remove(&flow->lagging);
	hand_back(reseq, flow, frame);
}

__u64 reseq_lag_release(struct reseq *reseq, struct reseq_flow *flow, __u64 now)
{
	while (!reseq_link_alone(&flow->in_order)) {
		__u64 due = frame_at(flow->in_order.next)->due;

		if (due > now)
			return due;
		reseq_lag_cut_short(reseq, flow);
	}
	return RESEQ_NEVER;
}
