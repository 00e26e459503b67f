/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Puts the fabric's header on a frame, and takes it off. */
#ifndef BPF_TAG_H
#define BPF_TAG_H

#include "outer.h"

/* The kernel leaves no less after taking a header off. */
#define SHORTEST_INNER (ETH_HLEN + sizeof(struct iphdr))
#define TUNNEL_FLAGS                                                                            \
	(BPF_F_ADJ_ROOM_FIXED_GSO | BPF_F_ADJ_ROOM_ENCAP_L4_UDP | BPF_F_ADJ_ROOM_ENCAP_L2_ETH | \
	 BPF_F_ADJ_ROOM_ENCAP_L2(ETH_HLEN))
#define TUNNEL_IN_IPV4 (TUNNEL_FLAGS | BPF_F_ADJ_ROOM_ENCAP_L3_IPV4)
#define TUNNEL_IN_IPV6 (TUNNEL_FLAGS | BPF_F_ADJ_ROOM_ENCAP_L3_IPV6)

struct vlan_tag {
	__be16 type, control;
};

/* The start of a tenant's frame, with room for two tags and the type after them. */
struct inner {
	__u8 macs[2 * ETH_ALEN];
	struct vlan_tag tags[3];
};

static __always_inline __u32 outer_length(__u32 labels)
{
	return OUTER_LEN + 4 * WEFT_ROUTE_WORDS(labels);
}

/* Whether the kernel can be told of our tunnel, so that offloads work inside it. */
static __always_inline bool tag_can_offload(const struct frame *frame)
{
	/* With no room asked for, this fails and changes nothing; how it fails is the answer. */
	return (!frame->skb->vlan_present || frame->marks & MARK_TAGGED) &&
	       bpf_skb_adjust_room(frame->skb, 0, BPF_ADJ_ROOM_MAC, TUNNEL_IN_IPV4) == -EINVAL;
}

/* Takes the loose tag off, and returns how many bytes of `inner` then belong at the start. */
static __always_inline int gather_tags(struct __sk_buff *skb, struct inner *inner)
{
	const __be16 no_tag = bpf_htons(ETH_P_802_EX1);

	inner->tags[0] = (struct vlan_tag){ skb->vlan_proto, bpf_htons(skb->vlan_tci) };
	if (!is_vlan(skb->protocol))
		return bpf_skb_vlan_pop(skb) ?: (int)offsetof(struct inner, tags[1]);
	/* A pop makes the next tag loose in turn, so take two and hide any third. */
	if (bpf_skb_load_bytes(skb, 2 * ETH_ALEN, &inner->tags[1], VLAN_HLEN + 2) ||
	    bpf_skb_store_bytes(skb, 2 * ETH_ALEN + VLAN_HLEN, &no_tag, sizeof(no_tag), 0) ||
	    bpf_skb_vlan_pop(skb))
		return -ENOMEM;
	return bpf_skb_vlan_pop(skb) ?: (int)offsetof(struct inner, tags[2].control);
}

/* Makes `room` bytes before the tenant's frame, whose tags all end up in its bytes. */
static __always_inline long tag_make_room(struct frame *frame, __u32 room, __u16 exit_flags)
{
	__u64 tunnel = exit_flags & WEFT_EXIT_IPV6 ? TUNNEL_IN_IPV6 : TUNNEL_IN_IPV4;
	struct __sk_buff *skb = frame->skb;
	struct inner inner = {};
	int size;

	if (frame->is_xdp)
		return bpf_xdp_adjust_head(frame->xdp, -(int)room);
	if (!skb->vlan_present && !skb->gso_size && !(exit_flags & WEFT_EXIT_HARDWARE))
		return bpf_skb_change_head(skb, room, 0);
	if (bpf_skb_load_bytes(skb, 0, &inner, ETH_HLEN))
		return -EINVAL;
	if (!skb->vlan_present) {
		if (!bpf_skb_adjust_room(skb, room, BPF_ADJ_ROOM_MAC, tunnel))
			return bpf_skb_store_bytes(skb, room, &inner, ETH_HLEN, 0);
		return skb->gso_size ? -EINVAL : bpf_skb_change_head(skb, room, 0);
	}
	size = gather_tags(skb, &inner);
	if (size < 0 || bpf_skb_change_head(skb, room + frame->bytes - skb->len, 0))
		return -ENOMEM;
	if (size == offsetof(struct inner, tags[1]))
		return bpf_skb_store_bytes(skb, room, &inner, offsetof(struct inner, tags[1]), 0);
	return bpf_skb_store_bytes(skb, room, &inner, offsetof(struct inner, tags[2].control), 0);
}

/* Fills in all around the tag, and writes it and the route into the room made for them. */
static __always_inline long tag_write(struct frame *frame, struct outer *outer, __u32 vni,
				      __u8 option, const struct weft_path *path,
				      const struct weft_exit *exit)
{
	struct weft_header *header = &outer->header;
	__u32 words = WEFT_ROUTE_WORDS((__u32)path->labels);
	__u32 length = frame_length(frame) - ETH_HLEN - outer_extra(exit);
	__u64 last_word = words - 1;

	header->ip = (struct iphdr){
		.version = 4,
		.ihl = sizeof(header->ip) / 4,
		.tos = option == WEFT_OPTION_FLUSH ? WEFT_TOS_CONTROL : 0,
		.tot_len = bpf_htons(length),
		.frag_off = bpf_htons(WEFT_DONT_FRAGMENT),
		.protocol = IPPROTO_UDP,
	};
	header->udp = (struct udphdr){
		/* One for each path of a switch, so that a NIC keeps it on one queue. */
		.source = bpf_htons(WEFT_UDP_SOURCE_BASE | vni << 4 | (header->tag.paths & 0xf)),
		.dest = bpf_htons(WEFT_UDP_PORT),
		.len = bpf_htons(length - sizeof(header->ip)),
	};
	header->geneve = (struct weft_geneve){
		.option_words = 1 + sizeof(header->tag) / 4 + words,
		.flags = WEFT_GENEVE_CRITICAL |
			 (option == WEFT_OPTION_TAG ? 0 : WEFT_GENEVE_CONTROL),
		.protocol = bpf_htons(ETH_P_TEB),
		.vni = bpf_htonl(vni << 8),
		.option_class = bpf_htons(WEFT_OPTION_CLASS),
		.option_type = option,
		.body_words = sizeof(header->tag) / 4 + words,
	};
	if (outer_store(frame, outer, exit))
		return -ENOMEM;
	/* In this form the verifier of Linux 6.1 can tell that the size is not 0. */
	barrier_var(last_word);
	if (last_word >= WEFT_MAX_ROUTE_WORDS)
		return 0;
	return frame_store(frame, OUTER_LEN + outer_extra(exit), path->route, 4 * (last_word + 1));
}

/* The outer VLAN tag is made loose again: a veth has room for only one in a full frame. */
static __always_inline long untag_skb(struct __sk_buff *skb, __u32 room)
{
	__u32 length = skb->len - room, missing;
	struct vlan_tag tag = {};
	struct inner inner;

	if (bpf_skb_load_bytes(skb, room, &inner, ETH_HLEN))
		return -EINVAL;
	if (is_vlan(inner.tags[0].type) && !skb->vlan_present &&
	    !bpf_skb_load_bytes(skb, room + ETH_HLEN, &inner.tags[0].control, VLAN_HLEN)) {
		tag = inner.tags[0];
		inner.tags[0].type = inner.tags[1].type;
		room += VLAN_HLEN;
		length -= VLAN_HLEN;
	}
	missing = length < SHORTEST_INNER ? SHORTEST_INNER - length : 0;
	if ((missing && bpf_skb_change_tail(skb, skb->len + missing, 0)) ||
	    bpf_skb_adjust_room(skb, -(int)room, BPF_ADJ_ROOM_MAC, BPF_F_ADJ_ROOM_FIXED_GSO) ||
	    bpf_skb_store_bytes(skb, 0, &inner, ETH_HLEN, 0))
		return -ENOMEM;
	if (missing)
		bpf_skb_change_tail(skb, length, 0);
	if (tag.type)
		return bpf_skb_vlan_push(skb, tag.type, bpf_ntohs(tag.control));
	return skb->gso_size && inner.tags[0].type != bpf_htons(ETH_P_IP) ? reread_protocol(skb) :
									    0;
}

/* Takes off the first `room` bytes of a frame that has been measured. */
static __always_inline long tag_remove(struct frame *frame, __u32 room)
{
	frame->bytes -= frame->segments * room;
	frame->longest -= room;
	return frame->is_xdp ? bpf_xdp_adjust_head(frame->xdp, room) : untag_skb(frame->skb, room);
}

#endif
