/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The Ethernet and IP headers, which are each link's own. A frame from an IPv6 link is narrowed to
 * IPv4 as it comes in, so that all else knows one layout, and one for such a link is widened.
 */
#ifndef BPF_OUTER_H
#define BPF_OUTER_H

#include <linux/errno.h>

#include "frame.h"

#define OUTER_LEN (ETH_HLEN + sizeof(struct weft_header))
#define IPV6_EXTRA (sizeof(struct ipv6hdr) - sizeof(struct iphdr))

/* From `eth` on, what comes before the route. */
struct outer {
	__u16 alignment;
	struct ethhdr eth;
	union {
		struct weft_header header;
		struct { /* as far as it fits, until the frame is narrowed */
			struct ipv6hdr ip;
			struct udphdr udp;
			struct weft_geneve geneve;
		} wide;
	};
};

/* By how much the link's header is longer than a struct weft_header. */
static __always_inline __u32 outer_extra(const struct weft_exit *exit)
{
	return exit->flags & WEFT_EXIT_IPV6 ? IPV6_EXTRA : 0;
}

/* The kernel cuts a burst as what it took it for. A pop makes it look at the type again. */
static __always_inline long reread_protocol(struct __sk_buff *skb)
{
	for (int i = 0; i < 2; i++) {
		if (bpf_skb_vlan_push(skb, bpf_htons(ETH_P_8021Q), 0))
			return -ENOMEM;
	}
	return bpf_skb_vlan_pop(skb) ?: bpf_skb_vlan_pop(skb);
}

/* Makes the room of the IP header that of the other version. The caller then writes it. */
static __always_inline long outer_resize(struct frame *frame, __u16 type)
{
	int growth = type == ETH_P_IPV6 ? (int)IPV6_EXTRA : -(int)IPV6_EXTRA;
	const __be16 stored = bpf_htons(type);

	if (frame->is_xdp)
		return bpf_xdp_adjust_head(frame->xdp, -growth);
	if (!frame_is_burst(frame))
		return bpf_skb_change_proto(frame->skb, stored, 0);
	/* That helper would take the tenant's TCP for the other version too. */
	if (bpf_skb_adjust_room(frame->skb, growth, BPF_ADJ_ROOM_MAC, BPF_F_ADJ_ROOM_FIXED_GSO) ||
	    frame_store(frame, 2 * ETH_ALEN, &stored, sizeof(stored)))
		return -ENOMEM;
	return reread_protocol(frame->skb);
}

/* Only at TC. Leaves the new header in `outer`, and a NIC's sum of the frame right. */
static __always_inline long outer_narrow(struct frame *frame, struct outer *outer)
{
	const struct ipv6hdr *wide = &outer->wide.ip;
	struct iphdr ip = {
		.version = wide->version - 2,
		.ihl = sizeof(ip) / 4,
		.tos = wide->priority << 4 | wide->flow_lbl[0] >> 4,
		.tot_len = bpf_htons(bpf_ntohs(wide->payload_len) + sizeof(ip)),
		.frag_off = bpf_htons(WEFT_DONT_FRAGMENT),
		.protocol = IPPROTO_UDP,
	};

	ip.check = weft_ip_checksum(&ip);
	outer->eth.h_proto = bpf_htons(ETH_P_IP);
	if (outer_resize(frame, ETH_P_IP) || frame_store(frame, 0, &outer->eth, ETH_HLEN) ||
	    bpf_skb_store_bytes(frame->skb, ETH_HLEN, &ip, sizeof(ip), BPF_F_RECOMPUTE_CSUM))
		return -ENOMEM;
	return frame_load(frame, 0, &outer->eth, OUTER_LEN);
}

static __always_inline long outer_store_wide(struct frame *frame, struct outer *outer,
					     const struct weft_exit *exit)
{
	const struct weft_header *header = &outer->header;
	const __u32 udp_at = ETH_HLEN + sizeof(struct ipv6hdr);
	struct ipv6hdr *ip = &outer->wide.ip;
	const __be16 length = header->udp.len;
	const __u8 tos = header->ip.tos;

	if (frame_store(frame, udp_at, &header->udp, sizeof(*header) - sizeof(header->ip)))
		return -ENOMEM;
	outer->eth.h_proto = bpf_htons(ETH_P_IPV6);
	*(__be32 *)ip = bpf_htonl(6U << 28 | tos << 20);
	ip->payload_len = length;
	ip->nexthdr = IPPROTO_UDP;
	ip->hop_limit = WEFT_TTL;
	__builtin_memcpy(&ip->saddr, &exit->local, sizeof(ip->saddr));
	__builtin_memcpy(&ip->daddr, &exit->remote, sizeof(ip->daddr));
	return frame_store(frame, 0, &outer->eth, udp_at);
}

/* Addresses it for that link, and writes it into room of the link's size. Spoils `outer`. */
static __always_inline long outer_store(struct frame *frame, struct outer *outer,
					const struct weft_exit *exit)
{
	struct weft_header *header = &outer->header;

	__builtin_memcpy(&outer->eth, exit->macs, sizeof(exit->macs));
	if (exit->flags & WEFT_EXIT_IPV6)
		return outer_store_wide(frame, outer, exit);
	if (exit->flags & WEFT_EXIT_ROUTED) {
		header->ip.saddr = exit->local.words[3];
		header->ip.daddr = exit->remote.words[3];
	} else {
		header->ip.saddr = bpf_htonl(WEFT_NODE_PREFIX | bpf_ntohs(header->tag.src));
		header->ip.daddr = bpf_htonl(WEFT_NODE_PREFIX | bpf_ntohs(header->tag.dst));
	}
	outer->eth.h_proto = bpf_htons(ETH_P_IP);
	header->ip.ttl = WEFT_TTL;
	header->ip.check = 0;
	header->ip.check = weft_ip_checksum(&header->ip);
	return frame_store(frame, 0, &outer->eth, OUTER_LEN);
}

/* The same for a frame that has come in by a link. */
static __always_inline long outer_readdress(struct frame *frame, struct outer *outer,
					    const struct weft_exit *exit)
{
	if (exit->flags & WEFT_EXIT_IPV6 && outer_resize(frame, ETH_P_IPV6))
		return -ENOMEM;
	return outer_store(frame, outer, exit);
}

#endif
