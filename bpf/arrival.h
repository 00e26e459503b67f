/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A frame at the end of its route, and what it tells of its path: loss, delay and disorder. */
#ifndef BPF_ARRIVAL_H
#define BPF_ARRIVAL_H

#include "splitter.h"

/* How far two CPUs can swap the frames of one path. */
#define SWAP_WINDOW 1024
#define SWAP_MEMORY_NS 10000000000ULL
/* How far a frame can be behind one of the next epoch. */
#define STRAGGLER_WINDOW (1 << 24)
#define DELAY_SMOOTHING_SHIFT 4

struct arrival {
	const struct weft_tag *tag;
	struct weft_key source, port;
	const struct weft_exit *exit; /* NULL for a flood or a flush, or if the port is gone */
	struct weft_receiver *receiver;
	__u32 seq;
	__u16 run;
	__u8 option;
};

static __always_inline bool arrival_init(struct arrival *arrival, const struct frame *frame,
					 const struct weft_header *header)
{
	__u32 vni = bpf_ntohl(header->geneve.vni) >> 8;
	struct weft_flow *flow;

	arrival->tag = &header->tag;
	arrival->option = header->geneve.option_type;
	arrival->source = (struct weft_key){ vni, WEFT_KIND_NODE, bpf_ntohs(header->tag.src) };
	arrival->port = (struct weft_key){ vni, WEFT_KIND_PORT_OUT, 0 };
	if (arrival->option == WEFT_OPTION_TAG)
		arrival->port.id = bpf_ntohs(header->tag.out_port);
	arrival->seq = bpf_ntohl(header->tag.seq);
	arrival->run = bpf_ntohs(header->tag.run);
	arrival->receiver = NULL;
	if (KEEPS_ORDER) {
		flow = bpf_map_lookup_elem(&flows, &arrival->source);
		if (!flow)
			return false;
		arrival->receiver = &flow->receiver;
	}
	arrival->exit = bpf_map_lookup_elem(&exits, &arrival->port);
	return bpf_ntohs(header->tag.dst) == frame->settings->node;
}

static __always_inline __u32 arrival_generation(const struct arrival *arrival)
{
	return WEFT_GENERATION(arrival->run, arrival->tag->epoch);
}

static __always_inline struct weft_path_in *arrival_path(const struct arrival *arrival)
{
	return &arrival->receiver->paths[arrival->tag->paths % WEFT_MAX_PATHS];
}

static __always_inline void path_renew(struct weft_path_in *path, __u32 generation)
{
	if (path->generation != generation)
		*path = (struct weft_path_in){ .generation = generation };
}

/* Returns false for a straggler from an earlier one. */
static __always_inline bool follow_generation(const struct arrival *arrival)
{
	struct weft_receiver *receiver = arrival->receiver;

	if (receiver->generation == arrival_generation(arrival))
		return true;
	if (arrival->run == receiver->old_sender_run ||
	    (arrival->run == receiver->generation >> 8 &&
	     receiver->generation_seq - arrival->seq < STRAGGLER_WINDOW))
		return false;
	receiver->generation = arrival_generation(arrival);
	receiver->generation_seq = arrival->seq;
	return true;
}

static __always_inline void note_delay(struct weft_path_in *path, const struct weft_tag *tag)
{
	__u32 sample = ((bpf_ktime_get_ns() >> WEFT_TIME_SHIFT) - bpf_ntohs(tag->time))
		       << WEFT_DELAY_SHIFT;
	__s32 error = weft_delay_diff(sample, path->delay);

	path->delay += path->has_delay ? error >> DELAY_SMOOTHING_SHIFT : error;
	path->has_delay = true;
}

static __always_inline void note_path_seq(const struct frame *frame, struct weft_path_in *path,
					  __u16 path_seq)
{
	__u64 expected = READ_ONCE(path->expected);
	__u16 skipped = path_seq - expected;

	if (!expected) {
		path->first = path_seq;
	} else if (skipped > (__u16)-SWAP_WINDOW) {
		/* One behind is another segment of the newest burst. */
		if (skipped != (__u16)-1)
			path->swaps_until = frame->now + SWAP_MEMORY_NS;
		return;
	}
	if ((__u32)expected - path->marks[1].expected >= WEFT_LOSS_WINDOW) {
		path->marks[0] = path->marks[1];
		path->marks[1] =
			(struct weft_loss_mark){ expected, weft_whole_bursts(path->arrived) };
	}
	path->expected = expected + skipped + 1;
}

/* Once for each tenant's frame, on whichever CPU it comes in. */
static __always_inline void arrival_count(const struct frame *frame, const struct arrival *arrival)
{
	struct weft_path_in *path = arrival_path(arrival);
	const struct weft_tag *tag = arrival->tag;
	__u64 parts = 1 << WEFT_PART_SHIFT;

	if (path->generation != arrival_generation(arrival)) {
		if (!follow_generation(arrival))
			return;
		path_renew(path, arrival_generation(arrival));
	}
	note_path_seq(frame, path, bpf_ntohs(tag->path_seq));
	if (frame->segments != tag->segments)
		parts = (parts * frame->segments + tag->segments / 2) / tag->segments;
	__sync_fetch_and_add(&path->arrived, parts);
	path->arrived_at = frame->now;
	if (tag->flags & WEFT_TAG_ORDERED)
		note_delay(path, tag);
}

#endif
