/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A pair on one path needs no resequencer, which is worth a somewhat larger reservation. */
#ifndef ADMISSION_MERGE_H
#define ADMISSION_MERGE_H

#include "admission/network.h"

/*
 * Puts pairs of a layout that fits on one of their paths, where it then still fits. The sum of the
 * reservations may grow by a quarter, in equal parts for the pairs, and by `spare` for any of them.
 */
void merge_pairs(const struct network *net, struct layout *layout, double spare);

#endif
