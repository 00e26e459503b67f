/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Finds the way through a tenant's headers, its own tunnel included. For rare paths at TC: the
 * functions are global, so that the verifier checks each once.
 */
#ifndef BPF_LAYERS_H
#define BPF_LAYERS_H

#include "frame.h"

#define LAYERS_MOST_TAGS 4
#define LAYERS_MOST_EXTENSIONS 4
#define IP_FRAGMENT_OFFSET 0x1fff
#define IPV6_FRAGMENT_OFFSET 0xfff8

#define VXLAN_PORT 4789
#define VXLAN_LINUX_PORT 8472
#define VXLAN_HLEN 8
#define GENEVE_HLEN 8
#define GRE_HLEN 4
#define GRE_HAS_CHECKSUM 0x80
#define GRE_HAS_KEY 0x20
#define GRE_HAS_SEQUENCE 0x10

struct layers {
	__u32 at; /* the next header */
	__u32 network; /* the last IP header */
	__be16 type; /* of that; before it is found, of what is at `at` */
	__u8 protocol; /* of what is at `at`; IPPROTO_FRAGMENT if that is in another fragment */
};

#define LAYERS_START ((struct layers){ .type = bpf_htons(ETH_P_TEB) })

static __always_inline bool layers_skip_ethernet(struct __sk_buff *skb, struct layers *layers)
{
	layers->at += ETH_HLEN;
	for (int tags = 0; tags <= LAYERS_MOST_TAGS; tags++, layers->at += VLAN_HLEN) {
		if (bpf_skb_load_bytes(skb, layers->at - 2, &layers->type, 2))
			return false;
		if (!is_vlan(layers->type))
			return true;
	}
	return false;
}

static __always_inline bool layers_skip_ipv4(struct __sk_buff *skb, struct layers *layers)
{
	struct iphdr ip;

	if (bpf_skb_load_bytes(skb, layers->at, &ip, sizeof(ip)) || ip.version != 4 ||
	    ip.ihl < sizeof(ip) / 4)
		return false;
	layers->at += ip.ihl * 4;
	layers->protocol =
		ip.frag_off & bpf_htons(IP_FRAGMENT_OFFSET) ? IPPROTO_FRAGMENT : ip.protocol;
	return true;
}

static __always_inline bool layers_skip_ipv6(struct __sk_buff *skb, struct layers *layers)
{
	struct {
		__u8 next, words;
		__be16 fragment;
	} extension;
	__u8 head[8]; /* as far as the addresses */

	if (bpf_skb_load_bytes(skb, layers->at, head, sizeof(head)) || head[0] >> 4 != 6)
		return false;
	layers->at += sizeof(struct ipv6hdr);
	layers->protocol = head[offsetof(struct ipv6hdr, nexthdr)];
	for (int i = 0; i < LAYERS_MOST_EXTENSIONS; i++) {
		__u8 kind = layers->protocol;

		if (kind != IPPROTO_HOPOPTS && kind != IPPROTO_ROUTING && kind != IPPROTO_DSTOPTS &&
		    kind != IPPROTO_FRAGMENT)
			break;
		if (bpf_skb_load_bytes(skb, layers->at, &extension, sizeof(extension)))
			return false;
		if (kind == IPPROTO_FRAGMENT &&
		    extension.fragment & bpf_htons(IPV6_FRAGMENT_OFFSET))
			break;
		layers->at += kind == IPPROTO_FRAGMENT ? 8 : 8 + 8 * extension.words;
		layers->protocol = extension.next;
	}
	return true;
}

/* Moves on past the next IP header. Returns false if there is none. */
__noinline int layers_skip_ip(struct __sk_buff *skb, struct layers *layers)
{
	if (!layers || (layers->type == bpf_htons(ETH_P_TEB) && !layers_skip_ethernet(skb, layers)))
		return false;
	layers->network = layers->at;
	if (layers->type == bpf_htons(ETH_P_IP))
		return layers_skip_ipv4(skb, layers);
	return layers->type == bpf_htons(ETH_P_IPV6) && layers_skip_ipv6(skb, layers);
}

/* Moves on from there past a tunnel's header. Returns false if there is none that it knows. */
__noinline int layers_skip_tunnel(struct __sk_buff *skb, struct layers *layers)
{
	struct {
		__u8 first, second;
		__be16 type;
	} head; /* the start of both GRE and Geneve */
	__be16 port;

	if (!layers)
		return false;
	if (layers->protocol == IPPROTO_IPIP || layers->protocol == IPPROTO_IPV6) {
		layers->type = bpf_htons(layers->protocol == IPPROTO_IPIP ? ETH_P_IP : ETH_P_IPV6);
		return true;
	}
	if (layers->protocol == IPPROTO_GRE) {
		if (bpf_skb_load_bytes(skb, layers->at, &head, sizeof(head)))
			return false;
		layers->at += GRE_HLEN + (head.first & GRE_HAS_CHECKSUM ? 4 : 0) +
			      (head.first & GRE_HAS_KEY ? 4 : 0) +
			      (head.first & GRE_HAS_SEQUENCE ? 4 : 0);
		layers->type = head.type;
		return true;
	}
	if (layers->protocol != IPPROTO_UDP ||
	    bpf_skb_load_bytes(skb, layers->at + offsetof(struct udphdr, dest), &port, 2))
		return false;
	layers->at += sizeof(struct udphdr);
	if (port == bpf_htons(VXLAN_PORT) || port == bpf_htons(VXLAN_LINUX_PORT)) {
		layers->at += VXLAN_HLEN;
		layers->type = bpf_htons(ETH_P_TEB);
		return true;
	}
	if (port != bpf_htons(WEFT_UDP_PORT) ||
	    bpf_skb_load_bytes(skb, layers->at, &head, sizeof(head)))
		return false;
	layers->at += GENEVE_HLEN + 4 * (head.first & 0x3f);
	layers->type = head.type;
	return true;
}

#endif
