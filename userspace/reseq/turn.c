// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "reseq/turn.h"
#include "reseq/lag.h"
#include "reseq/proof.h"
#include "reseq/queue.h"

static void pass(struct reseq *reseq, struct reseq_flow *flow, struct reseq_frame *frame)
{
	const struct reseq_place *place = &frame->place;

	if (reseq_lead(flow, place) < 0) {
		/* Ahead of frames that lag, it would look in time, and make them late. */
		reseq->stats.late++;
		frame->lag = 0;
	} else {
		weft_turn_pass(&flow->turn, place->seq, place->count, place->segments);
		if (flow->turn.seq != place->seq)
			reseq_proof_passed(flow, place);
	}
	reseq_lag_enter(reseq, flow, frame);
}

static void pass_those_in_turn(struct reseq *reseq, struct reseq_flow *flow)
{
	while (flow->first && reseq_lead(flow, &flow->first->place) <= 0)
		pass(reseq, flow, reseq_queue_take(flow));
	if (!flow->first)
		flow->grace_count = 0;
}

static void skip_to(struct reseq *reseq, struct reseq_flow *flow, struct weft_turn turn)
{
	__u32 bursts = turn.seq - flow->turn.seq;

	flow->turn = turn;
	reseq_proof_skipped(flow, bursts);
	pass_those_in_turn(reseq, flow);
}

void reseq_turn_take(struct reseq *reseq, struct reseq_flow *flow, struct reseq_frame *frame)
{
	flow->owner->held_bytes += frame->length;
	reseq->stats.held_bytes += frame->length;
	if (reseq_lead(flow, &frame->place) > 0) {
		reseq_queue_add(flow, frame);
	} else {
		pass(reseq, flow, frame);
		pass_those_in_turn(reseq, flow);
	}
}

void reseq_turn_catch_up(struct reseq *reseq, struct reseq_flow *flow,
			 const struct weft_hold *stamp)
{
	__s32 lead = weft_seq_diff(stamp->seq, flow->turn.seq);

	if (lead > 0 || (lead == 0 && stamp->segments > flow->turn.segments))
		skip_to(reseq, flow, (struct weft_turn){ stamp->seq, stamp->segments });
}

void reseq_turn_give_up(struct reseq *reseq, struct reseq_flow *flow, enum weft_gap cause)
{
	reseq->stats.gaps[cause]++;
	flow->first->outcome = cause;
	skip_to(reseq, flow, (struct weft_turn){ flow->first->place.seq, 0 });
}

static bool has_gap_below(const struct reseq_flow *flow, __u32 below)
{
	return flow->first && !reseq_before(below, flow->first->place.seq);
}

static void give_up_below(struct reseq *reseq, struct reseq_flow *flow, __u32 below,
			  enum weft_gap cause)
{
	while (has_gap_below(flow, below))
		reseq_turn_give_up(reseq, flow, cause);
}

static void start_grace(struct reseq_flow *flow, struct reseq_grace grace)
{
	if (flow->grace_count) {
		struct reseq_grace *last = &flow->graces[flow->grace_count - 1];

		if (!reseq_before(last->below, grace.below))
			return;
		if (last->due == grace.due || flow->grace_count == RESEQ_MAX_GRACES) {
			last->due = grace.due;
			last->below = grace.below;
			return;
		}
	}
	flow->graces[flow->grace_count++] = grace;
}

void reseq_turn_seek_proof(struct reseq *reseq, struct reseq_flow *flow, enum weft_gap cause,
			   __u64 now)
{
	__u64 grace_ns = reseq->settings.grace_ns;

	while (flow->first) {
		__u32 likely = reseq_proof_seek(flow, RESEQ_NEVER), sure;

		if (!has_gap_below(flow, likely))
			return;
		sure = grace_ns ? reseq_proof_seek(flow, now) : likely;
		if (!has_gap_below(flow, sure)) {
			start_grace(flow, (struct reseq_grace){ reseq_tick_after(now + grace_ns),
								likely, cause });
			return;
		}
		give_up_below(reseq, flow, sure, cause);
	}
}

void reseq_turn_fail_over(struct reseq *reseq, struct reseq_flow *flow,
			  const struct reseq_place *place, __u64 lateness_ns, __u64 now)
{
	__u64 wait_ns = reseq_least(lateness_ns + reseq->settings.grace_ns, RESEQ_MOST_GRACE_NS);
	struct reseq_grace grace = { reseq_tick_after(now + wait_ns), place->seq,
				     WEFT_GAP_FAILOVER };

	if (flow->epoch.failed_over)
		return;
	flow->epoch.failed_over = true;
	if (flow->first)
		start_grace(flow, grace);
}

void reseq_turn_end_graces(struct reseq *reseq, struct reseq_flow *flow, __u64 now)
{
	while (flow->grace_count && flow->graces[0].due <= now) {
		struct reseq_grace ended = flow->graces[0];

		flow->grace_count--;
		for (unsigned int i = 0; i < flow->grace_count; i++)
			flow->graces[i] = flow->graces[i + 1];
		give_up_below(reseq, flow, ended.below, ended.cause);
	}
}
