/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Floods: one copy for each other port of this node and, at the ingress node, one for each other
 * node. A copy goes to the egress hook of the copy device, which runs at once and sends it on.
 */
#ifndef BPF_FLOOD_H
#define BPF_FLOOD_H

#include "splitter.h"

/* The words of skb->cb, which a copy inherits. */
enum {
	COPY_VNI,
	COPY_FROM,
	COPY_KIND,
	COPY_TO
};

struct flood {
	struct __sk_buff *skb;
	struct weft_key next;
	__u32 from; /* a port or a link of this node, or 0 */
	__u32 device;
};

static __always_inline __u16 flood_successor(const struct weft_key *key)
{
	const struct weft_route *route;
	const struct weft_exit *exit;

	if (key->kind == WEFT_KIND_NODE) {
		route = bpf_map_lookup_elem(&routes, key);
		return route ? route->next_node : 0;
	}
	exit = bpf_map_lookup_elem(&exits, key);
	return exit ? exit->next_port : 0;
}

static long flood_step(__u32 step, struct flood *flood)
{
	const struct weft_key node = { .kind = WEFT_KIND_NODE };
	struct __sk_buff *skb = flood->skb;
	struct weft_key to = flood->next;

	if (!to.id)
		return 1;
	flood->next.id = flood_successor(&to);
	if (to.kind != WEFT_KIND_NODE && to.id == flood->from)
		return 0;
	skb->mark = STAGE_COPY << STAGE_SHIFT;
	skb->cb[COPY_VNI] = to.vni;
	skb->cb[COPY_FROM] = flood->from;
	skb->cb[COPY_KIND] = to.kind;
	skb->cb[COPY_TO] = to.id;
	if (bpf_clone_redirect(skb, flood->device, 0) == -ENOMEM)
		count_drop(&node, WEFT_DROP_NO_MEMORY, 1);
	return 0;
}

static __always_inline int flood(struct frame *frame, __u32 vni, __u16 from)
{
	const struct weft_switch *first = bpf_map_lookup_elem(&switches, &vni);
	struct flood flood = { .skb = frame->skb, .from = from, .device = frame->settings->copy };

	if (frame->is_xdp || !first)
		return frame_drop(frame, NULL, WEFT_DROP_NO_PORT);
	flood.next = (struct weft_key){ vni, WEFT_KIND_PORT_OUT, first->first_port };
	bpf_loop(WEFT_MAX_SWITCH_PORTS, flood_step, &flood, 0);
	if (from) {
		flood.next = (struct weft_key){ vni, WEFT_KIND_NODE, first->first_node };
		bpf_loop(WEFT_MAX_NODES, flood_step, &flood, 0);
	}
	return frame_consume(frame);
}

static __always_inline int flood_send_copy(struct frame *frame)
{
	const struct __sk_buff *skb = frame->skb;
	const struct weft_key from = { skb->cb[COPY_VNI], WEFT_KIND_PORT_IN, skb->cb[COPY_FROM] };
	const struct weft_key to = { from.vni, skb->cb[COPY_KIND], skb->cb[COPY_TO] };

	frame_measure(frame, 0);
	if (to.kind == WEFT_KIND_NODE)
		return split(frame, &from, to.id, WEFT_PORT_FLOOD);
	return port_send(frame, &to, bpf_map_lookup_elem(&exits, &to));
}

#endif
