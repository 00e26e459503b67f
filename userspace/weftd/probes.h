/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The event loop's side of failure detection: what to watch, next hops, and standby paths. */
#ifndef WEFTD_PROBES_H
#define WEFTD_PROBES_H

#include "weftd/daemon.h"

int probes_start(struct daemon *daemon, struct error *err);
/* After a reconcile. */
void probes_review(struct daemon *daemon);
bool probes_find_dead(const struct daemon *daemon, const struct link *link);

#endif
