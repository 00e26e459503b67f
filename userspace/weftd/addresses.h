/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Runs the address tables of fdb/fdb.h, between the datapath and the other daemons. */
#ifndef WEFTD_ADDRESSES_H
#define WEFTD_ADDRESSES_H

#include "fdb/fdb.h"
#include "weftd/daemon.h"

/* Adopts what the datapath has. */
int addresses_start(struct daemon *daemon, struct error *err);
/* After a reconcile: follows the switches' ports, settings and static addresses. */
void addresses_review(struct daemon *daemon);
/* Takes a PEER_ADDRESSES. */
void addresses_hear(struct daemon *daemon, uint32_t node, const struct nlmsghdr *message);
/* For a node that may have missed some news. */
void addresses_exchange(struct daemon *daemon, uint32_t node);

/*
 * Has every node forget what this node's ports have learned. A port or VLAN of 0 means all. Static
 * addresses stay, and the very next frame is learned again.
 */
void addresses_flush(struct daemon *daemon, uint32_t vni, uint16_t port, uint16_t vlan);
/* The same for one port, but only what has been silent for so long. */
void addresses_flush_idle(struct daemon *daemon, uint32_t vni, uint16_t port, uint64_t idle_ns);

/* The tables, with all that is known of this switch worked in. Call it again after a change. */
struct fdb *addresses_settled(struct daemon *daemon, uint32_t vni);

#endif
