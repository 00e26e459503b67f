// SPDX-License-Identifier: GPL-2.0 OR MIT
/* When one node takes its interface down, the veth that faces the other node goes down too. */
#include <errno.h>
#include <linux/if.h>
#include <netlink/msg.h>
#include <netlink/netlink.h>

#include "weft-wire/wire.h"

struct watch {
	struct nl_sock *sock, *events;
	const struct cable *cables;
	size_t count;
};

/* An end that we took down says nothing about its node. */
static bool is_unplugged(int flags)
{
	return flags < 0 || (flags & (IFF_UP | IFF_LOWER_UP)) == IFF_UP;
}

/* Asks the kernel, for an event may be older than our own last change. */
static void follow(const struct watch *watch, const struct cable *cable)
{
	int flags[2] = { netdev_flags(watch->sock, cable->end[0]),
			 netdev_flags(watch->sock, cable->end[1]) };
	/* One end stays up even if both are unplugged, to see its node come back. */
	bool up[2] = { is_unplugged(flags[0]) || !is_unplugged(flags[1]), !is_unplugged(flags[0]) };

	if (flags[1] < 0)
		up[0] = false;
	for (int i = 0; i < 2; i++) {
		if (flags[i] >= 0 && up[i] != !!(flags[i] & IFF_UP))
			netdev_set_up(watch->sock, cable->end[i], up[i]);
	}
}

static int note_event(struct nl_msg *message, void *context)
{
	const struct ifinfomsg *link = nlmsg_data(nlmsg_hdr(message));
	const struct watch *watch = context;

	for (size_t i = 0; i < watch->count; i++) {
		const struct cable *cable = &watch->cables[i];

		if (cable->end[0] == link->ifi_index || cable->end[1] == link->ifi_index)
			follow(watch, cable);
	}
	return NL_OK;
}

static void read_events(evutil_socket_t fd, short what, void *context)
{
	const struct watch *watch = context;

	/* That is how libnl reports that events were lost. */
	if (nl_recvmsgs_default(watch->events) != -NLE_NOMEM)
		return;
	for (size_t i = 0; i < watch->count; i++)
		follow(watch, &watch->cables[i]);
}

int carrier_watch(struct event_base *base, struct nl_sock *sock, const struct cable *cables,
		  size_t count)
{
	static struct watch watch;
	struct event *event;
	int ret;

	watch = (struct watch){ .sock = sock, .cables = cables, .count = count };
	ret = netdev_open(&watch.events);
	if (ret)
		return ret;
	nl_socket_disable_seq_check(watch.events);
	ret = nl_socket_modify_cb(watch.events, NL_CB_VALID, NL_CB_CUSTOM, note_event, &watch);
	ret = ret ?: nl_socket_set_nonblocking(watch.events);
	ret = ret ?: nl_socket_add_membership(watch.events, RTNLGRP_LINK);
	if (ret)
		return netdev_errno(ret);
	event = event_new(base, nl_socket_get_fd(watch.events), EV_READ | EV_PERSIST, read_events,
			  &watch);
	return event && !event_add(event, NULL) ? 0 : -ENOMEM;
}
