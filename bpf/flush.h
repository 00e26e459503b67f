/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Flushes. The resequencer asks for one; it goes to the flow's first node ahead of any queue, and
 * its answer comes back along the suspect path, behind all that was sent on it.
 */
#ifndef BPF_FLUSH_H
#define BPF_FLUSH_H

#include "egress.h"

static __always_inline bool link_admit(struct frame *frame, const struct weft_exit *exit,
				       __u8 option, struct note *note)
{
	if (option == WEFT_OPTION_FLUSH && meter_admit_urgent(frame, &exit->rate))
		return true;
	return meter_admit(frame, &exit->rate, frame->bytes + frame->segments * WEFT_LINE_OVERHEAD,
			   note);
}

/* What cannot be sent is lost like any flush, and the resequencer asks again. */
static __always_inline int flush_send(struct frame *frame, struct outer *outer, __u32 vni,
				      __u8 option, const struct weft_path *path, __u32 from_cpu)
{
	struct weft_key key = { vni, WEFT_KIND_LINK, path->label };
	const struct weft_exit *exit = link_exit(&key);
	struct note note = {};

	if (!exit_is_open(exit) ||
	    bpf_skb_change_tail(frame->skb, outer_length(path->labels) + outer_extra(exit), 0))
		return frame_consume(frame);
	frame_measure_control(frame);
	if (!link_admit(frame, exit, option, &note))
		return frame_consume(frame);
	if (from_cpu && from_cpu != meter_next_cpu(frame, &note) + 1)
		outer->header.tag.flags |= WEFT_TAG_MOVED;
	outer->header.tag.segments = 1;
	if (tag_write(frame, outer, vni, option, path, exit))
		return frame_consume(frame);
	return exit_send(frame, exit, &note);
}

static __always_inline bool is_flush_order(const struct frame *frame, const struct outer *outer)
{
	return frame_length(frame) == OUTER_LEN && !outer->header.ip.version &&
	       outer->header.geneve.option_class == bpf_htons(WEFT_OPTION_CLASS) &&
	       outer->header.geneve.option_type == WEFT_OPTION_FLUSH;
}

static __always_inline int flush_ask(struct frame *frame, struct outer *outer)
{
	struct weft_tag *tag = &outer->header.tag;
	const struct weft_key key = { bpf_ntohl(outer->header.geneve.vni) >> 8, WEFT_KIND_NODE,
				      bpf_ntohs(tag->dst) };
	const struct weft_route *route = bpf_map_lookup_elem(&routes, &key);
	struct weft_flow *flow = bpf_map_lookup_elem(&flows, &key);
	const __be32 suspect = tag->suspect, seq = tag->seq;
	struct weft_path_in *counters;
	__u64 index;

	if (!route || !flow || !route->path_count)
		return frame_consume(frame);
	counters = &flow->receiver.paths[bpf_ntohl(suspect) % WEFT_MAX_PATHS];
	path_renew(counters, flow->receiver.generation);
	counters->flushes++;

	/* One lost flush is more likely chance than a dead way there. */
	index = (__u32)(route->fastest + bpf_ntohs(tag->path_seq) / 2) % route->path_count;
	barrier_var(index);
	index %= WEFT_MAX_PATHS;
	tag_for_path(tag, frame, key.id, route, flow, index);
	tag->suspect = suspect;
	tag->seq = seq;
	return flush_send(frame, outer, key.vni, WEFT_OPTION_FLUSH, &route->paths[index], 0);
}

/* Order holds only on one CPU, so the answer sets out from the one that the path last did. */
static __always_inline int flush_receive(struct frame *frame, const struct arrival *arrival)
{
	const struct weft_flow *flow = bpf_map_lookup_elem(&flows, &arrival->source);
	__u32 cpu = flow ? flow->paths[bpf_ntohl(arrival->tag->suspect) % WEFT_MAX_PATHS].cpu : 0;
	const struct note note = { .stage = STAGE_ANSWER,
				   .target = hash_for_cpu(frame, cpu ? cpu - 1 : 0) };

	return detour(frame, &note);
}

static __always_inline int flush_answer(struct frame *frame, struct outer *outer,
					const struct arrival *arrival)
{
	const struct weft_route *route = bpf_map_lookup_elem(&routes, &arrival->source);
	const struct weft_flow *flow = bpf_map_lookup_elem(&flows, &arrival->source);
	struct weft_tag *tag = &outer->header.tag;
	__u64 index = bpf_ntohl(tag->suspect);

	if (!route || !flow || index >= route->path_count || flow->epoch != route->epoch ||
	    weft_seq_diff(arrival->seq, flow->seq) > 0)
		return frame_consume(frame);
	barrier_var(index);
	index %= WEFT_MAX_PATHS;
	tag_for_path(tag, frame, arrival->source.id, route, flow, index);
	tag->flags |= WEFT_TAG_ORDERED;
	tag->epoch_from = bpf_htonl(flow->epoch_from);
	tag->seq = bpf_htonl(arrival->seq);
	return flush_send(frame, outer, arrival->source.vni, WEFT_OPTION_FLUSHED,
			  &route->paths[index], flow->paths[index].cpu);
}

#endif
