/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * A mirror's copy on its way to the monitor, the port that gets it. It takes only what other frames
 * leave of a link, and has no number, so that its loss holds nothing up. It stays in order by
 * keeping to the first path, which has the greatest share.
 */
#ifndef BPF_MONITOR_H
#define BPF_MONITOR_H

#include "arrival.h"

#define NO_ROOM (-1)

static __always_inline bool has_slack(const struct weft_exit *exit, __u32 burst_shift, __u64 now)
{
	const struct weft_meter *meter = exit ? meter_at(exit->rate.meter) : NULL;

	return meter && !progress_pending(&meter->queue) &&
	       (__s64)(READ_ONCE(meter->due) - (now << WEFT_TICK_SHIFT)) <=
		       (__s64)(exit->rate.burst >> burst_shift);
}

/*
 * The VNI of the link's exit that has room: 0 for what nobody has reserved, or else the switch's
 * own, which keeps half of its burst.
 */
__noinline int monitor_find_room(__u32 vni, __u32 label)
{
	struct weft_key key = { 0, WEFT_KIND_LINK, label };
	__u64 now = bpf_ktime_get_ns();

	if (has_slack(bpf_map_lookup_elem(&exits, &key), 0, now))
		return 0;
	key.vni = vni;
	return has_slack(bpf_map_lookup_elem(&exits, &key), 1, now) ? (int)vni : NO_ROOM;
}

/* Changes `link` to the exit that the copy may take. False if there is none. */
static __always_inline bool monitor_pick_exit(struct weft_key *link)
{
	int vni = monitor_find_room(link->vni, link->id);

	link->vni = vni;
	return vni != NO_ROOM;
}

/* The monitor's own frames keep half of its queue, and all of it if they need its whole rate. */
static __always_inline bool has_room_to_wait(const struct frame *frame,
					     const struct weft_exit *exit)
{
	const struct weft_meter *meter = meter_at(exit->rate.meter);

	return meter && (progress_pending(&meter->queue) < exit->rate.queue / 2 ||
			 debt_at(frame, READ_ONCE(meter->due)) < -METER_STUCK_TICKS);
}

/* Out of the monitor as it is, whatever that port's VLANs, and never to be mirrored again. */
__noinline int monitor_deliver(struct __sk_buff *skb, __u32 vni, __u32 number)
{
	const struct weft_key port = { vni, WEFT_KIND_PORT_OUT, number };
	const struct weft_exit *exit = bpf_map_lookup_elem(&exits, &port);
	struct note note = {};
	struct frame frame;

	if (!frame_init(&frame, skb, false))
		return TC_ACT_SHOT;
	frame_measure(&frame, 0);
	if (!exit_is_open(exit) || spanning_blocks(&port, policy_of(vni, number)) ||
	    !has_room_to_wait(&frame, exit) || port_admit(&frame, exit, &note))
		return frame_drop(&frame, exit ? &port : NULL, WEFT_DROP_MIRROR_COPY);
	return exit_send(&frame, exit, &note);
}

/* At the end of its route. */
static __always_inline int monitor_receive(struct frame *frame, const struct arrival *arrival)
{
	if (frame->is_xdp)
		return frame_pass(frame);
	if (tag_remove(frame, outer_length(arrival->tag->labels)))
		return frame_drop(frame, NULL, WEFT_DROP_MIRROR_COPY);
	return monitor_deliver(frame->skb, arrival->port.vni, arrival->port.id);
}

/* To another node. Returns the hook's action, or NO_ROOM. */
__noinline int monitor_send_far(struct __sk_buff *skb, __u32 vni, __u32 from, __u32 node,
				__u32 port)
{
	struct weft_key key = { vni, WEFT_KIND_NODE, node };
	const struct weft_route *route = bpf_map_lookup_elem(&routes, &key);
	const struct weft_flow *flow = bpf_map_lookup_elem(&flows, &key);
	const struct weft_exit *exit;
	struct note note = {};
	struct outer outer;
	struct frame frame;
	__u32 room;

	if (!frame_init(&frame, skb, false) || !route || !flow || !route->path_count)
		return NO_ROOM;
	frame_measure(&frame, 0);
	key = (struct weft_key){ vni, WEFT_KIND_LINK, route->paths->label };
	exit = monitor_pick_exit(&key) ? bpf_map_lookup_elem(&exits, &key) : NULL;
	if (!exit_is_open(exit))
		return NO_ROOM;
	room = outer_length(route->paths->labels) + outer_extra(exit);
	if (!meter_admit(&frame, &exit->rate, frame.bytes + room + WEFT_LINE_OVERHEAD, &note) ||
	    tag_make_room(&frame, room, exit->flags))
		return NO_ROOM;

	tag_for_path(&outer.header.tag, &frame, node, route, flow, 0);
	outer.header.tag.flags = WEFT_TAG_MIRRORED;
	outer.header.tag.in_port = bpf_htons(from);
	outer.header.tag.out_port = bpf_htons(port);
	if (tag_write(&frame, &outer, vni, WEFT_OPTION_TAG, route->paths, exit))
		return NO_ROOM;
	return exit_send(&frame, exit, &note);
}

/* After the cut. `from` is the mirrored port, in the frame's direction. */
static __always_inline int monitor_send(struct frame *frame, const struct weft_key *from)
{
	const struct weft_policy *policy = policy_of(from->vni, from->id);
	struct weft_monitor to;
	int action = NO_ROOM;

	if (!policy)
		return frame_drop(frame, NULL, WEFT_DROP_MIRROR_COPY);
	to = policy->monitors[mirror_direction(from)];
	if (to.node == frame->settings->node)
		return monitor_deliver(frame->skb, from->vni, to.port);
	frame_measure(frame, 0);
	if (frame_fits(frame, policy->mtu))
		action = monitor_send_far(frame->skb, from->vni, from->id, to.node, to.port);
	return action == NO_ROOM ? frame_drop(frame, from, WEFT_DROP_MIRROR_COPY) : action;
}

#endif
