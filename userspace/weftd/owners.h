/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef WEFTD_OWNERS_H
#define WEFTD_OWNERS_H

#include "weftd/daemon.h"

/*
 * The node of the switch's lowest-numbered port that is on a live node; if there is none, the live
 * node with the lowest id. Daemons that have taken the same census agree on it.
 */
uint32_t owner_of(const struct daemon *daemon, const struct vswitch *sw);

#endif
