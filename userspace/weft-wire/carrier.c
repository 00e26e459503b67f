// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * When one node takes its interface down, the veth that faces the other node goes down too. When it
 * raises its MTU, the veth that faces it follows.
 */
#include <errno.h>
#include <linux/if.h>
#include <netlink/msg.h>
#include <netlink/netlink.h>

#include "weft-wire/wire.h"

/* An end that we took down says nothing about its node. */
static bool is_unplugged(int flags)
{
	return flags < 0 || (flags & (IFF_UP | IFF_LOWER_UP)) == IFF_UP;
}

/* Asks the kernel, for an event may be older than our own last change. */
static void follow(const struct carrier *carrier, const struct cable *cable)
{
	int flags[2] = { netdev_flags(carrier->sock, cable->end[0]),
			 netdev_flags(carrier->sock, cable->end[1]) };
	/* One end stays up even if both are unplugged, to see its node come back. */
	bool up[2] = { is_unplugged(flags[0]) || !is_unplugged(flags[1]), !is_unplugged(flags[0]) };

	if (flags[1] < 0)
		up[0] = false;
	for (int i = 0; i < 2; i++) {
		if (flags[i] >= 0 && up[i] != !!(flags[i] & IFF_UP))
			netdev_set_up(carrier->sock, cable->end[i], up[i]);
	}
}

/* The far end enforces a lower MTU by itself. */
static void follow_mtu(const struct carrier *carrier, const struct cable *cable,
		       struct nlmsghdr *event)
{
	struct nlattr *peer = nlmsg_find_attr(event, sizeof(struct ifinfomsg), IFLA_LINK);
	struct nlattr *mtu = nlmsg_find_attr(event, sizeof(struct ifinfomsg), IFLA_MTU);

	for (int i = 0; peer && mtu && i < 2; i++) {
		if (cable->end[i] == nla_get_s32(peer) && nla_get_u32(mtu) > cable->mtu)
			plumb_widen(carrier->sock, cable->end[i], cable, nla_get_u32(mtu));
	}
}

static void note_event(const struct carrier *carrier, struct nlmsghdr *event)
{
	const struct ifinfomsg *link = nlmsg_data(event);

	for (size_t i = 0; i < carrier->count; i++) {
		const struct cable *cable = &carrier->cables[i];

		if (cable->end[0] == link->ifi_index || cable->end[1] == link->ifi_index)
			follow(carrier, cable);
		follow_mtu(carrier, cable, event);
	}
}

/* libnl would discard an event that comes with the id of its namespace. */
void carrier_update(struct carrier *carrier)
{
	static union {
		struct nlmsghdr header;
		char bytes[1 << 15];
	} event;
	ssize_t size = recv(nl_socket_get_fd(carrier->events), &event, sizeof(event), MSG_DONTWAIT);

	if (size > 0 && nlmsg_ok(&event.header, size))
		note_event(carrier, &event.header);
	if (size >= 0 || errno != ENOBUFS)
		return;
	/* Events were lost. */
	for (size_t i = 0; i < carrier->count; i++)
		follow(carrier, &carrier->cables[i]);
}

int carrier_watch(struct carrier *carrier)
{
	int fd, ret = netdev_open(&carrier->events);

	if (ret)
		return ret;
	fd = nl_socket_get_fd(carrier->events);
	/* The nodes' events too. */
	setsockopt(fd, SOL_NETLINK, NETLINK_LISTEN_ALL_NSID, &(int){ 1 }, sizeof(int));
	return netdev_errno(nl_socket_add_membership(carrier->events, RTNLGRP_LINK)) ?: fd;
}
