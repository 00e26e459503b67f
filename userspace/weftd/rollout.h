/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Has every node that a stored change touches prepare it, and then activate it. */
#ifndef WEFTD_ROLLOUT_H
#define WEFTD_ROLLOUT_H

#include "weftd/touched.h"

/* The change is stored by now, so whatever has gone wrong is only a warning. */
typedef void rollout_done_fn(const struct error *warning, void *context);

/* `done` may be called at once. It is NULL if nobody waits. */
void rollout_start(struct daemon *daemon, const struct touched *touched, uint64_t revision,
		   rollout_done_fn *done, void *context);

#endif
