/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Keeps the daemon's replica up to date, from a thread. Each new one is reconciled at once, and
 * pointers into the old fabric do not outlast a turn of the event loop.
 */
#ifndef WEFTD_FOLLOWER_H
#define WEFTD_FOLLOWER_H

#include "weftd/daemon.h"

#define UNTIL_IT_FAILS 0

/* `failure` is WEFT_DONE if there was none. */
typedef void follower_fn(const struct error *failure, void *context);

/* Takes over the handle. */
void follower_start(struct daemon *daemon, struct store *store);

/*
 * Calls back once the replica has all that the store had at this call, or a read has failed.
 * `patience_ms` counts only while the store is known to be failing.
 */
void follower_refresh(struct daemon *daemon, unsigned int patience_ms, follower_fn *done,
		      void *context);
/* The same, and brings daemon->live up to date too. */
void follower_census(struct daemon *daemon, unsigned int patience_ms, follower_fn *done,
		     void *context);
/* Calls back, perhaps at once, when the replica has this revision. */
void follower_reach(struct daemon *daemon, uint64_t revision, follower_fn *done, void *context);

#endif
