/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * For a narrow port, whose switch's paths carry less than its hosts send: lowers the MSS in a SYN,
 * and answers an IP packet that is too long with ICMP. Both frames are cut first, so that no
 * checksum is left to an offload, and only one program has this work.
 */
#ifndef BPF_MTU_H
#define BPF_MTU_H

#include <linux/tcp.h>

#include "exit.h"
#include "layers.h"
#include "learning.h"

#define TCP_FLAGS_BYTE 13
#define TCP_SYN 0x02
#define TCP_MOST_OPTIONS 40
#define TCP_OPTION_END 0
#define TCP_OPTION_NOP 1
#define TCP_OPTION_MSS 2
#define TCP_OPTION_AUTHENTICATION 29
/* A connection whose MSS was lowered still fits when a failure moves it to the longest route. */
#define MSS_HEADROOM (4 * WEFT_MAX_ROUTE_WORDS)

#define ICMP_UNREACHABLE 3
#define ICMP_FRAGMENTATION_NEEDED 4
/* RFC 1122 3.2.2: unreachable, quench, redirect, time exceeded and parameter problem. */
#define ICMP_ERRORS (1 << 3 | 1 << 4 | 1 << 5 | 1 << 11 | 1 << 12)
#define ICMPV6_TOO_BIG 2
#define ICMPV6_FIRST_QUERY 128
#define IP_FIRST_GROUP 224
#define IP_LOOPBACK 127

#define ANSWER_QUOTE 512 /* the most that the kernel sums at once */
#define ANSWER_MOST_ETHERNET (ETH_HLEN + LAYERS_MOST_TAGS * VLAN_HLEN)
/* For each port, what Linux allows a host: 1,000 a second, and 50 at once. */
#define ANSWER_COST_US 1000
#define ANSWER_BURST 50

struct icmp_too_big {
	__u8 type, code;
	__sum16 check;
	__be32 mtu;
};

/* The longest IP packet that fits behind the Ethernet header that ends at `network`. */
static __always_inline __u32 room_behind(const struct __sk_buff *skb, __u32 network, __u32 mtu)
{
	__u32 header = network + (skb->vlan_present ? VLAN_HLEN : 0);

	return header > WEFT_FRAME_EXTRA ? mtu + WEFT_FRAME_EXTRA - header : mtu;
}

/*
 * If it is a SYN, inside one tunnel or none, returns the longest TCP segment that fits in its
 * place and leaves `layers` at its header. Else 0 or less.
 */
static __always_inline int find_syn(struct __sk_buff *skb, struct layers *layers, __u32 mtu)
{
	__u32 end;
	__u8 flags;

	if (!layers_skip_ip(skb, layers))
		return 0;
	end = layers->network + room_behind(skb, layers->network, mtu);
	if (layers->protocol != IPPROTO_TCP &&
	    !(layers_skip_tunnel(skb, layers) && layers_skip_ip(skb, layers)))
		return 0;
	if (layers->protocol != IPPROTO_TCP ||
	    bpf_skb_load_bytes(skb, layers->at + TCP_FLAGS_BYTE, &flags, 1) || !(flags & TCP_SYN))
		return 0;
	/* RFC 6691: a sender makes room for its own IP options. */
	return end - layers->network -
	       (layers->type == bpf_htons(ETH_P_IP) ? sizeof(struct iphdr) :
						      sizeof(struct ipv6hdr));
}

struct option_search {
	struct __sk_buff *skb;
	__u32 at, end;
	__u32 mss; /* where its value is, or 0 */
};

static long search_option(__u32 step, struct option_search *search)
{
	struct {
		__u8 kind, length;
	} option;

	if (search->at + sizeof(option) > search->end ||
	    bpf_skb_load_bytes(search->skb, search->at, &option, sizeof(option)) ||
	    option.kind == TCP_OPTION_END)
		return 1;
	if (option.kind == TCP_OPTION_NOP) {
		search->at++;
		return 0;
	}
	/* RFC 5925: its signature covers the options. */
	if (option.kind == TCP_OPTION_AUTHENTICATION) {
		search->mss = 0;
		return 1;
	}
	if (option.length < sizeof(option) || search->at + option.length > search->end)
		return 1;
	if (option.kind == TCP_OPTION_MSS && option.length == 4)
		search->mss = search->at + sizeof(option);
	search->at += option.length;
	return 0;
}

/* The change and that of the checksum cancel out, so a tunnel's own checksum stays right. */
__noinline int mtu_lower_mss(struct __sk_buff *skb, __u32 tcp, int most)
{
	struct option_search search = { .skb = skb, .at = tcp + sizeof(struct tcphdr) };
	__be16 old, new = bpf_htons(most - MSS_HEADROOM);
	__u8 words;

	if (most <= MSS_HEADROOM || bpf_skb_load_bytes(skb, tcp + TCP_OFFSET_BYTE, &words, 1))
		return 0;
	search.end = tcp + (words >> 4) * 4;
	bpf_loop(TCP_MOST_OPTIONS, search_option, &search, 0);
	if (!search.mss || bpf_skb_load_bytes(skb, search.mss, &old, sizeof(old)) ||
	    bpf_ntohs(old) <= most || bpf_skb_store_bytes(skb, search.mss, &new, sizeof(new), 0))
		return 0;
	if ((search.mss - tcp) % 2) {
		old = __builtin_bswap16(old);
		new = __builtin_bswap16(new);
	}
	return bpf_l4_csum_replace(skb, tcp + offsetof(struct tcphdr, check), old, new,
				   sizeof(new));
}

static __always_inline __sum16 fold_sum(__u32 sum)
{
	sum = (sum & 0xffff) + (sum >> 16);
	return ~(sum + (sum >> 16));
}

static __always_inline bool is_one_host(__be32 address)
{
	__u8 first = bpf_ntohl(address) >> 24;

	return first && first != IP_LOOPBACK && first < IP_FIRST_GROUP;
}

/* With or without DF: a switch does not fragment, and the sender will once it knows. */
static __always_inline bool ipv4_wants_answer(struct __sk_buff *skb, const struct layers *layers,
					      __u32 room)
{
	struct iphdr ip;
	__u8 type;

	if (bpf_skb_load_bytes(skb, layers->network, &ip, sizeof(ip)) ||
	    bpf_skb_load_bytes(skb, layers->at, &type, 1))
		return false;
	if (layers->protocol == IPPROTO_ICMP && type < 32 && ICMP_ERRORS >> type & 1)
		return false;
	return bpf_ntohs(ip.tot_len) > room && layers->protocol != IPPROTO_FRAGMENT &&
	       is_one_host(ip.saddr) && is_one_host(ip.daddr);
}

static __always_inline bool ipv6_wants_answer(struct __sk_buff *skb, const struct layers *layers,
					      __u32 room)
{
	struct ipv6hdr ip;
	const __be32 *from = ip.saddr.in6_u.u6_addr32;
	__u8 type;

	if (bpf_skb_load_bytes(skb, layers->network, &ip, sizeof(ip)) ||
	    bpf_skb_load_bytes(skb, layers->at, &type, 1))
		return false;
	if (layers->protocol == IPPROTO_ICMPV6 && type < ICMPV6_FIRST_QUERY)
		return false;
	return room >= IPV6_MIN_MTU && sizeof(ip) + bpf_ntohs(ip.payload_len) > room &&
	       (from[0] | from[1] | from[2] | from[3]) && ip.saddr.in6_u.u6_addr8[0] != 0xff &&
	       ip.daddr.in6_u.u6_addr8[0] != 0xff;
}

/*
 * Keeps the start of the IP packet, puts `size` bytes before it, and turns the Ethernet header
 * round. Returns those bytes, or NULL.
 */
static __always_inline void *answer_make_room(struct __sk_buff *skb, __u64 network, __u32 size)
{
	__u8 header[ANSWER_MOST_ETHERNET];
	__u64 rest = network - ETH_HLEN;
	void *data;

	barrier_var(rest);
	if (rest > ANSWER_MOST_ETHERNET - ETH_HLEN ||
	    bpf_skb_load_bytes(skb, 0, header, ANSWER_MOST_ETHERNET) ||
	    bpf_skb_change_tail(skb, network + ANSWER_QUOTE, 0) ||
	    bpf_skb_change_head(skb, size, 0) ||
	    bpf_skb_store_bytes(skb, 0, header + ETH_ALEN, ETH_ALEN, 0) ||
	    bpf_skb_store_bytes(skb, ETH_ALEN, header, ETH_ALEN, 0) ||
	    bpf_skb_store_bytes(skb, 2 * ETH_ALEN, header + 2 * ETH_ALEN, rest + 2, 0))
		return NULL;
	data = (void *)(long)skb->data + ETH_HLEN + rest;
	return data + size + ANSWER_QUOTE <= (void *)(long)skb->data_end ? data : NULL;
}

/* These two make the frame its own answer, from the host that it was for. */
__noinline int mtu_answer_ipv4(struct __sk_buff *skb, __u32 network, __u32 room)
{
	struct {
		struct iphdr ip;
		struct icmp_too_big icmp;
		struct iphdr quote;
	} *answer = answer_make_room(skb, network, offsetof(typeof(*answer), quote));

	if (!answer)
		return false;
	answer->ip = (struct iphdr){
		.version = 4,
		.ihl = sizeof(answer->ip) / 4,
		.tot_len = bpf_htons(offsetof(typeof(*answer), quote) + ANSWER_QUOTE),
		.frag_off = bpf_htons(WEFT_DONT_FRAGMENT),
		.ttl = WEFT_TTL,
		.protocol = IPPROTO_ICMP,
		.saddr = answer->quote.daddr,
		.daddr = answer->quote.saddr,
	};
	answer->ip.check = weft_ip_checksum(&answer->ip);
	answer->icmp = (struct icmp_too_big){ ICMP_UNREACHABLE, ICMP_FRAGMENTATION_NEEDED, 0,
					      bpf_htonl(room) };
	answer->icmp.check = fold_sum(bpf_csum_diff(
		NULL, 0, (void *)&answer->quote, ANSWER_QUOTE,
		bpf_csum_diff(NULL, 0, (void *)&answer->icmp, sizeof(answer->icmp), 0)));
	return true;
}

__noinline int mtu_answer_ipv6(struct __sk_buff *skb, __u32 network, __u32 room)
{
	const __u16 length = sizeof(struct icmp_too_big) + ANSWER_QUOTE;
	struct {
		struct ipv6hdr ip;
		struct icmp_too_big icmp;
		struct ipv6hdr quote;
	} *answer = answer_make_room(skb, network, offsetof(typeof(*answer), quote));
	__u32 sum;

	if (!answer)
		return false;
	*(__be32 *)&answer->ip = bpf_htonl(6U << 28);
	answer->ip.payload_len = bpf_htons(length);
	answer->ip.nexthdr = IPPROTO_ICMPV6;
	answer->ip.hop_limit = WEFT_TTL;
	answer->ip.saddr = answer->quote.daddr;
	answer->ip.daddr = answer->quote.saddr;
	answer->icmp = (struct icmp_too_big){ ICMPV6_TOO_BIG, 0, 0, bpf_htonl(room) };
	sum = bpf_csum_diff(NULL, 0, (void *)&answer->ip.saddr,
			    2 * sizeof(struct in6_addr) + sizeof(answer->icmp),
			    bpf_htonl(length + IPPROTO_ICMPV6));
	answer->icmp.check =
		fold_sum(bpf_csum_diff(NULL, 0, (void *)&answer->quote, ANSWER_QUOTE, sum));
	return true;
}

/* Races between CPUs cost at most an answer too many. */
static __always_inline bool may_answer(__u32 index)
{
	__u32 now = bpf_ktime_get_coarse_ns() >> MICROSECOND_SHIFT, debt;
	struct weft_meter *meter = meter_at(index);

	if (!meter)
		return false;
	debt = READ_ONCE(meter->answers_due) - now;
	/* More than it can have run up: the time has passed. */
	if (debt > 2 * ANSWER_BURST * ANSWER_COST_US)
		debt = 0;
	if (debt > (ANSWER_BURST - 1) * ANSWER_COST_US)
		return false;
	meter->answers_due = now + debt + ANSWER_COST_US;
	return true;
}

/* The MTU to tell the sender of, or 0 if it gets no answer. */
__noinline int mtu_to_tell(struct __sk_buff *skb, struct layers *layers, __u32 mtu, __u32 meter)
{
	__u8 destination;
	__u32 room;

	if (!layers || bpf_skb_load_bytes(skb, 0, &destination, 1) || is_group(&destination))
		return 0;
	room = room_behind(skb, layers->network, mtu);
	if (layers->type == bpf_htons(ETH_P_IP) ? !ipv4_wants_answer(skb, layers, room) :
						  !ipv6_wants_answer(skb, layers, room))
		return 0;
	return may_answer(meter) ? room : 0;
}

static __always_inline bool port_is_narrow(const struct weft_port *port)
{
	return port->flags & WEFT_PORT_NARROW;
}

/* For a frame straight from its port, at TC. */
static __always_inline bool mtu_needs_cut(const struct frame *frame, const struct weft_port *port)
{
	struct layers layers;

	if (frame->is_xdp || !port_is_narrow(port))
		return false;
	layers = LAYERS_START;
	return !frame_fits(frame, port->mtu) || find_syn(frame->skb, &layers, port->mtu) > 0;
}

/* For a frame that fits. `after` is the detour that it comes from. */
static __always_inline void mtu_clamp(const struct frame *frame, const struct weft_port *port,
				      enum stage after)
{
	struct layers layers;
	int segment;

	if (after != STAGE_CUT || !port_is_narrow(port))
		return;
	layers = LAYERS_START;
	segment = find_syn(frame->skb, &layers, port->mtu);
	if (segment > 0)
		mtu_lower_mss(frame->skb, layers.at, segment - (int)sizeof(struct tcphdr));
}

/* For one that is too long. `to` is where it was going, if that is known. */
static __always_inline int mtu_refuse(struct frame *frame, const struct weft_port *port,
				      const struct weft_address *to, enum stage after)
{
	const struct weft_key back = { port->key.vni, WEFT_KIND_PORT_OUT, port->key.id };
	int dropped = frame_drop(frame, &port->key, WEFT_DROP_TOO_BIG), room;
	struct layers layers = LAYERS_START;
	struct __sk_buff *skb = frame->skb;

	if (after != STAGE_CUT || !port_is_narrow(port) || (to && to->port == port->key.id) ||
	    !layers_skip_ip(skb, &layers))
		return dropped;
	room = mtu_to_tell(skb, &layers, port->mtu, port->rate.meter);
	if (!room ||
	    !(layers.type == bpf_htons(ETH_P_IP) ? mtu_answer_ipv4(skb, layers.network, room) :
						   mtu_answer_ipv6(skb, layers.network, room)))
		return dropped;
	frame_measure(frame, 0);
	frame->marks &= ~MARK_ISOLATED;
	return vlan_strip(frame) ? dropped :
				   port_deliver(frame, &back, bpf_map_lookup_elem(&exits, &back));
}

#endif
