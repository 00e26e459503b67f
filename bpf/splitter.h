/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Gives a frame for another node its path and its number, and sends it on its first link. */
#ifndef BPF_SPLITTER_H
#define BPF_SPLITTER_H

#include "exit.h"

/* A benchmark builds the datapath without, to learn what a single path pays for it. */
#ifndef KEEPS_ORDER
#define KEEPS_ORDER 1
#endif

/* So many frames on each path tell of a failover, as one may be lost. */
#define FAILOVER_FRAMES 8

static __noinline void start_epoch(struct weft_flow *flow, const struct weft_route *route)
{
	__u32 epoch = route->epoch;

	bpf_spin_lock(&flow->lock);
	if (weft_seq_diff(epoch, flow->epoch) > 0) {
		flow->failed_over = weft_seq_diff(route->failover_epoch, flow->epoch) > 0;
		flow->epoch = epoch;
		flow->epoch_from = flow->seq;
		__builtin_memset(flow->paths, 0, sizeof(flow->paths));
	}
	bpf_spin_unlock(&flow->lock);
}

/*
 * Every path earns its share of each frame's bytes, and the one that is owed most carries the
 * frame. Nothing is rounded, so shares are exact to a few frames over any run.
 *
 * Global, so that the verifier checks the loop once and not for each way of getting here.
 */
__noinline __u32 choose_path(__u32 vni, __u32 node, __u32 bytes)
{
	const struct weft_key key = { vni, WEFT_KIND_NODE, node };
	const struct weft_route *route = bpf_map_lookup_elem(&routes, &key);
	struct weft_flow *flow = bpf_map_lookup_elem(&flows, &key);
	__s64 most = 0;
	__u32 best = 0;

	if (!route || !flow)
		return 0;
	bpf_spin_lock(&flow->lock);
	for (__u32 i = 0; i < WEFT_MAX_PATHS && i < route->path_count; i++) {
		__s64 credit = flow->paths[i].credit += (__s64)bytes * route->paths[i].share;

		if (credit > most) {
			most = credit;
			best = i;
		}
	}
	flow->paths[best % WEFT_MAX_PATHS].credit -= (__s64)bytes * WEFT_SHARE_WHOLE;
	bpf_spin_unlock(&flow->lock);
	return best;
}

/* `cpu` is the one on which the frame goes on. */
static __always_inline void number(const struct frame *frame, struct weft_flow *flow, __u32 index,
				   __u32 cpu, struct weft_tag *tag)
{
	struct weft_path_out *path = &flow->paths[index];

	bpf_spin_lock(&flow->lock);
	path->bytes += frame->bytes;
	path->packets += frame->segments;
	if (KEEPS_ORDER) {
		if (frame->now > path->marked_at + WEFT_SETTLE_NS) {
			path->settled_seq = path->marked_seq;
			path->marked_seq = path->seq;
			path->marked_at = frame->now;
		}
		if (path->cpu && path->cpu != cpu + 1)
			tag->flags |= WEFT_TAG_MOVED;
		if (flow->failed_over && path->seq < FAILOVER_FRAMES)
			tag->flags |= WEFT_TAG_FAILOVER;
		path->cpu = cpu + 1;
		tag->seq = flow->seq++;
		tag->path_seq = path->seq++;
	}
	bpf_spin_unlock(&flow->lock);
	tag->seq = bpf_htonl(tag->seq);
	tag->path_seq = bpf_htons(tag->path_seq);
	if (tag->flags & WEFT_TAG_ORDERED)
		tag->time = bpf_htons(bpf_ktime_get_ns() >> WEFT_TIME_SHIFT);
}

/* Fills in what is the same for all that takes path `index` to `node`. */
static __always_inline void tag_for_path(struct weft_tag *tag, const struct frame *frame,
					 __u16 node, const struct weft_route *route,
					 const struct weft_flow *flow, __u64 index)
{
	*tag = (struct weft_tag){
		.src = bpf_htons(frame->settings->node),
		.dst = bpf_htons(node),
		.segments = frame->segments,
		.epoch = route->epoch,
		.paths = (route->path_count - 1) << 4 | index,
		.flags = route->flags,
		.labels = route->paths[index].labels,
		.run = bpf_htons(flow->run),
	};
}

/* The rest of a frame that has been given its path, as a function takes only five arguments. */
struct departure {
	__u64 now;
	__u32 bytes, segments, marks;
	__u32 vni;
	__u16 in_port, node, out_port, index;
};

/*
 * Returns the hook's action, or the negated reason to drop the frame. Whatever can drop it comes
 * before its number, so that it leaves no gap.
 */
static __always_inline int depart(struct frame *frame, const struct weft_route *route,
				  struct weft_flow *flow, const struct departure *departure)
{
	__u64 index = departure->index;
	const struct weft_exit *exit;
	const struct weft_path *path;
	struct note note = {};
	struct weft_key link;
	struct outer outer;
	__u32 room;

	barrier_var(index);
	index %= WEFT_MAX_PATHS;
	path = &route->paths[index];
	link = (struct weft_key){ departure->vni, WEFT_KIND_LINK, path->label };
	exit = link_exit(&link);
	if (!exit_is_open(exit))
		return -WEFT_DROP_NO_LINK;
	room = outer_length(path->labels) + outer_extra(exit);
	if (!meter_admit(frame, &exit->rate,
			 frame->bytes + frame->segments * (room + WEFT_LINE_OVERHEAD), &note))
		return -WEFT_DROP_LINK_RATE;
	if (tag_make_room(frame, room, exit->flags))
		return -WEFT_DROP_NO_MEMORY;

	tag_for_path(&outer.header.tag, frame, departure->node, route, flow, index);
	marks_write(departure->marks, departure->in_port, &outer.header.tag);
	outer.header.tag.out_port = bpf_htons(departure->out_port);
	number(frame, flow, index, meter_next_cpu(frame, &note), &outer.header.tag);
	if (tag_write(frame, &outer, departure->vni, WEFT_OPTION_TAG, path, exit))
		return -WEFT_DROP_NO_MEMORY;
	return exit_send(frame, exit, &note);
}

/* Inlined, it would take the stack that a port's checks need. For the same reason it calls nothing.
 */
static __noinline int depart_at_tc(struct __sk_buff *skb, const struct weft_settings *own,
				   const struct weft_route *route, struct weft_flow *flow,
				   const struct departure *departure)
{
	struct frame frame = { .skb = skb,
			       .settings = own,
			       .now = departure->now,
			       .bytes = departure->bytes,
			       .segments = departure->segments };

	return depart(&frame, route, flow, departure);
}

static __always_inline int split(struct frame *frame, const struct weft_key *from, __u16 node,
				 __u16 port)
{
	const struct weft_key key = { from->vni, WEFT_KIND_NODE, node };
	const struct weft_route *route = bpf_map_lookup_elem(&routes, &key);
	struct weft_flow *flow = bpf_map_lookup_elem(&flows, &key);
	struct departure departure;
	__u32 index = 0;
	int action;

	if (!route || !flow || !route->path_count)
		return frame_drop(frame, from, WEFT_DROP_NO_PATH);
	if (flow->epoch != route->epoch)
		start_epoch(flow, route);
	if (route->path_count > 1)
		index = choose_path(from->vni, node, frame->bytes);
	departure = (struct departure){ frame->now,   frame->bytes, frame->segments,
					frame->marks, from->vni,    from->id,
					node,	      port,	    index };
	action = frame->is_xdp ? depart(frame, route, flow, &departure) :
				 depart_at_tc(frame->skb, frame->settings, route, flow, &departure);
	return action < 0 ? frame_drop(frame, from, -action) : action;
}

#endif
