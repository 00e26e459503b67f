/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * IGMP and MLD snooping (RFC 4541), as part of a flood. Its messages go to every node of the
 * switch, and each gives its weftd a copy. So all know who listens where, with no word between
 * them.
 */
#ifndef BPF_SNOOPING_H
#define BPF_SNOOPING_H

#include "punt.h"

#define ALL_PIM_ROUTERS 13 /* the last byte of their group, in either version */

enum snooped {
	SNOOPED_NOT,
	SNOOPED_DATA,
	SNOOPED_QUERY,
	SNOOPED_REPORT,
	SNOOPED_NOTICE, /* for weftd, and otherwise a flood like any other */
};

enum interest {
	INTEREST_UNKNOWN,
	INTEREST_YES,
	INTEREST_NO,
};

struct snoop {
	struct weft_listener_key key;
	__u16 kind;
	__u16 prunes; /* whoever is not known to want it does not */
};

static __always_inline enum snooped snoop_igmp(__u8 type)
{
	if (type == WEFT_IGMP_V1_REPORT || type == WEFT_IGMP_V2_REPORT || type == WEFT_IGMP_LEAVE ||
	    type == WEFT_IGMP_V3_REPORT)
		return SNOOPED_REPORT;
	return type == WEFT_IGMP_QUERY ? SNOOPED_QUERY : SNOOPED_NOTICE;
}

static __always_inline enum snooped snoop_other(__u8 protocol, const struct weft_ip *group)
{
	if (weft_group_is_snooped(group))
		return SNOOPED_DATA;
	return protocol == IPPROTO_PIM && ((const __u8 *)group)[15] == ALL_PIM_ROUTERS ?
		       SNOOPED_NOTICE :
		       SNOOPED_NOT;
}

static __always_inline enum snooped snoop_ipv4(struct __sk_buff *skb, __u32 at,
					       struct weft_ip *group)
{
	struct iphdr ip;
	__u8 type = 0;

	if (bpf_skb_load_bytes(skb, at, &ip, sizeof(ip)))
		return SNOOPED_NOT;
	*group = (struct weft_ip){ { 0, 0, bpf_htonl(0xffff), ip.daddr } };
	if (ip.protocol != IPPROTO_IGMP)
		return snoop_other(ip.protocol, group);
	bpf_skb_load_bytes(skb, at + ip.ihl * 4, &type, 1);
	return snoop_igmp(type);
}

static __always_inline enum snooped snoop_ipv6(struct __sk_buff *skb, __u32 at,
					       struct weft_ip *group)
{
	struct ipv6_opt_hdr next = {};
	__u8 type = 0;

	/* Any other address could pass for a mapped one of IPv4. */
	if (bpf_skb_load_bytes(skb, at + offsetof(struct ipv6hdr, daddr), group, sizeof(*group)) ||
	    *(__u8 *)group != 0xff)
		return SNOOPED_NOT;
	bpf_skb_load_bytes(skb, at + offsetof(struct ipv6hdr, nexthdr), &next.nexthdr, 1);
	at += sizeof(struct ipv6hdr);
	if (next.nexthdr == IPPROTO_HOPOPTS && !bpf_skb_load_bytes(skb, at, &next, sizeof(next)))
		at += (next.hdrlen + 1) * 8;
	if (next.nexthdr == IPPROTO_ICMPV6)
		bpf_skb_load_bytes(skb, at, &type, 1);
	if (type == WEFT_MLD_V1_REPORT || type == WEFT_MLD_DONE || type == WEFT_MLD_V2_REPORT)
		return SNOOPED_REPORT;
	if (type == WEFT_MLD_QUERY)
		return SNOOPED_QUERY;
	return type == WEFT_MLD_ROUTER ? SNOOPED_NOTICE : snoop_other(next.nexthdr, group);
}

/* A frame that still has a VLAN's tag belongs to a network that the switch knows nothing of. */
static __always_inline enum snooped snoop_classify(struct __sk_buff *skb, struct weft_ip *group)
{
	struct {
		struct ethhdr eth;
		__be16 control, inner_type;
	} head;
	const __u8 *to = head.eth.h_dest;
	__u32 at = ETH_HLEN;

	if ((skb->vlan_present && skb->vlan_tci & MARK_VLAN_ID) ||
	    bpf_skb_load_bytes(skb, 0, &head, sizeof(head)))
		return SNOOPED_NOT;
	if (is_vlan(head.eth.h_proto) && !(head.control & bpf_htons(MARK_VLAN_ID))) {
		head.eth.h_proto = head.inner_type;
		at += VLAN_HLEN;
	}
	if (head.eth.h_proto == bpf_htons(ETH_P_IP) && to[0] == 0x01 && !to[1] && to[2] == 0x5e)
		return snoop_ipv4(skb, at, group);
	if (head.eth.h_proto == bpf_htons(ETH_P_IPV6) && to[0] == 0x33 && to[1] == 0x33)
		return snoop_ipv6(skb, at, group);
	return SNOOPED_NOT;
}

static __always_inline void snoop_tell_daemon(struct __sk_buff *skb, const struct weft_key *from,
					      __u16 vlan)
{
	struct weft_branch *branch = bpf_map_lookup_elem(&branches, from);

	if (branch && !punt_copy(skb, from, WEFT_PUNT_GROUP, vlan, &branch->due))
		branch->unheard_until = bpf_ktime_get_coarse_ns() + WEFT_MEMBERSHIP_NS;
}

/* Fills in `snoop`, whose key comes with the VLAN and the branch that the frame is from. */
__noinline int snoop_frame(struct __sk_buff *skb, struct snoop *snoop)
{
	const __u64 *lease = bpf_map_lookup_elem(&snooping_lease, &(__u32){ 0 });
	const struct weft_listener *querier;
	struct weft_listener_key key;
	__u64 now;

	if (!snoop || !lease)
		return 0;
	snoop->kind = snoop_classify(skb, &snoop->key.group);
	if (snoop->kind == SNOOPED_NOT)
		return 0;
	/* Linux 6.1 takes no key from an argument. */
	key = snoop->key;
	if (snoop->kind != SNOOPED_DATA)
		snoop_tell_daemon(skb, &key.at, key.vlan);
	key = (struct weft_listener_key){ { snoop->key.at.vni, WEFT_KIND_NODE, 0 },
					  weft_every_group(&snoop->key.group),
					  .vlan = snoop->key.vlan };
	querier = bpf_map_lookup_elem(&listeners, &key);
	now = bpf_ktime_get_ns();
	snoop->prunes = querier && (snoop->kind != SNOOPED_DATA ||
				    (now >= querier->complete_at && now < *lease));
	return 0;
}

/*
 * Returns an enum interest. Reports are kept from hosts, since one that hears another's report
 * leaves out its own.
 */
__noinline int snoop_interest(const struct snoop *snoop, __u32 kind, __u32 id)
{
	const struct weft_branch *branch;
	struct weft_listener_key key;

	if (!snoop || snoop->kind == SNOOPED_NOTICE)
		return INTEREST_UNKNOWN;
	if (snoop->kind == SNOOPED_QUERY ||
	    (snoop->kind == SNOOPED_REPORT && kind == WEFT_KIND_NODE))
		return INTEREST_YES;
	key = snoop->key;
	key.at.kind = kind;
	key.at.id = id;
	if (snoop->kind == SNOOPED_DATA && bpf_map_lookup_elem(&listeners, &key))
		return INTEREST_YES;
	key.group = weft_every_group(&snoop->key.group);
	branch = bpf_map_lookup_elem(&branches, &key.at);
	if ((branch && branch->has_router) || bpf_map_lookup_elem(&listeners, &key))
		return INTEREST_YES;
	if (!branch || !snoop->prunes ||
	    (snoop->kind == SNOOPED_DATA && bpf_ktime_get_coarse_ns() < branch->unheard_until))
		return INTEREST_UNKNOWN;
	return INTEREST_NO;
}

#endif
