// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "reseq/queue.h"
#include "reseq/heap.h"

/* NULL if there was no memory for the path. */
static struct reseq_frame **tail_for(const struct reseq_flow *flow, const struct reseq_frame *frame)
{
	return frame->place.path < flow->path_room ? &flow->paths[frame->place.path].tail : NULL;
}

void reseq_queue_add(struct reseq_flow *flow, struct reseq_frame *frame)
{
	struct reseq_frame **tail = tail_for(flow, frame);

	frame->flow = flow;
	frame->ticket = flow->tickets++;
	frame->behind = NULL;
	reseq_link_append(&flow->early, &frame->in_flow);
	reseq_link_append(&flow->owner->early, &frame->in_switch);

	if (!tail || (*tail && reseq_before(frame->place.seq, (*tail)->place.seq))) {
		reseq_heap_push(&flow->first, frame);
		return;
	}
	if (*tail)
		(*tail)->behind = frame;
	else
		reseq_heap_push(&flow->first, frame);
	*tail = frame;
}

struct reseq_frame *reseq_queue_take(struct reseq_flow *flow)
{
	struct reseq_frame *frame = reseq_heap_pop(&flow->first);
	struct reseq_frame **tail = tail_for(flow, frame);

	if (frame->behind)
		reseq_heap_push(&flow->first, frame->behind);
	else if (tail && *tail == frame)
		*tail = NULL;
	reseq_link_remove(&frame->in_flow);
	reseq_link_remove(&frame->in_switch);
	return frame;
}
