/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Follows the interfaces, and decides when to reconcile and to change routes. */
#ifndef WEFTD_SYNC_H
#define WEFTD_SYNC_H

#include "weftd/daemon.h"

/* Reconciles for the first time. */
void sync_start(struct daemon *daemon);
/* Reconciles, though neither the store nor an interface has changed. */
void sync_now(struct daemon *daemon);

/* Reconciles if an interface has changed. */
void sync_interfaces(struct daemon *daemon);

/* The two steps of a change. Each answers its caller once this node has made it. */
void sync_prepare(struct daemon *daemon, uint64_t revision, struct caller caller);
void sync_activate(struct daemon *daemon, uint64_t revision, struct caller caller);
/* For when what an answer waits for may have happened. */
void sync_answer_waiters(struct daemon *daemon);

#endif
