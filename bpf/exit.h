/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Out of a port. What a plain port does without is in one function, which runs only at TC. */
#ifndef BPF_EXIT_H
#define BPF_EXIT_H

#include "meter.h"
#include "mirror.h"
#include "spanning.h"
#include "vlan.h"

/* Why a frame with these marks may not leave by a checked port, or WEFT_DROP_NONE. */
static __always_inline enum weft_drop exit_refusal(const struct weft_key *port,
						   const struct weft_policy *policy, __u32 marks)
{
	if (spanning_blocks(port, policy))
		return WEFT_DROP_BLOCKED;
	if (policy->flags & WEFT_POLICY_FILTERING && !vlan_is_member(&policy->vlans, marks))
		return WEFT_DROP_VLAN;
	if (marks & MARK_ISOLATED && policy->flags & WEFT_POLICY_ISOLATED)
		return WEFT_DROP_ISOLATED;
	return WEFT_DROP_NONE;
}

__noinline int send_checked(struct __sk_buff *skb, __u32 vni, __u32 number, __u32 marks)
{
	const struct weft_key port = { vni, WEFT_KIND_PORT_OUT, number };
	const struct weft_policy *policy = policy_of(vni, number);
	const struct weft_exit *exit = bpf_map_lookup_elem(&exits, &port);
	enum weft_drop refusal;
	struct note note = {};
	struct frame frame;

	if (!frame_init(&frame, skb, false))
		return TC_ACT_SHOT;
	frame_measure(&frame, 0);
	frame.marks = marks;
	if (!exit_is_open(exit))
		return frame_drop(&frame, exit ? &port : NULL, WEFT_DROP_NO_PORT);
	/* With no policy, it has just become plain. */
	refusal = policy ? exit_refusal(&port, policy, marks) : WEFT_DROP_NONE;
	if (!refusal && policy && vlan_dress(&frame, policy))
		refusal = WEFT_DROP_NO_MEMORY;
	refusal = refusal ?: port_admit(&frame, exit, &note);
	if (refusal)
		return frame_drop(&frame, &port, refusal);
	if (policy)
		mirror_copy(&frame, &port, policy, exit->rate.meter);
	return exit_send(&frame, exit, &note);
}

static __always_inline bool exit_is_checked(const struct weft_exit *exit)
{
	return exit && exit->flags & WEFT_EXIT_CHECKED;
}

/* XDP must leave a checked port to its twin. */
static __always_inline int port_deliver(struct frame *frame, const struct weft_key *port,
					const struct weft_exit *exit)
{
	if (!frame->is_xdp && exit_is_checked(exit))
		return send_checked(frame->skb, port->vni, port->id, frame->marks);
	return port_send(frame, port, exit);
}

#endif
