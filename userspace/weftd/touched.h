/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef WEFTD_TOUCHED_H
#define WEFTD_TOUCHED_H

#include "weftd/daemon.h"

/* The nodes that have something to do when a fabric becomes a draft that was made from it. */
struct node_set touched_nodes(const struct fabric *before, const struct fabric *after);

#endif
