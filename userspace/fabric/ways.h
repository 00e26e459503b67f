/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* One roomy path from a node to each other: quick, and with no promise of a rate. */
#ifndef FABRIC_WAYS_H
#define FABRIC_WAYS_H

#include "fabric/fabric.h"

#define WAYS_BARRED UINT64_MAX

struct ways {
	uint32_t from;
	uint32_t via[WEFT_MAX_NODES + 1]; /* the link by which each node is reached, or 0 */
};

/*
 * `room` has a rate for each of fabric->links, or WAYS_BARRED, as it must for those that are down.
 * A path passes a drained node only to avoid a link with no room, and takes such a link last of
 * all.
 */
void ways_search(struct ways *ways, const struct fabric *fabric, uint32_t from,
		 const uint64_t *room);
/* False if there is none. */
bool ways_follow(const struct ways *ways, uint32_t to, struct path *path);

#endif
