/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* One path of fewest hops for each pair. Links with nothing free do not count. */
#ifndef ADMISSION_SHORTEST_H
#define ADMISSION_SHORTEST_H

#include "admission/network.h"

/*
 * Takes the widest where several tie. If a pair has no path, it fills in the refusal and returns
 * -EHOSTUNREACH, or -ENOSPC where only full links are in the way. The paths are to be freed in
 * every case.
 */
int shortest_layout(const struct network *net, struct layout *layout,
		    struct admission_result *refusal);

/* Moves pairs among paths that tie until the layout fits, or leaves it as it was and fails. */
bool shortest_negotiate(const struct network *net, struct layout *layout);

#endif
