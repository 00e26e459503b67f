/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Comes within about a percent of the optimum where the linear program is too large to solve. Pairs
 * keep moving share to their cheaper paths, while the blur on the costs is turned down.
 */
#ifndef ADMISSION_BALANCE_H
#define ADMISSION_BALANCE_H

#include "admission/best.h"

/* Whether the request is small enough for its fixed amount of work to get anywhere. */
bool balance_can_start(const struct network *net);

/* Offers `best` what it finds. */
void balance_run(struct best *best, const struct layout *start);

#endif
