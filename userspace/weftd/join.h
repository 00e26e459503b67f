/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Makes this daemon a node of the store's fabric, and keeps its name live from then on. While the
 * store is away it goes on from the snapshot. With none, or a store that is not the datapath's own,
 * it keeps trying and leaves the datapath alone.
 */
#ifndef WEFTD_JOIN_H
#define WEFTD_JOIN_H

#include "weftd/daemon.h"
#include "weftd/options.h"

/* The daemon then has its node, replica, follower and channel. A lasting failure ends it. */
typedef void joined_fn(struct daemon *daemon);

int join_start(struct daemon *daemon, const struct options *options, joined_fn *joined,
	       struct error *err);

#endif
