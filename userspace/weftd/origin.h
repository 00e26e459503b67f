/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * A note on the datapath of the fabric and version that it was made from. It lasts as long as the
 * datapath does, and lets a new daemon see that its store has been wiped or restored.
 */
#ifndef WEFTD_ORIGIN_H
#define WEFTD_ORIGIN_H

#include "weftd/daemon.h"

struct origin {
	uint64_t fabric;
	struct store_version version;
	bool in_etcd;
};

/* False if there is no datapath, or it has nothing to lose. */
bool origin_read(struct host *host, struct origin *origin);
/* After a reconcile. */
void origin_write(struct daemon *daemon);

#endif
