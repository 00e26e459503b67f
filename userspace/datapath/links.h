/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The reconcile's part for this node's links: the way to each neighbour, and whom to take frames
 * from. */
#ifndef DATAPATH_LINKS_H
#define DATAPATH_LINKS_H

#include "datapath/datapath.h"
#include "fabric/fabric.h"

/* Fills in `exits` by label, all but the rate. Goes on after a failure, and reports the first. */
int links_want(struct datapath *datapath, const struct fabric *fabric, struct weft_exit *exits,
	       struct error *err);

/* Asks the host again. Returns whether any has changed, so that a reconcile is due. */
bool links_follow_next_hops(struct datapath *datapath, const struct fabric *fabric);

/* For control frames. Its ifindex is 0 while the neighbour cannot be addressed. */
struct weft_exit links_exit(const struct datapath *datapath, const struct link *link);
uint32_t links_mtu(const struct datapath *datapath, const struct link *link,
		   const struct interface *interface);

#endif
