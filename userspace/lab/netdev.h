/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A lab's interfaces. Each call works in the namespace in which its socket was opened. */
#ifndef LAB_NETDEV_H
#define LAB_NETDEV_H

#include <stdbool.h>
#include <stdint.h>

#include "topology/topology.h"

struct nl_sock;

struct netdev_end {
	int netns;
	int index;
	const char *name;
	const uint8_t *mac; /* or NULL for a random one */
};

int netdev_open(struct nl_sock **sock);
/* The negative errno for a result of libnl; 0 for success. */
int netdev_errno(int result);

int netdev_add_veth(struct nl_sock *sock, const struct netdev_end ends[2], uint32_t mtu);
int netdev_set_up(struct nl_sock *sock, int index, bool up);
int netdev_add_address(struct nl_sock *sock, int index, const struct topology_address *address);
/* Returns IFF_UP, IFF_LOWER_UP and the like. */
int netdev_flags(struct nl_sock *sock, int index);

#endif
