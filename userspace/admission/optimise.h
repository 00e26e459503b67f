/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Splits pairs over several paths: for the lowest use of any link, then the least reserved. */
#ifndef ADMISSION_OPTIMISE_H
#define ADMISSION_OPTIMISE_H

#include "admission/network.h"

/*
 * Replaces a layout of single paths with the best that is found. Returns 0 if that fits, -ENOSPC
 * with the refusal filled in if not, and -ELIBACC if CLP cannot be loaded.
 */
int optimise_layout(const struct network *net, struct layout *layout,
		    struct admission_result *refusal);

#endif
