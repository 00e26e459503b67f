/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Whose turn it is in a flow, and the way to the resequencer for a frame that is early. */
#ifndef BPF_TURN_H
#define BPF_TURN_H

#include "arrival.h"

/* No frame is so late. After such a silence the sequence may have gone anywhere. */
#define LIFETIME_NS 30000000000ULL
#define TAG_FLAGS_AT (ETH_HLEN + offsetof(struct weft_header, tag.flags))

static __always_inline __s32 lead_of(__u32 seq, const struct weft_receiver *receiver)
{
	return weft_seq_diff(seq, READ_ONCE(receiver->turn.seq));
}

static __always_inline bool has_frames_held(const struct weft_receiver *receiver)
{
	return lead_of(READ_ONCE(receiver->held), receiver) > 0;
}

static __always_inline void turn_pass(const struct frame *frame, const struct arrival *arrival)
{
	struct weft_receiver *receiver = arrival->receiver;

	weft_turn_pass(&receiver->turn, arrival->seq, frame->segments, arrival->tag->segments);
	receiver->delivered_at = frame->now;
	receiver->epoch = arrival->tag->epoch;
	/* Left behind, this would look ahead again once the sequence wraps. */
	if (lead_of(READ_ONCE(receiver->held), receiver) < -SWAP_WINDOW)
		receiver->held = receiver->turn.seq;
}

/* Near the start of a run, its first frames may still be on a slower path. */
static __always_inline void turn_restart(const struct frame *frame, const struct arrival *arrival)
{
	struct weft_receiver *receiver = arrival->receiver;
	bool from_first = arrival->seq - WEFT_FIRST_SEQ < SWAP_WINDOW;
	__u32 seq = arrival->seq;

	if (from_first && arrival->tag->flags & WEFT_TAG_ORDERED)
		seq = WEFT_FIRST_SEQ;
	if (!receiver->sender_run && !from_first)
		receiver->joined = arrival_generation(arrival);
	if (receiver->sender_run != arrival->run)
		receiver->old_sender_run = receiver->sender_run;
	barrier();
	receiver->turn = (struct weft_turn){ seq, 0 };
	receiver->held = seq;
	receiver->delivered_at = frame->now;
	receiver->run++;
	/* Last, as another CPU takes it for the sign that the rest is in place. */
	barrier();
	receiver->sender_run = arrival->run;
}

/*
 * Follows a sender that has started again, and returns whether the frame has missed its turn. One
 * that another of its own single path has overtaken has not: a link is no more orderly either.
 */
static __always_inline bool turn_is_missed(const struct frame *frame, const struct arrival *arrival)
{
	struct weft_receiver *receiver = arrival->receiver;
	bool same_run = arrival->run == receiver->sender_run;

	if (same_run && lead_of(arrival->seq, receiver) >= 0)
		return false;
	/* A run that goes on after its successor has fallen silent had not ended. */
	if ((!same_run && arrival->run != receiver->old_sender_run) ||
	    frame->now > receiver->delivered_at + (same_run ? LIFETIME_NS : WEFT_SETTLE_NS)) {
		turn_restart(frame, arrival);
		return false;
	}
	return !same_run || arrival->tag->flags & WEFT_TAG_ORDERED ||
	       arrival->tag->epoch != receiver->epoch;
}

static __always_inline __u8 lag_of(const struct frame *frame, const struct arrival *arrival,
				   const struct weft_route *route)
{
	__u8 lag = route ? route->lags[arrival->tag->paths % WEFT_MAX_PATHS] : 0;
	__u32 at = outer_length(arrival->tag->labels);

	if (!lag)
		return 0;
	frame_skip_tags(frame, &at);
	return frame_skip_ip(frame, &at) == IPPROTO_TCP ? lag : 0;
}

static __always_inline int drop_late(const struct frame *frame, const struct arrival *arrival)
{
	return frame_drop(frame, arrival->exit ? &arrival->port : NULL, WEFT_DROP_LATE);
}

static __always_inline int hold(struct frame *frame, const struct arrival *arrival,
				const struct weft_route *route, __u8 lag, bool at_home)
{
	struct weft_receiver *receiver = arrival->receiver;
	const __u8 flags = arrival->tag->flags | WEFT_TAG_MOVED;
	const struct weft_hold stamp = {
		.seq = READ_ONCE(receiver->turn.seq),
		/* Away from home, the two halves of the turn may not belong together. */
		.segments = at_home ? receiver->turn.segments : 0,
		.lag = lag,
		.run = receiver->run,
		.budget = route ? route->budget : 0,
		.count = frame->segments,
	};

	/* Should the home CPU have begun a new run meanwhile, the stamp may be of that. */
	barrier();
	if (!at_home && arrival->run == READ_ONCE(receiver->old_sender_run))
		return drop_late(frame, arrival);
	if (frame_store(frame, 0, &stamp, sizeof(stamp)) ||
	    (frame->now < arrival_path(arrival)->swaps_until &&
	     frame_store(frame, TAG_FLAGS_AT, &flags, sizeof(flags))))
		return frame_drop(frame, NULL, WEFT_DROP_NO_MEMORY);
	if (arrival->option == WEFT_OPTION_TAG &&
	    weft_seq_diff(arrival->seq, READ_ONCE(receiver->held)) >= 0)
		receiver->held = arrival->seq + 1;
	return bpf_redirect(frame->settings->resequencer, 0);
}

/* Counts what the resequencer says of a frame that it has handed back. */
static __always_inline void count_outcome(const struct frame *frame, const struct arrival *arrival,
					  __u8 outcome)
{
	struct weft_receiver *receiver = arrival->receiver;
	struct weft_path_in *path = arrival_path(arrival);
	__u64 gap = outcome & ~WEFT_OUTCOME_WAITED;

	barrier_var(gap);
	if (gap && gap < __WEFT_GAP_COUNT)
		receiver->gaps[gap]++;
	if (!(outcome & WEFT_OUTCOME_WAITED))
		return;
	receiver->held_frames += frame->segments;
	if (path->generation == arrival_generation(arrival))
		path->held += frame->segments;
}

#endif
