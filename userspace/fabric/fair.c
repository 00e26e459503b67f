// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Progressive filling: all rise together, and each stops where it meets a full link. */
#include "fabric/fair.h"

#include <stdbool.h>
#include <stdlib.h>

#include "base/util.h"

#define FIRST_LEVEL 1e-6
#define STEP 1.01

/* Returns whether it has reached the level. */
static bool raise_to(struct fair_need *need, double level, uint64_t *room)
{
	uint64_t wanted = less((uint64_t)((double)need->needs * level), need->has), gain = wanted;

	for (int i = 0; i < FAIR_LIMITS; i++)
		gain = MIN(gain, room[need->limits[i]]);
	for (int i = 0; i < FAIR_LIMITS; i++)
		room[need->limits[i]] -= gain;
	need->has += gain;
	return gain == wanted;
}

/* With `by_owner`, a switch that is held back on one link stops on all. */
static void fill(struct fair_need *needs, size_t count, uint64_t *room, bool by_owner)
{
	bool *stopped = xcalloc(count, sizeof(*stopped));
	double level = FIRST_LEVEL;

	for (bool rising = true; rising;) {
		rising = false;
		for (size_t i = 0, first = 0; i < count; i++) {
			if (!by_owner || needs[i].owner != needs[first].owner)
				first = i;
			if (!stopped[first])
				stopped[first] = !raise_to(&needs[i], level, room);
			rising |= !stopped[first] && level < 1;
		}
		level = MIN(level * STEP, 1);
	}
	free(stopped);
}

/* What is left after the first round can still serve pairs that avoid their switch's bottleneck. */
void fair_share(struct fair_need *needs, size_t count, uint64_t *room)
{
	fill(needs, count, room, true);
	fill(needs, count, room, false);
}
