/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The kinds of flood, and how many frames of each a port may send. */
#ifndef BPF_STORM_H
#define BPF_STORM_H

#include "learning.h"
#include "policy.h"

static __always_inline enum weft_flood flood_kind(const __u8 *to)
{
	if (!is_group(to))
		return WEFT_FLOOD_UNICAST;
	return (to[0] & to[1] & to[2] & to[3] & to[4] & to[5]) == 0xff ? WEFT_FLOOD_BROADCAST :
									 WEFT_FLOOD_MULTICAST;
}

/* The standard address, or Cisco's for each VLAN. Holding these back could hide a loop. */
static __always_inline bool is_bpdu_address(const __u8 *to)
{
	__u64 address = 0;

	__builtin_memcpy(&address, to, ETH_ALEN);
	return address == bpf_cpu_to_be64(0x0180c2000000ULL << 16) ||
	       address == bpf_cpu_to_be64(0x01000ccccccdULL << 16);
}

_Static_assert(WEFT_DROP_STORM_UNICAST + WEFT_FLOOD_BROADCAST == WEFT_DROP_STORM_BROADCAST,
	       "the reasons are in the order of the kinds");

/* Comes before the port's meter, so that a storm leaves its rate to its other frames. */
static __always_inline enum weft_drop storm_refusal(const struct frame *frame,
						    const struct weft_key *port,
						    const struct weft_policy *policy,
						    const __u8 *to)
{
	enum weft_flood kind;
	__u32 quota;

	if (!(policy->flags & WEFT_POLICY_STORM_LIMITED))
		return WEFT_DROP_NONE;
	kind = flood_kind(to);
	if (!policy->quotas[WEFT_QUOTA_STORM + kind].cost ||
	    address_find(port->vni, marks_vlan(frame->marks), to))
		return WEFT_DROP_NONE;
	quota = is_bpdu_address(to) ? WEFT_QUOTA_BPDUS : WEFT_QUOTA_STORM + kind;
	return quota_spend(port->vni, port->id, quota, frame->segments) ?
		       WEFT_DROP_NONE :
		       WEFT_DROP_STORM_UNICAST + kind;
}

#endif
