/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The ports of a switch that runs spanning tree: their states, and their BPDUs. Only at TC. */
#ifndef BPF_SPANNING_H
#define BPF_SPANNING_H

#include "policy.h"
#include "punt.h"

/* A port that has no gate yet discards. */
__noinline int spanning_state(__u32 vni, __u32 number)
{
	const struct weft_key key = { vni, WEFT_KIND_PORT_OUT, number };
	const struct weft_gate_entry *entry = bpf_map_lookup_elem(&gates, &key);
	const struct weft_news *news = bpf_map_lookup_elem(&gate_news, &key);

	return entry && news ? weft_gate_state(&entry->gate, news, bpf_ktime_get_coarse_ns()) :
			       WEFT_STP_DISCARDING;
}

static __always_inline enum weft_stp_state spanning_state_of(const struct weft_key *port,
							     const struct weft_policy *policy)
{
	return policy && policy->flags & WEFT_POLICY_SPANNING ?
		       spanning_state(port->vni, port->id) :
		       WEFT_STP_FORWARDING;
}

static __always_inline bool spanning_blocks(const struct weft_key *port,
					    const struct weft_policy *policy)
{
	return spanning_state_of(port, policy) != WEFT_STP_FORWARDING;
}

/* Global, as its caller has no stack to spare. */
__noinline int spanning_discards(__u32 vni, __u32 number)
{
	const struct weft_key key = { vni, WEFT_KIND_PORT_OUT, number };

	return spanning_state_of(&key, policy_of(vni, number)) == WEFT_STP_DISCARDING;
}

/* A port that closes while no daemon runs keeps its addresses, which are now elsewhere. */
static __always_inline bool spanning_voids(const struct frame *frame, const struct weft_port *from,
					   const struct weft_address *to)
{
	return !frame->is_xdp && from->flags & WEFT_PORT_CHECKED && to &&
	       to->node == frame->settings->node && !to->is_static &&
	       spanning_discards(from->key.vni, to->port);
}

/* Only the standard's address: the BPDUs of a tree for each VLAN are multicast like any other. */
static __always_inline bool spanning_takes(const struct weft_policy *policy, const __u8 *to)
{
	return policy->flags & WEFT_POLICY_SPANNING && to[0] == 0x01 && to[1] == 0x80 &&
	       to[2] == 0xc2 && !(to[3] | to[4] | to[5]);
}

/* False if it is malformed. It is read into the draft of a punt, as the stack has no room. */
__noinline int spanning_hear(struct __sk_buff *skb, __u32 vni, __u32 number)
{
	const struct weft_key key = { vni, WEFT_KIND_PORT_OUT, number };
	struct punt_draft *draft = bpf_map_lookup_elem(&punt_drafts, &(__u32){ 0 });
	const struct weft_gate_entry *entry;
	__u64 last = skb->len - 1;
	struct weft_news *news;
	struct weft_bpdu *bpdu;

	if (last >= sizeof(*bpdu))
		last = sizeof(*bpdu) - 1;
	/* As in punt_copy(). */
	barrier_var(last);
	if (!draft || last >= sizeof(*bpdu) || (skb->vlan_present && skb->vlan_tci & MARK_VLAN_ID))
		return false;
	bpdu = (struct weft_bpdu *)draft->bytes;
	if (bpf_skb_load_bytes(skb, 0, bpdu, last + 1) || !weft_bpdu_is_valid(bpdu, skb->len))
		return false;
	entry = bpf_map_lookup_elem(&gates, &key);
	news = bpf_map_lookup_elem(&gate_news, &key);
	if (entry && news)
		weft_gate_hear(&entry->gate, news, bpdu, bpf_ktime_get_ns());
	return true;
}

/* Returns why the frame counts as dropped, or WEFT_DROP_NONE. It is used up either way. */
static __always_inline enum weft_drop spanning_receive(const struct frame *frame,
						       const struct weft_port *port)
{
	if (!spanning_hear(frame->skb, port->key.vni, port->key.id))
		return WEFT_DROP_BAD_BPDU;
	return punt(frame, port, WEFT_PUNT_BPDU, 0) ? WEFT_DROP_NONE : WEFT_DROP_BPDU_RATE;
}

#endif
