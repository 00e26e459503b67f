/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * BPF cannot hold, segment or move a frame to another CPU, so it sends the frame through a veth
 * pair that does, with a note of where to go on. The note travels in the skb's mark and tc_index.
 * XDP cannot reach those pairs: it puts the note before the frame, and its TC twin sends it on.
 */
#ifndef BPF_DETOUR_H
#define BPF_DETOUR_H

#include "tag.h"

enum stage {
	STAGE_NONE,
	STAGE_CUT, /* is segmented and gets its checksum, before the port's meter */
	STAGE_CUT_METERED, /* the same, after it */
	STAGE_WAIT, /* waits in its meter's queue */
	STAGE_TURN, /* moves to its switch's home CPU, to have its turn checked */
	STAGE_RESEQUENCED, /* the same, on its way back from the resequencer */
	STAGE_SEND, /* only from XDP: is ready for an interface that XDP cannot send to */
	STAGE_COPY, /* is one copy of a flood */
	STAGE_ANSWER, /* is a flush, and moves to the CPU that its path is sent from */
	STAGE_MIRROR, /* is a mirror's copy, and is cut */
};

#define STAGE_SHIFT 28
#define POSITION_MASK ((1U << STAGE_SHIFT) - 1)

_Static_assert(2 * WEFT_MAX_QUEUE < POSITION_MASK / 2, "a full queue does not look empty");

struct note {
	__u32 stage;
	__u32 meter;
	__u32 position; /* in a struct weft_progress of the meter or the flow */
	__u32 target; /* the hash that picks a CPU, or for STAGE_SEND the interface */
};

/*
 * XDP's metadata would do, but not every driver or kernel has it. This passes for the start of an
 * IPv4 frame, since TC can take bytes off no other.
 */
struct handover {
	__u64 secret;
	__u32 unused;
	__be16 type;
	__u16 no_ip_version;
	struct note note;
};

/* A frame that is lost on a detour is made up for by the next that comes out. */
static __always_inline __u32 progress_pending(const struct weft_progress *progress)
{
	return (READ_ONCE(progress->entered) - READ_ONCE(progress->left)) & POSITION_MASK;
}

static __always_inline __u32 progress_enter(struct weft_progress *progress, __u32 amount)
{
	return (__sync_fetch_and_add(&progress->entered, amount) + amount) & POSITION_MASK;
}

static __always_inline void progress_leave(struct weft_progress *progress, __u32 position)
{
	if (((position - progress->left) & POSITION_MASK) <= progress_pending(progress))
		progress->left = position;
}

/* The pairs steer by RPS over all CPUs, which scales the hash to their number. */
static __always_inline __u32 hash_for_cpu(const struct frame *frame, __u32 cpu)
{
	return ((2ULL * cpu + 1) << 31) / frame->settings->cpus;
}

/*
 * A frame from a local socket is charged to it until it is freed. That paces TCP well, but would
 * make any other sender block on one full queue while it has frames for idle ports.
 */
static __always_inline bool blocks_its_sender(struct __sk_buff *skb)
{
	struct bpf_sock *socket = skb->sk;

	socket = socket ? bpf_sk_fullsock(socket) : NULL;
	return socket && socket->protocol != IPPROTO_TCP;
}

static __always_inline int hand_to_twin(struct frame *frame, const struct note *note)
{
	struct handover handover = { .type = bpf_htons(ETH_P_IP), .note = *note };

	handover.secret = frame->settings->secret;
	if (bpf_xdp_adjust_head(frame->xdp, -(int)sizeof(handover)) ||
	    frame_store(frame, 0, &handover, sizeof(handover)))
		return frame_drop(frame, NULL, WEFT_DROP_NO_MEMORY);
	return XDP_PASS;
}

static __always_inline int detour(struct frame *frame, const struct note *note)
{
	struct __sk_buff *skb = frame->skb;

	if (frame->is_xdp)
		return hand_to_twin(frame, note);
	if (note->stage == STAGE_SEND)
		return bpf_redirect(note->target, 0);
	skb->mark = note->stage << STAGE_SHIFT | note->position;
	skb->tc_index = note->meter;
	if (note->stage == STAGE_CUT || note->stage == STAGE_CUT_METERED)
		return bpf_redirect(frame->settings->cut, 0);
	bpf_set_hash(skb, note->target);
	if (note->stage != STAGE_WAIT)
		return bpf_redirect(frame->settings->steer, 0);
	skb->priority = WEFT_WAIT_CLASS(note->meter);
	if (!blocks_its_sender(skb))
		return bpf_redirect(frame->settings->wait, 0);
	/* A copy belongs to no socket. */
	if (bpf_clone_redirect(skb, frame->settings->wait, 0) < 0)
		return frame_drop(frame, NULL, WEFT_DROP_NO_MEMORY);
	return frame_consume(frame);
}

/* At the far end of a detour. */
static __always_inline struct note detour_end(struct __sk_buff *skb)
{
	struct note note = {
		.stage = skb->mark >> STAGE_SHIFT,
		.meter = skb->tc_index,
		.position = skb->mark & POSITION_MASK,
	};

	skb->mark = 0;
	skb->tc_index = 0;
	bpf_set_hash_invalid(skb);
	return note;
}

/* Asked of every frame, so it calls no helper. The Ethernet header is always at hand. */
static __always_inline bool starts_like_secret(const struct frame *frame)
{
	const struct ethhdr *eth = (void *)(long)frame->skb->data;
	const __u16 *secret = (const __u16 *)&frame->settings->secret;

	return (void *)(eth + 1) <= (void *)(long)frame->skb->data_end &&
	       *(const __u16 *)eth == *secret;
}

/* Returns false if XDP has left no note on the frame. Otherwise `action` carries it out. */
static __always_inline bool take_over(struct frame *frame, int *action)
{
	struct handover handover;

	if (frame->is_xdp || !starts_like_secret(frame) ||
	    frame_load(frame, 0, &handover, sizeof(handover)) ||
	    handover.secret != frame->settings->secret)
		return false;
	*action = untag_skb(frame->skb, sizeof(handover)) ?
			  frame_drop(frame, NULL, WEFT_DROP_NO_MEMORY) :
			  detour(frame, &handover.note);
	return true;
}

#endif
