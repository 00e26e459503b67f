/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * VLAN filtering, at TC. A frame crosses the switch without its VLAN's tag, which keeps its
 * offloads. Only an outermost 802.1Q tag counts; all others are payload.
 */
#ifndef BPF_VLAN_H
#define BPF_VLAN_H

#include "frame.h"

static __always_inline bool vlan_is_member(const struct weft_vlans *vlans, __u32 marks)
{
	__u16 vlan = marks_vlan(marks);

	return vlans->bits[vlan / 8] & 1 << vlan % 8;
}

static __always_inline bool vlan_has_tag(const struct __sk_buff *skb)
{
	return skb->vlan_present && skb->vlan_proto == bpf_htons(ETH_P_8021Q);
}

/* Its marks, whether or not the port is in that VLAN. A tag for VLAN 0 gives only a priority. */
static __always_inline __u32 vlan_classify(const struct __sk_buff *skb,
					   const struct weft_policy *policy)
{
	__u32 marks = MARK_VLAN;

	if (vlan_has_tag(skb))
		marks |= MARK_TAGGED | (skb->vlan_tci & MARK_CONTROL);
	return marks_vlan(marks) ? marks : marks | policy->untagged;
}

/* After the last detour of its port, since the tag is all that tells its VLAN across one. */
static __always_inline long vlan_strip(struct frame *frame)
{
	if (!(frame->marks & MARK_TAGGED))
		return 0;
	frame->marks &= ~MARK_TAGGED;
	frame->bytes -= frame->segments * VLAN_HLEN;
	frame->longest -= VLAN_HLEN;
	return bpf_skb_vlan_pop(frame->skb);
}

/* On a trunk, a second tag that came to the front would take the frame into another VLAN. */
static __always_inline bool vlan_leaves_tagged(const struct frame *frame,
					       const struct weft_policy *policy)
{
	return marks_vlan(frame->marks) != policy->untagged ||
	       (policy->flags & WEFT_POLICY_TRUNK && vlan_has_tag(frame->skb));
}

/* Gives a frame the form in which it leaves the port. */
static __always_inline long vlan_dress(struct frame *frame, const struct weft_policy *policy)
{
	if (!(policy->flags & WEFT_POLICY_FILTERING) || !vlan_leaves_tagged(frame, policy))
		return 0;
	frame->bytes += frame->segments * VLAN_HLEN;
	frame->longest += VLAN_HLEN;
	return bpf_skb_vlan_push(frame->skb, bpf_htons(ETH_P_8021Q), frame->marks & MARK_CONTROL);
}

#endif
