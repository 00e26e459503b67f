/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* From a port into its switch: check, cut, meter, learn, look up. */
#ifndef BPF_INGRESS_H
#define BPF_INGRESS_H

#include "entry.h"
#include "flood.h"
#include "mtu.h"

#define MOST_SEGMENTS 255 /* that a tag can count */
/* A longer one would overflow the length in our IP header. */
#define LONGEST_WHOLE_BURST (0xffff - WEFT_HEADER_LEN(WEFT_MAX_HOPS) - IPV6_EXTRA)

/* The helper leaves a checksum alone while it is still to be filled in; that is the only sign. */
static __always_inline bool lacks_checksum(struct __sk_buff *skb)
{
	__u16 before, after;

	if (bpf_skb_load_bytes(skb, 0, &before, sizeof(before)) ||
	    bpf_l4_csum_replace(skb, 0, 0, 0x5555, sizeof(before)) ||
	    bpf_skb_load_bytes(skb, 0, &after, sizeof(after)))
		return true;
	bpf_skb_store_bytes(skb, 0, &before, sizeof(before), 0);
	return before == after;
}

/* Whether the frame cannot go on with what is left to offloads, or from XDP at all. */
static __always_inline bool needs_cut(const struct frame *frame, const struct weft_port *port,
				      const struct weft_address *to)
{
	bool stays = to && to->node == frame->settings->node;

	if (frame->is_xdp)
		return !to;
	if (frame_is_burst(frame)) {
		if (!to || frame->bytes > port->longest_burst || frame->bytes > to->longest_burst)
			return true;
		return !stays &&
		       (port->flags & WEFT_PORT_NO_OFFLOAD || frame->segments > MOST_SEGMENTS ||
			frame->skb->len > LONGEST_WHOLE_BURST || !tag_can_offload(frame));
	}
	if (stays || !(port->flags & (WEFT_PORT_NO_OFFLOAD | WEFT_PORT_HARDWARE_LINKS)))
		return false;
	return (port->flags & WEFT_PORT_NO_OFFLOAD || !tag_can_offload(frame)) &&
	       lacks_checksum(frame->skb);
}

/* Its sender chooses where an offload writes the checksum, so the sources are checked after that.
 */
static __always_inline bool source_may_change(const struct frame *frame,
					      const struct weft_port *port)
{
	return !frame->is_xdp && port->flags & WEFT_PORT_SECURED && !frame_is_burst(frame) &&
	       lacks_checksum(frame->skb);
}

static __always_inline int forward(struct frame *frame, const struct weft_port *port,
				   const struct weft_address *to)
{
	const struct weft_key *from = &port->key;
	struct weft_key out = { from->vni, WEFT_KIND_PORT_OUT, 0 };
	const struct weft_exit *exit;

	if (vlan_strip(frame))
		return frame_drop(frame, from, WEFT_DROP_MALFORMED);
	if (!to)
		return flood(frame, from->vni, from->id);
	if (to->node != frame->settings->node)
		return split(frame, from, to->node, to->port);
	if (to->port == from->id)
		return frame_drop(frame, from, WEFT_DROP_SAME_PORT);
	out.id = to->port;
	exit = bpf_map_lookup_elem(&exits, &out);
	if (frame->is_xdp && exit_is_checked(exit))
		return detour(frame, &(struct note){ .stage = STAGE_CUT_METERED,
						     .meter = port->rate.meter });
	return port_deliver(frame, &out, exit);
}

/* Marks the frame, or returns false when it has been dropped or used up. */
static __always_inline bool passes_checks(struct frame *frame, const struct weft_port *port,
					  __u32 ifindex, const struct ethhdr *eth, enum stage after)
{
	enum weft_drop refusal = WEFT_DROP_NONE;
	int marks;

	if (frame->is_xdp || !(port->flags & WEFT_PORT_CHECKED)) {
		refusal = after == STAGE_NONE ? address_refusal(eth) : WEFT_DROP_NONE;
		if (refusal)
			frame_drop(frame, &port->key, refusal);
		return !refusal;
	}
	/* Called from here, as the stack has no room for it inside the other checks. */
	if (port->flags & WEFT_PORT_SECURED && (after == STAGE_NONE || after == STAGE_CUT))
		refusal = security_refusal(frame->skb, port->key.vni, port->key.id);
	marks = after == STAGE_NONE ? check_entry(frame->skb, ifindex, refusal) :
				      recheck_entry(frame->skb, ifindex, refusal);
	frame->marks = marks;
	if (marks != MARKS_REFUSED && marks & MARK_ONLY_SOURCE)
		learn(frame, port, marks_vlan(marks), eth->h_source);
	return marks != MARKS_REFUSED && !(marks & MARK_ONLY_SOURCE);
}

/* `after` is the detour that the frame comes from, if any. */
static __always_inline int ingress(struct frame *frame, const struct weft_port *port, __u32 ifindex,
				   enum stage after)
{
	struct weft_meter *meter = meter_at(port->rate.meter);
	struct note note = { .meter = port->rate.meter };
	bool measured = frame_measure(frame, 0);
	const struct weft_address *to;
	struct ethhdr eth __attribute__((aligned(4)));

	if (!meter || frame_load(frame, 0, &eth, sizeof(eth)))
		return frame_drop(frame, &port->key, WEFT_DROP_MALFORMED);
	if (!passes_checks(frame, port, ifindex, &eth, after))
		return frame_consume(frame);
	to = address_find(port->key.vni, marks_vlan(frame->marks), eth.h_dest);
	if (spanning_voids(frame, port, to))
		to = NULL;

	/* While frames are being cut, those behind them go the same way. */
	if (after == STAGE_NONE &&
	    (!measured || progress_pending(&meter->cut) || needs_cut(frame, port, to) ||
	     mtu_needs_cut(frame, port) || source_may_change(frame, port))) {
		note.stage = STAGE_CUT;
		note.position = progress_enter(&meter->cut, 1);
	} else if (after == STAGE_NONE || after == STAGE_CUT) {
		if (!frame_fits(frame, port->mtu))
			return mtu_refuse(frame, port, to, after);
		mtu_clamp(frame, port, after);
		if (!meter_admit(frame, &port->rate, frame->bytes, &note))
			return frame_drop(frame, &port->key, WEFT_DROP_IN_RATE);
		if (!(frame->marks & MARK_NO_LEARNING))
			learn(frame, port, marks_vlan(frame->marks), eth.h_source);
	} else if (after == STAGE_WAIT && needs_cut(frame, port, to)) {
		/* Its destination has moved while it waited. */
		note.stage = STAGE_CUT_METERED;
	}
	return note.stage == STAGE_NONE ? forward(frame, port, to) : detour(frame, &note);
}

static __always_inline int port_receive(struct frame *frame)
{
	__u32 ifindex = frame_ifindex(frame);
	const struct weft_port *port = bpf_map_lookup_elem(&ports, &ifindex);
	int action;

	/* An XDP program, unlike its twin, goes along with an interface into another namespace. */
	if (!port)
		return frame->is_xdp ? XDP_PASS : frame_drop(frame, NULL, WEFT_DROP_NO_PORT);
	if (frame->is_xdp && port->flags & (WEFT_PORT_CHECKED | WEFT_PORT_NARROW))
		return XDP_PASS;
	if (take_over(frame, &action))
		return action;
	return ingress(frame, port, ifindex, STAGE_NONE);
}

#endif
