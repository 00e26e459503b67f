// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "host/next_hop.h"

#include <errno.h>
#include <linux/neighbour.h>
#include <linux/rtnetlink.h>
#include <netlink/attr.h>
#include <netlink/msg.h>
#include <unistd.h>

#include "base/util.h"
#include "host/news.h"

#define STATES_NEVER_PROBED (NUD_PERMANENT | NUD_NOARP)
#define STATES_TRUSTED (NUD_REACHABLE | NUD_STALE | NUD_DELAY)

struct lookup {
	struct next_hop *hop;
	struct ip_address gateway;
	bool routed;
	uint16_t state; /* of the gateway's entry */
	uint8_t flags;
};

static struct nl_msg *message_with(int type, int flags, void *header, size_t size)
{
	struct nl_msg *message = nlmsg_alloc_simple(type, flags);

	if (message)
		nlmsg_append(message, header, size, NLMSG_ALIGNTO);
	return message;
}

static void put_address(struct nl_msg *message, int type, const struct ip_address *address)
{
	if (message && address->family)
		nla_put(message, type, ip_length(address), address->bytes);
}

static struct ip_address address_in(const struct nlattr *attr, size_t offset)
{
	return ip_from_bytes((const char *)nla_data(attr) + offset, nla_len(attr) - offset);
}

static void take_route(struct nl_msg *message, void *context)
{
	const struct rtmsg *route = nlmsg_data(nlmsg_hdr(message));
	struct nlattr *attrs[RTA_MAX + 1], *metrics, *mtu;
	struct lookup *lookup = context;

	if (nlmsg_parse(nlmsg_hdr(message), sizeof(*route), attrs, RTA_MAX, NULL) ||
	    route->rtm_type != RTN_UNICAST)
		return;
	lookup->routed = true;
	if (attrs[RTA_GATEWAY])
		lookup->gateway = address_in(attrs[RTA_GATEWAY], 0);
	if (attrs[RTA_VIA])
		lookup->gateway = address_in(attrs[RTA_VIA], sizeof(struct rtvia));
	if (attrs[RTA_PREFSRC])
		lookup->hop->source = address_in(attrs[RTA_PREFSRC], 0);
	metrics = attrs[RTA_METRICS];
	mtu = metrics ? nla_find(nla_data(metrics), nla_len(metrics), RTAX_MTU) : NULL;
	lookup->hop->mtu = mtu ? nla_get_u32(mtu) : 0;
}

static struct nl_msg *route_message(const struct next_hop_query *query)
{
	struct rtmsg header = { .rtm_family = query->to.family,
				.rtm_dst_len = NBBY * ip_length(&query->to),
				.rtm_src_len = NBBY * ip_length(&query->from) };
	struct nl_msg *message = message_with(RTM_GETROUTE, 0, &header, sizeof(header));

	put_address(message, RTA_DST, &query->to);
	put_address(message, RTA_SRC, &query->from);
	if (message)
		nla_put_u32(message, RTA_OIF, query->index);
	return message;
}

static void take_neighbour(struct nl_msg *message, void *context)
{
	const struct ndmsg *entry = nlmsg_data(nlmsg_hdr(message));
	struct nlattr *mac = nlmsg_find_attr(nlmsg_hdr(message), sizeof(*entry), NDA_LLADDR);
	struct lookup *lookup = context;

	lookup->state = entry->ndm_state;
	lookup->flags = entry->ndm_flags;
	if (mac && nla_len(mac) == sizeof(lookup->hop->mac))
		nla_memcpy(lookup->hop->mac, mac, sizeof(lookup->hop->mac));
}

static struct nl_msg *neighbour_message(int type, int flags, struct ndmsg header,
					const struct ip_address *address)
{
	struct nl_msg *message;

	header.ndm_family = address->family;
	message = message_with(type, flags, &header, sizeof(header));
	put_address(message, NDA_DST, address);
	return message;
}

static void refresh(struct host *host, int index, const struct lookup *lookup, bool in_doubt)
{
	struct ndmsg header = { .ndm_ifindex = index, .ndm_flags = NTF_USE };

	/* Such an entry is somebody's, and would become an ordinary one. */
	if (lookup->state & STATES_NEVER_PROBED || lookup->flags & NTF_EXT_LEARNED)
		return;
	if (in_doubt && lookup->state & STATES_TRUSTED) {
		header.ndm_state = NUD_PROBE;
		header.ndm_flags = lookup->flags;
	} else if (lookup->state & NUD_REACHABLE) {
		return;
	}
	host_request(host, neighbour_message(RTM_NEWNEIGH, NLM_F_CREATE | NLM_F_REPLACE, header,
					     &lookup->gateway));
}

void next_hop_update(struct host *host, const struct next_hop_query *query, bool in_doubt,
		     struct next_hop *hop)
{
	const struct ndmsg entry = { .ndm_ifindex = query->index };
	struct lookup lookup = { .hop = hop, .gateway = query->to };

	host_ask(host, route_message(query), take_route, &lookup);
	if (query->from.family)
		hop->source = query->from;
	if (!lookup.routed)
		return;
	host_ask(host, neighbour_message(RTM_GETNEIGH, 0, entry, &lookup.gateway), take_neighbour,
		 &lookup);
	refresh(host, query->index, &lookup, in_doubt);
}

bool next_hop_is_known(const struct next_hop *hop)
{
	static const struct next_hop unknown;

	return hop->source.family && memcmp(hop->mac, unknown.mac, sizeof(hop->mac)) != 0;
}

int next_hop_watch(void)
{
	return news_open(RTMGRP_NEIGH | RTMGRP_IPV4_ROUTE | RTMGRP_IPV6_ROUTE | RTMGRP_IPV4_IFADDR |
			 RTMGRP_IPV6_IFADDR | RTMGRP_IPV4_RULE);
}

void next_hop_drain(int fd)
{
	char byte;

	while (recv(fd, &byte, sizeof(byte), 0) >= 0 || errno == ENOBUFS)
		;
}
