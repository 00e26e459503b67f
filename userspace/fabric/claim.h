/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Works out a switch's reservations from paths that it already has, whether their links are up or
 * not. Nothing here asks whether there is room.
 */
#ifndef FABRIC_CLAIM_H
#define FABRIC_CLAIM_H

#include "fabric/paths.h"

/* Rates by link, with no extras. */
struct loads {
	struct reservation *of;
	size_t count;
};

/* The worst case that the switch's ports can put on these paths. The caller frees `of`. */
struct loads claim_weigh(const struct vswitch *sw, const struct path *paths, size_t count);

/* Keeps the switch's claim, and puts it on other paths, which it takes over. */
void claim_detour(struct vswitch *sw, struct paths paths);
/* Gives it the extras that it needs for these loads, in place of those that it had. */
void claim_extend(struct vswitch *sw, const struct loads *loads);
/* Puts it back on the paths that it was admitted on, with all that they need. */
void claim_return(struct vswitch *sw);

/* For a switch that asks for no more than it has: gives back the rest. */
void claim_shrink(const struct fabric *fabric, struct vswitch *sw);

#endif
