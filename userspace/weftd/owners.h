/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Which node runs a switch's protocols. The store is asked only when somebody doubts that. */
#ifndef WEFTD_OWNERS_H
#define WEFTD_OWNERS_H

#include "weftd/daemon.h"

/*
 * The node of the switch's lowest-numbered port that is on a live node; if there is none, the live
 * node with the lowest id. Daemons that have taken the same census agree on it.
 */
uint32_t owner_of(const struct daemon *daemon, const struct vswitch *sw);

/* owner_of() is now as the store had it at `asked_at` or later. */
typedef void owners_fn(struct daemon *daemon, uint64_t asked_at);

void owners_start(struct daemon *daemon, owners_fn *counted);
/* Takes a census, unless one is under way. If it fails, nobody is told. */
void owners_doubt(struct daemon *daemon);

#endif
