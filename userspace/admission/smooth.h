/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A blurred copy of the objective which, unlike the real one, has a slope everywhere. */
#ifndef ADMISSION_SMOOTH_H
#define ADMISSION_SMOOTH_H

#include "admission/split.h"

struct smooth;

/* `use` is about the highest use of any link at the start. */
struct smooth *smooth_new(const struct network *net, double use);
void smooth_free(struct smooth *smooth);

/* The blur is a fraction: the answer is off by about that much, and the steps are as short. */
void smooth_set_blur(struct smooth *smooth, const struct split *splits, double blur);

/* Follows a change in the shares. Returns the work done. */
double smooth_update(struct smooth *smooth, const struct split *splits);

/* Sets the cost of more share for a pair: on the links that it uses, or on `all`. */
void smooth_costs(const struct smooth *smooth, uint32_t pair, bool all, double *costs);

/* For each link, how fast the logarithm of that cost rises with the share. */
const double *smooth_steepness(const struct smooth *smooth);

/* The limit that does most to hold the use up. */
uint32_t smooth_dearest(const struct smooth *smooth);

#endif
