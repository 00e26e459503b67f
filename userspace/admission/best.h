/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The best layout found so far, judged by the exact worst case of its rounded shares. */
#ifndef ADMISSION_BEST_H
#define ADMISSION_BEST_H

#include "admission/worst.h"

/* A layout's use is the highest worst case of any limit, over what is free there. */
struct best {
	const struct network *net;
	struct layout layout;
	struct peak peak;
	double total; /* of its reservations */
	double least_use; /* of all that were offered */
	uint32_t bottleneck;
	/* Of the last one offered, kept or not. */
	struct peak last;
	uint64_t *loads;
};

/*
 * Takes the layout over. The lowest use wins, except that of two which fit with nearly the same
 * use, the one that reserves less does. Returns whether it lowered `least_use`.
 */
bool best_offer(struct best *best, struct layout layout);

/* Closes the links that are too narrow for any share of the pair that is worth a path. */
void best_close_narrow(const struct best *best, uint32_t pair, double *costs);

#endif
