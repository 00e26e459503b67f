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

/* When every frame has been late for so long, the sender has started its count again. */
#define RESTART_NS (5 * WEFT_MAX_HOLD_NS / 2)
/* How far two CPUs can swap the frames of one path. */
#define SWAP_WINDOW 1024

struct arrival {
	const struct weft_tag *tag;
	struct weft_key source, port;
	const struct weft_exit *exit; /* NULL for a flood, or if the port is gone */
	struct weft_receiver *receiver;
	__u32 seq;
};

static __always_inline bool arrival_init(struct arrival *arrival, const struct frame *frame,
					 const struct weft_header *header)
{
	__u32 vni = bpf_ntohl(header->geneve.vni) >> 8;
	struct weft_flow *flow;

	arrival->tag = &header->tag;
	arrival->source = (struct weft_key){ vni, WEFT_KIND_NODE, bpf_ntohs(header->tag.src) };
	arrival->port =
		(struct weft_key){ vni, WEFT_KIND_PORT_OUT, bpf_ntohs(header->tag.out_port) };
	arrival->seq = bpf_ntohl(header->tag.seq);
	flow = bpf_map_lookup_elem(&flows, &arrival->source);
	if (!flow || bpf_ntohs(header->tag.dst) != frame->settings->node)
		return false;
	arrival->receiver = &flow->receiver;
	arrival->exit = bpf_map_lookup_elem(&exits, &arrival->port);
	return true;
}

static __always_inline bool is_ahead(__u32 seq, const struct weft_receiver *receiver)
{
	return weft_seq_diff(seq, receiver->turn.seq) > 0;
}

static __always_inline void pass_turn(const struct frame *frame, const struct arrival *arrival)
{
	struct weft_receiver *receiver = arrival->receiver;

	weft_turn_pass(&receiver->turn, arrival->seq, frame->segments, arrival->tag->segments);
	receiver->delivered_at = frame->now;
	/* Left behind, these would look ahead again once the sequence wraps. */
	if (!is_ahead(receiver->held, receiver))
		receiver->held = receiver->turn.seq;
	if (weft_seq_diff(READ_ONCE(receiver->steered), receiver->turn.seq) < -SWAP_WINDOW)
		receiver->steered = receiver->turn.seq;
}

static __always_inline void restart(struct weft_receiver *receiver, __u32 seq)
{
	receiver->turn = (struct weft_turn){ seq, 0 };
	receiver->steered = receiver->held = seq;
	receiver->run++;
}

static __always_inline int deliver(struct frame *frame, const struct arrival *arrival)
{
	if (tag_remove(frame, outer_length(arrival->tag->labels)))
		return frame_drop(frame, NULL, WEFT_DROP_NO_MEMORY);
	if (arrival->port.id == WEFT_PORT_FLOOD)
		return flood(frame, arrival->port.vni, 0);
	return port_send(frame, &arrival->port, arrival->exit);
}

static __always_inline int steer(struct frame *frame, enum stage stage, __u32 vni)
{
	const struct note note = { .stage = stage, .target = hash_for_switch(vni) };

	return detour(frame, &note);
}

/* Straight from a link. */
static __always_inline int egress(struct frame *frame, const struct arrival *arrival)
{
	struct weft_receiver *receiver = arrival->receiver;
	__s32 lead = weft_seq_diff(arrival->seq, receiver->turn.seq);

	if (frame->is_xdp && arrival->exit && !(arrival->exit->flags & WEFT_EXIT_XDP))
		return frame_pass(frame);
	if (arrival->tag->flags & WEFT_TAG_ORDERED ||
	    is_ahead(READ_ONCE(receiver->steered), receiver) || (frame->is_xdp && !arrival->exit)) {
		if (weft_seq_diff(arrival->seq, READ_ONCE(receiver->steered)) >= 0)
			receiver->steered = arrival->seq + 1;
		return steer(frame, STAGE_TURN, arrival->port.vni);
	}
	if (lead < -SWAP_WINDOW)
		restart(receiver, arrival->seq);
	if (lead >= 0 || lead < -SWAP_WINDOW)
		pass_turn(frame, arrival);
	return deliver(frame, arrival);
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

static __always_inline int hold(struct frame *frame, const struct arrival *arrival,
				const struct weft_route *route, __u8 lag)
{
	struct weft_receiver *receiver = arrival->receiver;
	const struct weft_hold stamp = {
		.seq = receiver->turn.seq,
		.segments = receiver->turn.segments,
		.lag = lag,
		.run = receiver->run,
		.budget = route ? route->budget : 0,
	};

	if (frame_store(frame, 0, &stamp, sizeof(stamp)))
		return frame_drop(frame, NULL, WEFT_DROP_NO_MEMORY);
	if (weft_seq_diff(arrival->seq, receiver->held) >= 0)
		receiver->held = arrival->seq + 1;
	receiver->held_frames += frame->segments;
	return bpf_redirect(frame->settings->resequencer, 0);
}

/* On the home CPU. `stamp` is set for a frame that is back from the resequencer. */
static __always_inline int egress_in_turn(struct frame *frame, const struct arrival *arrival,
					  const struct weft_hold *stamp)
{
	const struct weft_key *account = arrival->exit ? &arrival->port : NULL;
	struct weft_receiver *receiver = arrival->receiver;
	bool late = weft_seq_diff(arrival->seq, receiver->turn.seq) < 0;

	if (stamp) {
		if (late || stamp->run != (__u16)receiver->run)
			return frame_drop(frame, account, WEFT_DROP_LATE);
	} else if (late && frame->now > receiver->delivered_at + RESTART_NS) {
		restart(receiver, arrival->seq);
		late = false;
	} else if (late) {
		if (arrival->tag->flags & WEFT_TAG_ORDERED)
			return frame_drop(frame, account, WEFT_DROP_LATE);
	} else {
		const struct weft_route *route = bpf_map_lookup_elem(&routes, &arrival->source);
		__u8 lag = lag_of(frame, arrival, route);

		if (lag || is_ahead(arrival->seq, receiver) || is_ahead(receiver->held, receiver))
			return hold(frame, arrival, route, lag);
	}
	if (!late)
		pass_turn(frame, arrival);
	return deliver(frame, arrival);
}

#endif
