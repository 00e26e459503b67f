/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Keeps in the store what only this node can see: its links, and its resequencer's home. */
#ifndef WEFTD_OBSERVATIONS_H
#define WEFTD_OBSERVATIONS_H

#include "weftd/daemon.h"

int observations_start(struct daemon *daemon, struct error *err);

/*
 * This node's links as it now sees them: copies from the replica with the observed fields changed.
 * Each offer replaces the last. One that has to be stored moves the switches that it affects, in
 * the same commit, and ends in neighbours_review_soon().
 */
void observations_offer(struct daemon *daemon, const struct link *seen, size_t count);

/* The last offer is in the replica, or the store is failing so that nobody should wait for it. */
bool observations_settled(const struct daemon *daemon);

#endif
