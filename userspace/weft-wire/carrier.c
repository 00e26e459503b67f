// SPDX-License-Identifier: GPL-2.0 OR MIT
/* When one node takes its interface down, the veth that faces the other node goes down too. */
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

static int note_event(struct nl_msg *message, void *context)
{
	const struct ifinfomsg *link = nlmsg_data(nlmsg_hdr(message));
	const struct carrier *carrier = context;

	for (size_t i = 0; i < carrier->count; i++) {
		const struct cable *cable = &carrier->cables[i];

		if (cable->end[0] == link->ifi_index || cable->end[1] == link->ifi_index)
			follow(carrier, cable);
	}
	return NL_OK;
}

void carrier_update(struct carrier *carrier)
{
	/* That is how libnl reports that events were lost. */
	if (nl_recvmsgs_default(carrier->events) != -NLE_NOMEM)
		return;
	for (size_t i = 0; i < carrier->count; i++)
		follow(carrier, &carrier->cables[i]);
}

int carrier_watch(struct carrier *carrier)
{
	int ret = netdev_open(&carrier->events);

	if (ret)
		return ret;
	nl_socket_disable_seq_check(carrier->events);
	ret = nl_socket_modify_cb(carrier->events, NL_CB_VALID, NL_CB_CUSTOM, note_event, carrier);
	ret = ret ?: nl_socket_set_nonblocking(carrier->events);
	ret = ret ?: nl_socket_add_membership(carrier->events, RTNLGRP_LINK);
	return netdev_errno(ret) ?: nl_socket_get_fd(carrier->events);
}
