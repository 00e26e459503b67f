/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A path's counters are on both its ends, so the daemon that was asked puts them together. */
#ifndef WEFTD_PATHS_H
#define WEFTD_PATHS_H

#include "weftd/report.h"

/* What nodes have said so far. NULL is empty. */
struct path_tally;

/* Says what this node has counted on the switch's paths, in messages for paths_tally_add(). */
void paths_count(struct daemon *daemon, const struct vswitch *sw, row_fn *emit, void *context);

void paths_tally_add(struct path_tally **tally, const struct nlmsghdr *message);
void paths_tally_free(struct path_tally **tally);

/* Adds to the row of paths[index] as much as its ends have said. `paths` join the same two. */
void paths_put_stats(struct nlmsghdr *row, struct path_tally *tally, const struct fabric *fabric,
		     uint32_t vni, const struct path *paths, uint32_t count, uint32_t index);

#endif
