/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The checks on what comes in by a port that is not plain. They run only at TC. */
#ifndef BPF_ENTRY_H
#define BPF_ENTRY_H

#include "exit.h"
#include "learning.h"
#include "punt.h"
#include "security.h"
#include "storm.h"

struct entry {
	struct frame frame;
	const struct weft_port *port;
	const struct weft_policy *policy;
	struct ethhdr eth __attribute__((aligned(4)));
};

/* Why no bridge takes a frame with these addresses, or WEFT_DROP_NONE. */
static __always_inline enum weft_drop address_refusal(const struct ethhdr *eth)
{
	if (!is_valid_source(eth->h_source))
		return WEFT_DROP_BAD_SOURCE;
	return is_link_local(eth->h_dest) ? WEFT_DROP_LINK_LOCAL : WEFT_DROP_NONE;
}

/* Fails only if the port has just gone, or become plain. */
static __always_inline bool entry_init(struct entry *entry, struct __sk_buff *skb, __u32 ifindex)
{
	entry->port = bpf_map_lookup_elem(&ports, &ifindex);
	if (!frame_init(&entry->frame, skb, false) || !entry->port ||
	    frame_load(&entry->frame, 0, &entry->eth, sizeof(entry->eth)))
		return false;
	frame_measure(&entry->frame, 0);
	entry->policy = policy_of(entry->port->key.vni, entry->port->key.id);
	return entry->policy;
}

static __always_inline int entry_without_policy(const struct entry *entry)
{
	if (entry->port)
		return 0;
	frame_drop(&entry->frame, NULL, WEFT_DROP_NO_PORT);
	return MARKS_REFUSED;
}

static __always_inline int entry_refuse(const struct entry *entry, enum weft_drop reason)
{
	frame_drop(&entry->frame, &entry->port->key, reason);
	return entry->frame.marks & MARK_ONLY_SOURCE ? (int)entry->frame.marks : MARKS_REFUSED;
}

/* Marks the frame. This is done again after every detour, as marks do not last through one. */
static __always_inline enum weft_drop entry_classify(struct entry *entry)
{
	__u32 flags = entry->policy->flags, marks = MARK_CHECKED;

	if (flags & WEFT_POLICY_ISOLATED)
		marks |= MARK_ISOLATED;
	if (flags & WEFT_POLICY_NO_LEARNING)
		marks |= MARK_NO_LEARNING;
	if (flags & WEFT_POLICY_FILTERING)
		marks |= vlan_classify(entry->frame.skb, entry->policy);
	entry->frame.marks = marks;
	if (marks & MARK_VLAN && !vlan_is_member(&entry->policy->vlans, marks))
		return WEFT_DROP_VLAN;
	return WEFT_DROP_NONE;
}

static __always_inline int entry_take_bpdu(const struct entry *entry)
{
	enum weft_drop refusal = spanning_receive(&entry->frame, entry->port);

	return refusal ? entry_refuse(entry, refusal) : MARKS_REFUSED;
}

/* After the checks that decide whether a source may be learned, and before all others. */
static __always_inline enum weft_drop entry_check_state(struct entry *entry)
{
	enum weft_stp_state state = spanning_state_of(&entry->port->key, entry->policy);

	if (state == WEFT_STP_LEARNING && !(entry->frame.marks & MARK_NO_LEARNING))
		entry->frame.marks |= MARK_ONLY_SOURCE;
	return state == WEFT_STP_FORWARDING ? WEFT_DROP_NONE : WEFT_DROP_BLOCKED;
}

/* Once for each frame, before it is cut or metered. Returns its marks, or MARKS_REFUSED. */
__noinline int check_entry(struct __sk_buff *skb, __u32 ifindex, __u32 source_refusal)
{
	enum weft_drop refusal;
	struct entry entry;

	if (!entry_init(&entry, skb, ifindex))
		return entry_without_policy(&entry);
	mirror_copy(&entry.frame, &entry.port->key, entry.policy, entry.port->rate.meter);
	refusal = address_refusal(&entry.eth);
	if (!refusal && spanning_takes(entry.policy, entry.eth.h_dest))
		return entry_take_bpdu(&entry);
	refusal = refusal ?: entry_classify(&entry);
	refusal = refusal ?: source_refusal;
	refusal = refusal ?: entry_check_state(&entry);
	refusal = refusal ?:
			    storm_refusal(&entry.frame, &entry.port->key, entry.policy,
					  entry.eth.h_dest);
	return refusal ? entry_refuse(&entry, refusal) : (int)entry.frame.marks;
}

/* The same, after each detour. The port's settings may have changed meanwhile. */
__noinline int recheck_entry(struct __sk_buff *skb, __u32 ifindex, __u32 source_refusal)
{
	enum weft_drop refusal;
	struct entry entry;

	if (!entry_init(&entry, skb, ifindex))
		return entry_without_policy(&entry);
	refusal = source_refusal ?: entry_classify(&entry);
	refusal = refusal ?: entry_check_state(&entry);
	return refusal ? entry_refuse(&entry, refusal) : (int)entry.frame.marks;
}

#endif
