/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Floods: one copy for each other port of this node and, at the ingress node, one for each other
 * node. A copy goes to the egress hook of the copy device, which runs at once and sends it on.
 */
#ifndef BPF_FLOOD_H
#define BPF_FLOOD_H

#include "snooping.h"
#include "splitter.h"
#include "storm.h"

/* The words of skb->cb, which a copy inherits. */
enum {
	COPY_VNI,
	COPY_FROM,
	COPY_KIND,
	COPY_TO,
	COPY_MARKS
};

/* Where a flood comes from is a port of this node, or this. */
#define FLOOD_FROM_NODE(node) ((node) << 16)

struct flood {
	struct __sk_buff *skb;
	struct weft_key next;
	__u32 from; /* a port or a link of this node, or 0 */
	__u32 device;
	__u32 marks;
	struct snoop snoop;
};

/*
 * Whether a checked port gets a copy. Leaving one out loses nothing, so it is not counted.
 *
 * A global function must use all its arguments: the compiler does not pass one that is unused, and
 * the verifier misses it.
 */
__noinline int flood_reaches_port(struct __sk_buff *skb, __u32 vni, __u32 number, __u32 marks)
{
	const struct weft_key port = { vni, WEFT_KIND_PORT_OUT, number };
	const struct weft_policy *policy = policy_of(vni, number);
	__u8 to[ETH_ALEN];

	if (!policy || bpf_skb_load_bytes(skb, 0, to, sizeof(to)))
		return true;
	if (exit_refusal(&port, policy, marks))
		return false;
	return is_bpdu_address(to) || marks & MARK_WANTED ||
	       !(policy->flags & WEFT_POLICY_NO_FLOOD(flood_kind(to)));
}

/* The same for another node, asked of a frame that came in by a checked port. */
static __always_inline bool flood_reaches_node(const struct flood *flood,
					       const struct weft_key *node)
{
	const struct weft_vlans *vlans = bpf_map_lookup_elem(&node_vlans, node);

	return !vlans || !(flood->marks & MARK_VLAN) || vlan_is_member(vlans, flood->marks);
}

/* Moves on from `to`, and returns whether that gets a copy. */
static __always_inline bool flood_visit(struct flood *flood, const struct weft_key *to)
{
	enum interest interest = INTEREST_UNKNOWN;
	const struct weft_route *route;
	const struct weft_exit *exit;

	if (flood->snoop.kind != SNOOPED_NOT)
		interest = snoop_interest(&flood->snoop, to->kind, to->id);
	if (to->kind == WEFT_KIND_NODE) {
		route = bpf_map_lookup_elem(&routes, to);
		flood->next.id = route ? route->next_node : 0;
		return interest != INTEREST_NO &&
		       (!(flood->marks & MARK_CHECKED) || flood_reaches_node(flood, to));
	}
	exit = bpf_map_lookup_elem(&exits, to);
	flood->next.id = exit ? exit->next_port : 0;
	return to->id != flood->from && interest != INTEREST_NO &&
	       (!exit_is_checked(exit) ||
		flood_reaches_port(flood->skb, to->vni, to->id,
				   flood->marks | (interest == INTEREST_YES ? MARK_WANTED : 0)));
}

static long flood_step(__u32 step, struct flood *flood)
{
	const struct weft_key node = { .kind = WEFT_KIND_NODE };
	struct __sk_buff *skb = flood->skb;
	struct weft_key to = flood->next;

	if (!to.id)
		return 1;
	if (!flood_visit(flood, &to))
		return 0;
	skb->mark = STAGE_COPY << STAGE_SHIFT;
	skb->cb[COPY_VNI] = to.vni;
	skb->cb[COPY_FROM] = flood->from;
	skb->cb[COPY_KIND] = to.kind;
	skb->cb[COPY_TO] = to.id;
	skb->cb[COPY_MARKS] = flood->marks;
	if (bpf_clone_redirect(skb, flood->device, 0) == -ENOMEM)
		count_drop(&node, WEFT_DROP_NO_MEMORY, 1);
	return 0;
}

/* Global, so that the verifier checks the loops once. False if the switch is gone. */
__noinline int flood_copies(struct __sk_buff *skb, __u32 vni, __u32 from, __u32 marks, __u32 device)
{
	const struct weft_switch *first = bpf_map_lookup_elem(&switches, &(__u32){ vni });
	struct flood flood = { .skb = skb, .from = (__u16)from, .device = device, .marks = marks };

	if (!first)
		return false;
	if (first->snoops) {
		flood.snoop.key.at = flood.from ?
					     (struct weft_key){ vni, WEFT_KIND_PORT_OUT, from } :
					     (struct weft_key){ vni, WEFT_KIND_NODE, from >> 16 };
		flood.snoop.key.vlan = marks_vlan(marks);
		snoop_frame(skb, &flood.snoop);
	}
	flood.next = (struct weft_key){ vni, WEFT_KIND_PORT_OUT, first->first_port };
	bpf_loop(WEFT_MAX_SWITCH_PORTS, flood_step, &flood, 0);
	if (flood.from) {
		flood.next = (struct weft_key){ vni, WEFT_KIND_NODE, first->first_node };
		bpf_loop(WEFT_MAX_NODES, flood_step, &flood, 0);
	}
	return true;
}

static __always_inline int flood(struct frame *frame, __u32 vni, __u32 from)
{
	if (frame->is_xdp ||
	    !flood_copies(frame->skb, vni, from, frame->marks, frame->settings->copy))
		return frame_drop(frame, NULL, WEFT_DROP_NO_PORT);
	return frame_consume(frame);
}

static __always_inline int flood_send_copy(struct frame *frame)
{
	const struct __sk_buff *skb = frame->skb;
	const struct weft_key from = { skb->cb[COPY_VNI], WEFT_KIND_PORT_IN, skb->cb[COPY_FROM] };
	const struct weft_key to = { from.vni, skb->cb[COPY_KIND], skb->cb[COPY_TO] };

	frame_measure(frame, 0);
	frame->marks = skb->cb[COPY_MARKS];
	if (to.kind == WEFT_KIND_NODE)
		return split(frame, &from, to.id, WEFT_PORT_FLOOD);
	return port_deliver(frame, &to, bpf_map_lookup_elem(&exits, &to));
}

#endif
