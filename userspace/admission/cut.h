/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Proof that no layout can do better. */
#ifndef ADMISSION_CUT_H
#define ADMISSION_CUT_H

#include "admission/network.h"

/*
 * A use that every layout reaches: what may have to leave some set of nodes, over what is free on
 * the links that leave it. The sets tried are those which the `busy` links shut in.
 */
double cut_bound(const struct network *net, const bool *busy);

#endif
