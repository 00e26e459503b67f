/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Arrays of paths, sorted as a switch has them. */
#ifndef FABRIC_PATHS_H
#define FABRIC_PATHS_H

#include "fabric/fabric.h"

struct paths {
	struct path *of;
	size_t count;
};

/* By `failed`, `from` and `to`. */
int paths_order(const struct path *a, const struct path *b);
/* Sets `first` to those that are in order with `key`, and returns how many there are. */
uint32_t paths_find(const struct path *paths, size_t count, const struct path *key,
		    const struct path **first);
bool paths_equal(const struct path *a, const struct path *b, size_t count);
/* To an array that has only ever grown by this call. */
void paths_append(struct paths *to, const struct path *paths, size_t count);

/* The switch's own array of the paths that it was admitted on. */
struct paths paths_admitted(const struct vswitch *sw);
/* The link that has the next standbys after those for `failed`, or 0. Start with 0. */
uint32_t paths_next_failure(const struct vswitch *sw, uint32_t failed);
/* The admitted paths, with the standbys for this failure in their places. The caller frees them. */
struct paths paths_after_failure(const struct vswitch *sw, uint32_t failed);

#endif
