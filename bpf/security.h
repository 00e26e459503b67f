/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Holds a port to its allowed sources, at TC: those that a frame is from, and those that ARP and
 * neighbour discovery claim. What could hide either is refused.
 */
#ifndef BPF_SECURITY_H
#define BPF_SECURITY_H

#include "layers.h"
#include "policy.h"

#define ETH_P_JUMBO_LLC 0x8870
#define LLC_SNAP 0xaa
#define OUI_BRIDGE_TUNNEL 0xf8 /* IEEE 802.1H; like 0 (RFC 1042), an Ethernet type follows */

#define DHCP_CLIENT_TO_SERVER (68 << 16 | 67)

#define MLD_REPORT 131
#define MLD2_REPORT 143
/* RFC 4861 4. */
#define ND_ROUTER_SOLICITATION 133
#define ND_ROUTER_ADVERTISEMENT 134
#define ND_SOLICITATION 135
#define ND_ADVERTISEMENT 136
#define ND_REDIRECT 137
#define ND_TARGET_AT 8
#define ND_OPTION_SOURCE 1
#define ND_OPTION_TARGET 2
#define ND_OPTION_UNIT 8

struct mac {
	__u8 bytes[ETH_ALEN];
};

struct arp {
	__be16 hardware, protocol;
	__u8 hardware_length, protocol_length;
	__be16 operation;
	struct mac sender_mac;
	__be32 sender;
	struct mac target_mac;
	__be32 target;
} __attribute__((packed));

/* These two are global, so that the verifier checks their loops once. */
__noinline int allows_mac(__u32 vni, __u32 port, const struct mac *mac)
{
	const struct weft_policy *policy = policy_of(vni, port);
	__u64 wanted = 0;

	if (!policy || !mac)
		return false;
	__builtin_memcpy(&wanted, mac, ETH_ALEN);
	for (__u32 i = 0; i < WEFT_MAX_ALLOWED && i < policy->mac_count; i++) {
		if (policy->macs[i] == wanted)
			return true;
	}
	return !policy->mac_count;
}

__noinline int allows_ip(__u32 vni, __u32 port, const struct weft_ip *ip, __u32 version)
{
	const struct weft_policy *policy = policy_of(vni, port);

	if (!policy || !ip)
		return false;
	for (__u32 i = 0; i < WEFT_MAX_ALLOWED && i < policy->prefix_count; i++) {
		const struct weft_prefix *prefix = &policy->prefixes[i];
		__u32 differences = prefix->version ^ version;

		for (__u32 word = 0; word < 4; word++)
			differences |= (ip->words[word] & prefix->mask.words[word]) ^
				       prefix->address.words[word];
		if (!differences)
			return true;
	}
	return !policy->prefix_count;
}

static __always_inline bool allows_ipv4(__u32 vni, __u32 port, __be32 address)
{
	return allows_ip(vni, port, &(struct weft_ip){ { address } }, 4);
}

/* The IPv6 address at `at`. The link-local one made of the frame's source is its own (RFC 2464 5).
 */
__noinline int allows_ipv6_at(struct __sk_buff *skb, __u32 vni, __u32 port, __u32 at)
{
	struct weft_ip ip;
	__u8 mac[ETH_ALEN];

	if (bpf_skb_load_bytes(skb, at, &ip, sizeof(ip)) ||
	    bpf_skb_load_bytes(skb, ETH_ALEN, mac, sizeof(mac)))
		return false;
	if (ip.words[0] == bpf_htonl(0xfe800000) && !ip.words[1] &&
	    bpf_ntohl(ip.words[2]) == ((mac[0] ^ 2U) << 24 | mac[1] << 16 | mac[2] << 8 | 0xff) &&
	    bpf_ntohl(ip.words[3]) == (0xfeU << 24 | mac[3] << 16 | mac[4] << 8 | mac[5]))
		return true;
	return allows_ip(vni, port, &ip, 6);
}

/* A probe is from no address, and claims the one that it asks for (RFC 5227 2.1.1). */
static __always_inline enum weft_drop arp_refusal(struct __sk_buff *skb, __u32 vni, __u32 port,
						  __u32 at)
{
	struct arp arp __attribute__((aligned(4)));

	if (bpf_skb_load_bytes(skb, at, &arp, sizeof(arp)) || arp.protocol != bpf_htons(ETH_P_IP) ||
	    arp.hardware_length != ETH_ALEN || arp.protocol_length != sizeof(arp.sender))
		return WEFT_DROP_SOURCE_HIDDEN;
	if (!allows_mac(vni, port, &arp.sender_mac))
		return WEFT_DROP_SOURCE_MAC;
	return allows_ipv4(vni, port, arp.sender ?: arp.target) ? WEFT_DROP_NONE :
								  WEFT_DROP_SOURCE_IP;
}

static __always_inline enum weft_drop ipv4_refusal(struct __sk_buff *skb, __u32 vni, __u32 port,
						   struct layers *layers)
{
	__be32 source, udp_ports;

	if (!layers_skip_ip(skb, layers) ||
	    bpf_skb_load_bytes(skb, layers->network + offsetof(struct iphdr, saddr), &source,
			       sizeof(source)))
		return WEFT_DROP_SOURCE_HIDDEN;
	if (!source && layers->protocol == IPPROTO_UDP &&
	    !bpf_skb_load_bytes(skb, layers->at, &udp_ports, sizeof(udp_ports)) &&
	    udp_ports == bpf_htonl(DHCP_CLIENT_TO_SERVER))
		return WEFT_DROP_NONE;
	return allows_ipv4(vni, port, source) ? WEFT_DROP_NONE : WEFT_DROP_SOURCE_IP;
}

struct nd_walk {
	struct __sk_buff *skb;
	__u32 vni, port;
	__u32 at, end;
	enum weft_drop refusal;
};

static long nd_check_option(__u32 step, struct nd_walk *walk)
{
	struct {
		__u8 kind, units;
		struct mac mac;
	} option;

	if (walk->at >= walk->end)
		return 1;
	if (bpf_skb_load_bytes(walk->skb, walk->at, &option, sizeof(option)) || !option.units) {
		walk->refusal = WEFT_DROP_SOURCE_HIDDEN;
		return 1;
	}
	if ((option.kind == ND_OPTION_SOURCE || option.kind == ND_OPTION_TARGET) &&
	    !allows_mac(walk->vni, walk->port, &option.mac)) {
		walk->refusal = WEFT_DROP_SOURCE_MAC;
		return 1;
	}
	walk->at += option.units * ND_OPTION_UNIT;
	return 0;
}

/* Of the link-layer addresses in the options from `at` to `end`. */
__noinline int nd_options_refusal(struct __sk_buff *skb, __u32 vni, __u32 port, __u32 at, __u32 end)
{
	struct nd_walk walk = { skb, vni, port, at, end, WEFT_DROP_NONE };

	bpf_loop((1 << 16) / ND_OPTION_UNIT, nd_check_option, &walk, 0);
	return walk.refusal;
}

static __always_inline __u32 nd_options_at(__u8 type)
{
	if (type == ND_ROUTER_SOLICITATION)
		return 8;
	return type == ND_ROUTER_ADVERTISEMENT ? 16 : ND_TARGET_AT + sizeof(struct in6_addr);
}

static __always_inline bool is_ipv6_extension(__u8 protocol)
{
	return protocol == IPPROTO_HOPOPTS || protocol == IPPROTO_ROUTING ||
	       protocol == IPPROTO_DSTOPTS || protocol == IPPROTO_FRAGMENT;
}

/*
 * The type of an ICMPv6 message, and 0 for any other packet. Negative if its headers are too many,
 * or go on in another fragment (RFC 7112). What lies beyond `end` is only padding.
 */
static __always_inline int icmpv6_type(struct __sk_buff *skb, const struct layers *layers,
				       __u32 end)
{
	struct {
		__u8 type, code;
		__be16 fragment;
	} head;

	if (layers->protocol != IPPROTO_ICMPV6 && !is_ipv6_extension(layers->protocol))
		return layers->at <= end ? 0 : -1;
	if (layers->at >= end || bpf_skb_load_bytes(skb, layers->at, &head, sizeof(head)))
		return -1;
	if (layers->protocol == IPPROTO_ICMPV6)
		return head.type;
	return layers->protocol == IPPROTO_FRAGMENT &&
			       head.fragment & bpf_htons(IPV6_FRAGMENT_OFFSET) ?
		       0 :
		       -1;
}

/* What a host sends before it has an address: RFC 4862 5.4.2, RFC 4861 4.1 and RFC 3590 4. */
static __always_inline bool needs_no_source(int type)
{
	return type == ND_SOLICITATION || type == ND_ROUTER_SOLICITATION || type == MLD_REPORT ||
	       type == MLD2_REPORT;
}

static __always_inline enum weft_drop ipv6_refusal(struct __sk_buff *skb, __u32 vni, __u32 port,
						   struct layers *layers)
{
	struct {
		__be32 flow;
		__be16 length;
		__u8 next, hop_limit;
		__u64 source[2];
	} ip;
	__u32 payload, end;
	bool unspecified;
	int type;

	if (!layers_skip_ip(skb, layers) ||
	    bpf_skb_load_bytes(skb, layers->network, &ip, sizeof(ip)))
		return WEFT_DROP_SOURCE_HIDDEN;
	payload = layers->network + sizeof(struct ipv6hdr);
	/* A burst of over 64 KB states no length. */
	end = ip.length ? payload + bpf_ntohs(ip.length) : skb->len;
	unspecified = !(ip.source[0] | ip.source[1]);
	type = icmpv6_type(skb, layers, end);
	if (type < 0)
		return WEFT_DROP_SOURCE_HIDDEN;
	if (!(unspecified && needs_no_source(type)) &&
	    !allows_ipv6_at(skb, vni, port, layers->network + offsetof(struct ipv6hdr, saddr)))
		return WEFT_DROP_SOURCE_IP;
	if (type < ND_ROUTER_SOLICITATION || type > ND_REDIRECT)
		return WEFT_DROP_NONE;

	/* No host sends neighbour discovery with an extension header, or in fragments (RFC 6980).
	 */
	if (layers->at != payload || payload + nd_options_at(type) > end)
		return WEFT_DROP_SOURCE_HIDDEN;
	if ((type >= ND_ADVERTISEMENT || (type == ND_SOLICITATION && unspecified)) &&
	    !allows_ipv6_at(skb, vni, port, payload + ND_TARGET_AT))
		return WEFT_DROP_SOURCE_IP;
	/* A redirect gives the MAC address of another router. */
	if (type == ND_REDIRECT)
		return WEFT_DROP_NONE;
	return nd_options_refusal(skb, vni, port, payload + nd_options_at(type), end);
}

/* Some hosts take IP in LLC frames, or behind the tags of before 802.1ad. */
static __always_inline bool is_disguise(struct __sk_buff *skb, const struct layers *layers)
{
	__u16 type = bpf_ntohs(layers->type);
	struct {
		__u8 to, from, control, oui[3];
	} llc;

	if (type >= ETH_P_802_3_MIN && type != ETH_P_JUMBO_LLC)
		return type == ETH_P_QINQ1 || type == ETH_P_QINQ2 || type == ETH_P_QINQ3;
	return !bpf_skb_load_bytes(skb, layers->at, &llc, sizeof(llc)) && llc.to == LLC_SNAP &&
	       !llc.oui[0] && !llc.oui[1] && (!llc.oui[2] || llc.oui[2] == OUI_BRIDGE_TUNNEL);
}

/* Why a secured port may not send the frame, or WEFT_DROP_NONE. */
__noinline int security_refusal(struct __sk_buff *skb, __u32 vni, __u32 port)
{
	struct layers layers = LAYERS_START;
	struct mac source;

	if (bpf_skb_load_bytes(skb, ETH_ALEN, &source, sizeof(source)) ||
	    !allows_mac(vni, port, &source))
		return WEFT_DROP_SOURCE_MAC;
	if (!layers_skip_ethernet(skb, &layers))
		return WEFT_DROP_SOURCE_HIDDEN;
	if (layers.type == bpf_htons(ETH_P_IP))
		return ipv4_refusal(skb, vni, port, &layers);
	if (layers.type == bpf_htons(ETH_P_IPV6))
		return ipv6_refusal(skb, vni, port, &layers);
	if (layers.type == bpf_htons(ETH_P_ARP))
		return arp_refusal(skb, vni, port, layers.at);
	return is_disguise(skb, &layers) ? WEFT_DROP_SOURCE_HIDDEN : WEFT_DROP_NONE;
}

#endif
