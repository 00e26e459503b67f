/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Finds the MTU of the way to a routed link's peer. Weft's frames pass the host by, and so it
 * ignores a router's complaint about them. A gauge is a frame of full size that the host sends
 * itself; what it then learns shows in its route.
 */
#ifndef DATAPATH_GAUGE_H
#define DATAPATH_GAUGE_H

#include "host/next_hop.h"

struct gauge {
	uint32_t limit; /* of the way, or 0 for none */
	uint32_t size, sent; /* what is being tried, and how often it has been */
	uint64_t due;
};

/*
 * Takes in the route's MTU, or 0, and returns the size of a gauge to send now, or 0. A higher one
 * is believed only once gauges have met no complaint: the host forgets those after some minutes.
 */
uint32_t gauge_follow(struct gauge *gauge, uint32_t route_mtu, uint32_t dev_mtu, uint64_t now);

/* For IPv4 and IPv6; 0 until needed. The host heeds a complaint only while its socket is open. */
struct gauge_sockets {
	int fds[2];
};

/* It may be lost. */
void gauge_send(struct gauge_sockets *sockets, const struct next_hop_query *way, uint32_t size);

#endif
