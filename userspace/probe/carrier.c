// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "probe/carrier.h"

#include <errno.h>
#include <libmnl/libmnl.h>
#include <linux/ethtool.h>
#include <linux/if.h>
#include <linux/rtnetlink.h>
#include <linux/sockios.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "host/news.h"

#define MOST_READ_AT_ONCE 256

int carrier_open(void)
{
	return news_open(RTMGRP_LINK);
}

/* Each event is a datagram of its own, of which the start is enough. */
void carrier_read(int fd, carrier_lost_fn *lost, void *context)
{
	struct {
		struct nlmsghdr header;
		struct ifinfomsg link;
	} event;

	for (int i = 0; i < MOST_READ_AT_ONCE; i++) {
		if (recv(fd, &event, sizeof(event), 0) != sizeof(event))
			return;
		/* A bridge says of its ports what is not true of the interfaces. */
		if (event.link.ifi_family == AF_UNSPEC && (event.header.nlmsg_type == RTM_DELLINK ||
							   !(event.link.ifi_flags & IFF_LOWER_UP)))
			lost(event.link.ifi_index, context);
	}
}

bool carrier_is_lost(int fd, int index)
{
	struct ethtool_value link = { .cmd = ETHTOOL_GLINK };
	struct ifreq request = { .ifr_ifindex = index };

	if (ioctl(fd, SIOCGIFNAME, &request))
		return false;
	request.ifr_data = &link;
	return !ioctl(fd, SIOCETHTOOL, &request) && !link.data;
}
