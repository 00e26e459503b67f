/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Random numbers that are the same in every run. */
#ifndef UNIT_DICE_H
#define UNIT_DICE_H

#include <stdint.h>
#include <stdlib.h>

#include "base/util.h"

struct dice {
	unsigned short state[3];
};

static inline struct dice dice_seeded(uint16_t seed)
{
	return (struct dice){ { 0x330e, seed, seed * 40503U } };
}

/* From `least` to `most`, both included. */
static inline uint64_t dice_roll(struct dice *dice, uint64_t least, uint64_t most)
{
	uint64_t high = nrand48(dice->state), low = nrand48(dice->state);

	return least + (high << 31 ^ low ^ low >> 16) % (most - least + 1);
}

#define dice_pick(dice, array) ((array)[dice_roll((dice), 0, ARRAY_SIZE(array) - 1)])

#endif
