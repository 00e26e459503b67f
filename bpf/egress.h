/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * At the end of the route: check the turn, untag and deliver.
 *
 * A frame that cannot have overtaken another only records its turn. Any other is checked on its
 * switch's home CPU, which needs no lock and keeps the order from the check to the port.
 */
#ifndef BPF_EGRESS_H
#define BPF_EGRESS_H

#include "flood.h"
#include "turn.h"

static __always_inline int deliver(struct frame *frame, const struct arrival *arrival)
{
	if (tag_remove(frame, outer_length(arrival->tag->labels)))
		return frame_drop(frame, NULL, WEFT_DROP_NO_MEMORY);
	frame->marks = marks_read(arrival->tag);
	if (arrival->port.id == WEFT_PORT_FLOOD)
		return flood(frame, arrival->port.vni, FLOOD_FROM_NODE(arrival->source.id));
	return port_deliver(frame, &arrival->port, arrival->exit);
}

/* To the home CPU. */
static __always_inline int steer(struct frame *frame, const struct arrival *arrival,
				 enum stage stage)
{
	struct weft_receiver *receiver = arrival->receiver;
	const struct note note = {
		.stage = stage,
		.position = progress_enter(
			stage == STAGE_TURN ? &receiver->steering : &receiver->returning, 1),
		.target = weft_switch_hash(arrival->source.vni),
	};

	if (stage == STAGE_TURN)
		arrival_path(arrival)->steered_seq = arrival->seq;
	return detour(frame, &note);
}

/*
 * The module runs on the home CPU, so it saves a detour, and takes frames in turn too. The segments
 * of a burst keep their order only by all going the same way.
 */
static __always_inline bool goes_through_module(const struct arrival *arrival)
{
	const struct weft_receiver *receiver = arrival->receiver;

	return arrival->run == READ_ONCE(receiver->sender_run) &&
	       lead_of(arrival->seq, receiver) >= 0 && !progress_pending(&receiver->steering) &&
	       arrival->seq != arrival_path(arrival)->steered_seq;
}

/* Straight from a link. */
static __always_inline int egress(struct frame *frame, const struct arrival *arrival)
{
	bool ordered = arrival->tag->flags & WEFT_TAG_ORDERED;
	bool for_module = ordered && frame->settings->in_kernel;
	struct weft_receiver *receiver = arrival->receiver;

	if (frame->is_xdp && !for_module && arrival->exit &&
	    !(arrival->exit->flags & WEFT_EXIT_XDP))
		return frame_pass(frame);
	if (!KEEPS_ORDER)
		return deliver(frame, arrival);
	if (arrival->option == WEFT_OPTION_TAG)
		arrival_count(frame, arrival);
	if (for_module && goes_through_module(arrival)) {
		const struct weft_route *route = bpf_map_lookup_elem(&routes, &arrival->source);

		return hold(frame, arrival, route, lag_of(frame, arrival, route), false);
	}
	if (ordered || arrival->option != WEFT_OPTION_TAG || (frame->is_xdp && !arrival->exit) ||
	    progress_pending(&receiver->steering) || has_frames_held(receiver))
		return steer(frame, arrival, STAGE_TURN);
	if (turn_is_missed(frame, arrival))
		return drop_late(frame, arrival);
	if (lead_of(arrival->seq, receiver) >= 0)
		turn_pass(frame, arrival);
	return deliver(frame, arrival);
}

/* Whether a frame from the resequencer is at home already, with none before it on the way. */
static __always_inline bool may_return_here(const struct weft_receiver *receiver)
{
	return receiver->home == bpf_get_smp_processor_id() + 1 &&
	       !progress_pending(&receiver->returning);
}

enum verdict {
	VERDICT_DELIVER,
	VERDICT_HOLD,
	VERDICT_LATE,
};

static __always_inline enum verdict judge_steered(const struct frame *frame,
						  const struct arrival *arrival, __u8 lag)
{
	const struct weft_receiver *receiver = arrival->receiver;
	__s32 lead;

	if (arrival->option != WEFT_OPTION_TAG)
		return arrival->run == receiver->sender_run ? VERDICT_HOLD : VERDICT_LATE;
	if (turn_is_missed(frame, arrival))
		return VERDICT_LATE;
	lead = lead_of(arrival->seq, receiver);
	if (lead > 0 || (!lead && (lag || has_frames_held(receiver))))
		return VERDICT_HOLD;
	return VERDICT_DELIVER;
}

static __always_inline enum verdict
judge_returned(const struct frame *frame, const struct arrival *arrival, const struct outer *outer)
{
	struct weft_hold stamp;

	__builtin_memcpy(&stamp, &outer->eth, sizeof(stamp));
	count_outcome(frame, arrival, stamp.outcome);
	if (arrival->option != WEFT_OPTION_TAG || stamp.run != arrival->receiver->run ||
	    lead_of(arrival->seq, arrival->receiver) < 0)
		return VERDICT_LATE;
	return VERDICT_DELIVER;
}

/* A frame that the resequencer has handed back on this very CPU has no note. */
static __always_inline int egress_at_home(struct frame *frame, const struct arrival *arrival,
					  const struct outer *outer, const struct note *note)
{
	struct weft_receiver *receiver = arrival->receiver;
	enum verdict verdict;

	if (note->stage != STAGE_NONE)
		receiver->home = bpf_get_smp_processor_id() + 1;
	if (note->stage == STAGE_TURN) {
		const struct weft_route *route = bpf_map_lookup_elem(&routes, &arrival->source);
		__u8 lag = lag_of(frame, arrival, route);
		int action = 0;

		verdict = judge_steered(frame, arrival, lag);
		if (verdict == VERDICT_HOLD)
			action = hold(frame, arrival, route, lag, true);
		progress_leave(&receiver->steering, note->position);
		if (verdict == VERDICT_HOLD)
			return action;
	} else {
		if (note->stage == STAGE_RESEQUENCED)
			progress_leave(&receiver->returning, note->position);
		verdict = judge_returned(frame, arrival, outer);
	}
	if (verdict == VERDICT_LATE)
		return drop_late(frame, arrival);
	if (lead_of(arrival->seq, receiver) >= 0)
		turn_pass(frame, arrival);
	return deliver(frame, arrival);
}

#endif
