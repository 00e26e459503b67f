/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef WEFTD_TOUCHED_H
#define WEFTD_TOUCHED_H

#include "weftd/daemon.h"

struct touched {
	struct node_set nodes;
	size_t items; /* ports, reservations and links: a bound on any one node's work */
	bool switches; /* not only links have changed */
};

/* Who has something to do when a fabric becomes a draft that was made from it. */
struct touched touched_by(const struct fabric *before, const struct fabric *after);

#endif
