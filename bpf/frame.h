/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * A frame under either hook. All that takes one is inlined, so each program keeps only its own
 * hook's side. Bytes are copied in and out by helpers: a direct write would make the kernel copy
 * the header of every TCP burst, which its socket still holds.
 */
#ifndef BPF_FRAME_H
#define BPF_FRAME_H

#include <linux/in.h>
#include <linux/ipv6.h>
#include <linux/pkt_cls.h>

#include <weft/drops.h>

#include "marks.h"

#define VLAN_HLEN 4
#define TCP_OFFSET_BYTE 12

struct frame {
	union {
		struct __sk_buff *skb;
		struct xdp_md *xdp;
	};
	bool is_xdp;
	const struct weft_settings *settings;
	__u64 now; /* up to a timer tick behind, which is cheap, until a meter needs better */
	/* As if a burst were cut, and a VLAN tag were in its place. */
	__u32 bytes, segments, longest;
	__u32 marks;
};

static __always_inline bool frame_init(struct frame *frame, void *context, bool is_xdp)
{
	__u32 zero = 0;

	*frame = (struct frame){ .skb = context, .is_xdp = is_xdp, .segments = 1 };
	frame->settings = bpf_map_lookup_elem(&settings, &zero);
	frame->now = bpf_ktime_get_coarse_ns();
	return frame->settings;
}

static __always_inline __u32 frame_length(const struct frame *frame)
{
	return frame->is_xdp ? bpf_xdp_get_buff_len(frame->xdp) : frame->skb->len;
}

static __always_inline __u32 frame_ifindex(const struct frame *frame)
{
	return frame->is_xdp ? frame->xdp->ingress_ifindex : frame->skb->ifindex;
}

static __always_inline bool frame_is_burst(const struct frame *frame)
{
	return !frame->is_xdp && frame->skb->gso_size;
}

/* At TC, the outer VLAN tag is beside the frame's bytes. */
static __always_inline bool frame_has_loose_tag(const struct frame *frame)
{
	return !frame->is_xdp && frame->skb->vlan_present;
}

static __always_inline long frame_load(const struct frame *frame, __u32 at, void *to, __u32 size)
{
	return frame->is_xdp ? bpf_xdp_load_bytes(frame->xdp, at, to, size) :
			       bpf_skb_load_bytes(frame->skb, at, to, size);
}

static __always_inline long frame_store(struct frame *frame, __u32 at, const void *from, __u32 size)
{
	return frame->is_xdp ? bpf_xdp_store_bytes(frame->xdp, at, (void *)from, size) :
			       bpf_skb_store_bytes(frame->skb, at, from, size, 0);
}

static __always_inline bool is_vlan(__be16 type)
{
	return type == bpf_htons(ETH_P_8021Q) || type == bpf_htons(ETH_P_8021AD);
}

static __always_inline bool is_ip(__be16 type)
{
	return type == bpf_htons(ETH_P_IP) || type == bpf_htons(ETH_P_IPV6);
}

/* Moves `at` on from an Ethernet header, so that it can be read as one without its VLAN tags. */
static __always_inline void frame_skip_tags(const struct frame *frame, __u32 *at)
{
	__be16 types[3];

	if (!frame_load(frame, *at + 2 * ETH_ALEN, types, sizeof(types)) && is_vlan(types[0]))
		*at += is_vlan(types[2]) ? 2 * VLAN_HLEN : VLAN_HLEN;
}

/* Moves `at` from an Ethernet header past the IP header, and returns its protocol; or 0. */
static __always_inline __u8 frame_skip_ip(const struct frame *frame, __u32 *at)
{
	struct {
		__be16 type;
		__u8 ip[10]; /* as far as the protocol, in either version */
	} head;

	if (frame_load(frame, *at + 2 * ETH_ALEN, &head, sizeof(head)) || !is_ip(head.type))
		return 0;
	if (head.type == bpf_htons(ETH_P_IPV6)) {
		*at += ETH_HLEN + sizeof(struct ipv6hdr);
		return head.ip[offsetof(struct ipv6hdr, nexthdr)];
	}
	*at += ETH_HLEN + (head.ip[0] & 0xf) * 4;
	return head.ip[offsetof(struct iphdr, protocol)];
}

/*
 * Fills in the sizes, given where the tenant's frame starts. Fails for a burst of anything but
 * plain TCP. The kernel's own count of segments is not to be had for one from a guest.
 */
static __always_inline bool frame_measure(struct frame *frame, __u32 start)
{
	__u32 length = frame_length(frame), tag = frame_has_loose_tag(frame) ? VLAN_HLEN : 0;
	__u32 headers = start, payload;
	__u8 words;

	frame->bytes = frame->longest = length + tag;
	frame->segments = 1;
	if (!frame_is_burst(frame))
		return true;
	if (frame_skip_ip(frame, &headers) != IPPROTO_TCP ||
	    frame_load(frame, headers + TCP_OFFSET_BYTE, &words, 1))
		return false;
	headers += (words >> 4) * 4;
	payload = frame->skb->gso_size;
	if (length > headers + payload) {
		frame->segments = (length - headers + payload - 1) / payload;
		frame->longest = headers + tag + payload;
		frame->bytes += (frame->segments - 1) * (headers + tag);
	}
	return true;
}

/* A control frame takes its time on a link, but is in no count of tenants' frames. */
static __always_inline void frame_measure_control(struct frame *frame)
{
	frame->bytes = frame_length(frame) + WEFT_LINE_OVERHEAD;
	frame->segments = 0;
}

/* Two VLAN tags do not count against an MTU. */
static __always_inline bool frame_fits(const struct frame *frame, __u32 mtu)
{
	__u32 tags = frame_has_loose_tag(frame);
	__be16 types[3];

	if (frame->longest <= mtu + ETH_HLEN)
		return true;
	if (frame_load(frame, 2 * ETH_ALEN, types, sizeof(types)))
		return false;
	if (is_vlan(types[0]))
		tags += tags || !is_vlan(types[2]) ? 1 : 2;
	return frame->longest <= mtu + ETH_HLEN + tags * VLAN_HLEN;
}

/* The frame is used up, and nothing was lost. To tcx, TC_ACT_STOLEN would mean "go on". */
static __always_inline int frame_consume(const struct frame *frame)
{
	return frame->is_xdp ? XDP_DROP : TC_ACT_SHOT;
}

/* Leaves it as it came: to the TC twin, or from there to other filters and the host. */
static __always_inline int frame_pass(const struct frame *frame)
{
	return frame->is_xdp ? XDP_PASS : TC_ACT_UNSPEC;
}

static __noinline void count_drop(const struct weft_key *account, __u32 reason, __u32 frames)
{
	struct weft_drop_key key = { *account, reason };
	__u64 *count = bpf_map_lookup_elem(&drops, &key), zero = 0;

	if (!count) {
		bpf_map_update_elem(&drops, &key, &zero, BPF_NOEXIST);
		count = bpf_map_lookup_elem(&drops, &key);
	}
	if (count)
		__sync_fetch_and_add(count, frames);
}

/* The one way to lose a frame. With no account, it counts for the node. */
static __always_inline int frame_drop(const struct frame *frame, const struct weft_key *account,
				      enum weft_drop reason)
{
	const struct weft_key node = { .kind = WEFT_KIND_NODE };

	count_drop(account ?: &node, reason, frame->segments);
	return frame->is_xdp ? XDP_DROP : TC_ACT_SHOT;
}

#endif
