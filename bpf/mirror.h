/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Takes a mirror's copy of a frame, at TC. The copy is cut, so that the monitor sees the frames
 * that a cable would carry, and goes on in monitor.h.
 */
#ifndef BPF_MIRROR_H
#define BPF_MIRROR_H

#include "detour.h"
#include "policy.h"

static __always_inline enum weft_direction mirror_direction(const struct weft_key *port)
{
	return port->kind == WEFT_KIND_PORT_IN ? WEFT_DIRECTION_IN : WEFT_DIRECTION_OUT;
}

/* `port` and `meter` are those of the direction in which the frame goes. */
static __always_inline void mirror_copy(const struct frame *frame, const struct weft_key *port,
					const struct weft_policy *policy, __u32 meter)
{
	enum weft_direction direction = mirror_direction(port);
	struct __sk_buff *skb = frame->skb;
	bool made;

	if (!policy->monitors[direction].port)
		return;
	skb->mark = (__u32)STAGE_MIRROR << STAGE_SHIFT;
	skb->tc_index = meter;
	/* No work goes into more copies than the monitor can take. */
	made = quota_spend(port->vni, port->id, WEFT_QUOTA_MIRROR + direction, frame->bytes) &&
	       bpf_clone_redirect(skb, frame->settings->cut, 0) >= 0;
	skb->mark = 0;
	skb->tc_index = 0;
	if (!made)
		count_drop(port, WEFT_DROP_MIRROR_COPY, frame->segments);
}

#endif
