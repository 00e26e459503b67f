/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* How the host's own routes and neighbour table would take a packet to an address. */
#ifndef HOST_NEXT_HOP_H
#define HOST_NEXT_HOP_H

#include "base/ip.h"
#include "host/host.h"

struct next_hop {
	struct ip_address source; /* none while it is not known */
	uint32_t mtu; /* of the route, or 0 */
	uint8_t mac[6]; /* all zeroes while it is not known */
};

struct next_hop_query {
	int index;
	struct ip_address to, from; /* the second may be none */
};

/*
 * Leaves in `hop` what cannot be found out, as the last answer is the best guess. Weft's frames
 * pass the host by, so this also has it resolve the address and keep it fresh; at once if
 * `in_doubt`.
 */
void next_hop_update(struct host *host, const struct next_hop_query *query, bool in_doubt,
		     struct next_hop *hop);
bool next_hop_is_known(const struct next_hop *hop);

/* A socket that is readable when an answer may have changed, or a negative errno. */
int next_hop_watch(void);
void next_hop_drain(int fd);

#endif
