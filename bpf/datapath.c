// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The entry points. docs/design.md follows a frame through them. */
#include "ingress.h"
#include "link.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

SEC("tc")
int weft_port_tc(struct __sk_buff *skb)
{
	struct frame frame;

	return frame_init(&frame, skb, false) ? port_receive(&frame) : TC_ACT_SHOT;
}

SEC("xdp.frags")
int weft_port_xdp(struct xdp_md *xdp)
{
	struct frame frame;

	return frame_init(&frame, xdp, true) ? port_receive(&frame) : XDP_DROP;
}

SEC("tc")
int weft_link_tc(struct __sk_buff *skb)
{
	struct frame frame;

	return frame_init(&frame, skb, false) ? link_receive(&frame) : TC_ACT_SHOT;
}

SEC("xdp.frags")
int weft_link_xdp(struct xdp_md *xdp)
{
	struct frame frame;

	return frame_init(&frame, xdp, true) ? link_receive(&frame) : XDP_DROP;
}

/* After the queue or the cut. The meter says whose frame it is, and where it was going. */
SEC("tc")
int weft_resume(struct __sk_buff *skb)
{
	struct note note = detour_end(skb);
	struct weft_meter *meter = meter_at(note.meter);
	const struct weft_exit *exit;
	const struct weft_port *port;
	struct weft_key key;
	struct frame frame;

	if (!frame_init(&frame, skb, false) || !meter || note.stage == STAGE_NONE)
		return TC_ACT_SHOT;
	if (note.stage == STAGE_WAIT)
		meter_leave(&frame, meter, &note);
	else if (note.stage == STAGE_CUT)
		progress_leave(&meter->cut, note.position);
	else if (note.stage == STAGE_MIRROR)
		return monitor_send(&frame, &meter->key);

	key = meter->key;
	if (key.kind == WEFT_KIND_PORT_IN)
		key.kind = WEFT_KIND_PORT_OUT;
	exit = bpf_map_lookup_elem(&exits, &key);
	if (!exit_is_open(exit))
		return key.kind == WEFT_KIND_LINK ?
			       link_drop(&frame, key.id, WEFT_DROP_NO_LINK) :
			       frame_drop(&frame, exit ? &key : NULL, WEFT_DROP_NO_PORT);
	if (meter->key.kind == WEFT_KIND_PORT_OUT && exit_is_checked(exit) &&
	    spanning_blocks(&key, policy_of(key.vni, key.id)))
		return frame_drop(&frame, &key, WEFT_DROP_BLOCKED);
	if (meter->key.kind != WEFT_KIND_PORT_IN)
		return bpf_redirect(exit->ifindex, 0);
	port = bpf_map_lookup_elem(&ports, &exit->ifindex);
	if (!port || port->rate.meter != note.meter)
		return frame_drop(&frame, NULL, WEFT_DROP_NO_PORT);
	return ingress(&frame, port, exit->ifindex, note.stage);
}

/* On the CPU that a frame was steered to, and on what comes from the resequencer. */
SEC("tc")
int weft_turn(struct __sk_buff *skb)
{
	struct note note = detour_end(skb);
	struct arrival arrival;
	struct frame frame;
	struct outer outer;
	bool handed_back;

	if (!KEEPS_ORDER || !frame_init(&frame, skb, false))
		return TC_ACT_SHOT;
	handed_back = skb->ifindex == frame.settings->resequencer;
	if (handed_back)
		note.stage = STAGE_NONE;
	else if (note.stage == STAGE_NONE)
		return TC_ACT_SHOT;
	if (frame_load(&frame, 0, &outer.eth, OUTER_LEN))
		return frame_drop(&frame, NULL, WEFT_DROP_MALFORMED);
	if (!is_for_geneve(&outer) || link_check(&frame, &outer.header) != LINK_TAGGED) {
		if (handed_back && is_flush_order(&frame, &outer))
			return flush_ask(&frame, &outer);
		return frame_drop(&frame, NULL, WEFT_DROP_MALFORMED);
	}
	if (!arrival_init(&arrival, &frame, &outer.header))
		return frame_drop(&frame, NULL, WEFT_DROP_MISROUTED);
	if (note.stage == STAGE_ANSWER)
		return flush_answer(&frame, &outer, &arrival);
	if (handed_back && !may_return_here(arrival.receiver))
		return steer(&frame, &arrival, STAGE_RESEQUENCED);
	return egress_at_home(&frame, &arrival, &outer, &note);
}

SEC("tc")
int weft_copy(struct __sk_buff *skb)
{
	struct frame frame;

	if (!frame_init(&frame, skb, false) || detour_end(skb).stage != STAGE_COPY)
		return TC_ACT_SHOT;
	if (skb->cb[COPY_KIND] == WEFT_KIND_LINK)
		return notice_send_copy(&frame);
	return flood_send_copy(&frame);
}
