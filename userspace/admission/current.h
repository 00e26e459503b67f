/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The paths that a switch already has. */
#ifndef ADMISSION_CURRENT_H
#define ADMISSION_CURRENT_H

#include "admission/network.h"

/*
 * Makes a layout of the request's current paths; a pair that has no sound and whole set of them
 * gets its one path in `fallback`. Returns false, with nothing to free, if no pair has.
 */
bool current_layout(const struct network *net, const struct admission_request *request,
		    const struct layout *fallback, struct layout *layout);

#endif
