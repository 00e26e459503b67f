/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What weftd and the datapath share of IGMP and MLD snooping. */
#ifndef WEFT_GROUPS_H
#define WEFT_GROUPS_H

#include <weft/maps.h>

/* IGMP's types and ICMPv6's, which do not overlap. */
enum weft_group_message {
	WEFT_IGMP_QUERY = 0x11,
	WEFT_IGMP_V1_REPORT = 0x12,
	WEFT_IGMP_V2_REPORT = 0x16,
	WEFT_IGMP_LEAVE = 0x17,
	WEFT_IGMP_V3_REPORT = 0x22,
	WEFT_IGMP_ROUTER = 0x30, /* RFC 4286 */
	WEFT_MLD_QUERY = 130,
	WEFT_MLD_V1_REPORT = 131,
	WEFT_MLD_DONE = 132,
	WEFT_MLD_V2_REPORT = 143,
	WEFT_MLD_ROUTER = 151,
};

/* With the default timers of RFC 3376 and RFC 3810. */
#define WEFT_MEMBERSHIP_NS 260000000000ULL
/* weftd renews this every second. Without it nobody hears joins, so all groups are flooded. */
#define WEFT_SNOOPING_LEASE_NS 5000000000ULL

static inline int weft_ip_is_v4(const struct weft_ip *ip)
{
	const __u8 *bytes = (const __u8 *)ip;

	return !(ip->words[0] | ip->words[1] | bytes[8] | bytes[9]) &&
	       (bytes[10] & bytes[11]) == 0xff;
}

/* Whether it is a group beyond the link: not in 224.0.0.0/24, nor of an IPv6 scope up to 2. */
static inline int weft_group_is_snooped(const struct weft_ip *group)
{
	const __u8 *bytes = (const __u8 *)group;

	if (weft_ip_is_v4(group))
		return bytes[12] >> 4 == 0xe && (bytes[12] != 224 || bytes[13] | bytes[14]);
	return bytes[0] == 0xff && (bytes[1] & 0xf) > 2;
}

/* 0.0.0.0 or ::, which stands for every group of its family. */
static inline struct weft_ip weft_every_group(const struct weft_ip *of_family)
{
	struct weft_ip every = {};

	if (weft_ip_is_v4(of_family))
		every.words[2] = of_family->words[2];
	return every;
}

/*
 * A listener is at a port of this node, or at another node. One for every group is a router, and
 * one for every group at node 0 is the querier, wherever that is.
 */
struct weft_listener_key {
	struct weft_key at;
	struct weft_ip group;
	__u16 vlan; /* 0 unless the switch filters */
	__u16 unused;
};

struct weft_listener {
	__u64 until; /* only for the next weftd */
	__u64 complete_at; /* of the querier: when every member will have answered it */
};

/* A port of this node or another node, in a switch that snoops. Has the key of its exit or route.
 */
struct weft_branch {
	__u64 due; /* for its messages to weftd */
	__u64 unheard_until; /* one of them was lost, so it may want any group */
	__u32 has_router; /* by a port's settings */
	__u32 unused;
};

#endif
