/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Shares out room among switches, so that the least part of its needs that any gets is greatest. */
#ifndef FABRIC_FAIR_H
#define FABRIC_FAIR_H

#include <stddef.h>
#include <stdint.h>

#define FAIR_LIMITS 3

/* One switch on one link. Those of a switch stand together. */
struct fair_need {
	uint32_t owner;
	uint32_t limits[FAIR_LIMITS]; /* places in `room`, each of which must hold what it gains */
	uint64_t needs, has;
};

/* Raises `has`, to within a hundredth of what is fair, and lowers `room` by as much. */
void fair_share(struct fair_need *needs, size_t count, uint64_t *room);

#endif
