/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Whose frame it is: the host's, a stranger's, or the neighbour's on one of our links. */
#ifndef BPF_NEIGHBOUR_H
#define BPF_NEIGHBOUR_H

#include "outer.h"

#define IP_FRAGMENT_MASK 0x3fff
#define UDP_END (ETH_HLEN + offsetof(struct weft_header, geneve))

enum sender {
	SENDER_FOREIGN, /* not for Weft on this node */
	SENDER_STRANGER,
	SENDER_UNKNOWN_END, /* on a direct link, so it may say hello */
	SENDER_FIRST_END, /* the same, with no neighbour known: it may be probing already */
	SENDER_NEIGHBOUR,
};

static __always_inline bool is_for_geneve(const struct outer *outer)
{
	const struct weft_header *header = &outer->header;

	return outer->eth.h_proto == bpf_htons(ETH_P_IP) &&
	       header->ip.ihl == sizeof(header->ip) / 4 && header->ip.protocol == IPPROTO_UDP &&
	       header->udp.dest == bpf_htons(WEFT_UDP_PORT) &&
	       !(header->ip.frag_off & bpf_htons(IP_FRAGMENT_MASK));
}

static __always_inline bool same_ip(const struct weft_ip *a, const struct weft_ip *b)
{
	return !((a->words[0] ^ b->words[0]) | (a->words[1] ^ b->words[1]) |
		 (a->words[2] ^ b->words[2]) | (a->words[3] ^ b->words[3]));
}

static __always_inline bool same_mac(const void *a, const void *b)
{
	const __u16 *x = a, *y = b;

	return !((x[0] ^ y[0]) | (x[1] ^ y[1]) | (x[2] ^ y[2]));
}

/* The host may be a router between two other nodes, whose frames it must then get. */
static __always_inline enum sender routed_sender(struct weft_neighbour_key *from,
						 const struct weft_ip *to, __u16 *label)
{
	const struct weft_neighbour *neighbour = bpf_map_lookup_elem(&neighbours, from);

	if (neighbour && neighbour->label && same_ip(&neighbour->local, to)) {
		*label = neighbour->label;
		return SENDER_NEIGHBOUR;
	}
	from->address = *to;
	neighbour = bpf_map_lookup_elem(&neighbours, from);
	return neighbour && !neighbour->label ? SENDER_STRANGER : SENDER_FOREIGN;
}

/* The host may have Geneve tunnels of its own on the interface. Sets `label` if it is known. */
static __always_inline enum sender sender_over_ipv4(const struct frame *frame,
						    const struct outer *outer, __u16 *label)
{
	struct weft_neighbour_key from = { .ifindex = frame_ifindex(frame) };
	const struct weft_header *header = &outer->header;
	const struct weft_neighbour *direct = NULL;
	const __u16 nobody[ETH_ALEN / 2] = {};
	struct weft_ip to;

	if (!is_for_geneve(outer))
		return SENDER_FOREIGN;
	if ((header->ip.daddr & bpf_htonl(WEFT_NODE_PREFIX_MASK)) == bpf_htonl(WEFT_NODE_PREFIX))
		direct = bpf_map_lookup_elem(&neighbours, &from);
	if (direct) {
		*label = direct->label;
		if (same_mac(direct->mac, nobody))
			return SENDER_FIRST_END;
		if (!same_mac(direct->mac, outer->eth.h_source))
			return SENDER_UNKNOWN_END;
		return SENDER_NEIGHBOUR;
	}
	if (header->geneve.option_class != bpf_htons(WEFT_OPTION_CLASS))
		return SENDER_FOREIGN;
	from.address = (struct weft_ip){ { 0, 0, bpf_htonl(0xffff), header->ip.saddr } };
	to = (struct weft_ip){ { 0, 0, bpf_htonl(0xffff), header->ip.daddr } };
	return routed_sender(&from, &to, label);
}

static __always_inline enum sender sender_over_ipv6(const struct frame *frame,
						    const struct outer *outer, __u16 *label)
{
	struct weft_neighbour_key from = { .ifindex = frame_ifindex(frame) };

	if (outer->wide.ip.nexthdr != IPPROTO_UDP ||
	    outer->wide.udp.dest != bpf_htons(WEFT_UDP_PORT) ||
	    outer->wide.geneve.option_class != bpf_htons(WEFT_OPTION_CLASS))
		return SENDER_FOREIGN;
	from.address = *(const struct weft_ip *)&outer->wide.ip.saddr;
	/* All zeroes would find a direct link. */
	if (!(from.address.words[0] | from.address.words[3]))
		return SENDER_FOREIGN;
	return routed_sender(&from, (const struct weft_ip *)&outer->wide.ip.daddr, label);
}

#endif
