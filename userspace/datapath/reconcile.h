/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Brings this node's maps, classes and attachments into line with the fabric and the interfaces.
 * Start-up, a change and recovery are all this one step.
 *
 * A route changes without loss in three parts. Every node first gets the new meters, while it keeps
 * its old routes. Then the routes change. The old meters linger until their last frames have gone.
 */
#ifndef DATAPATH_RECONCILE_H
#define DATAPATH_RECONCILE_H

#include "datapath/datapath.h"
#include "fabric/fabric.h"

struct reconcile_outcome {
	bool routes_held_back;
	uint64_t again_at; /* when something stops lingering or is to be tried again, or 0 */
	struct error trouble; /* the first thing that failed; all else has been done */
};

void reconcile(struct datapath *datapath, const struct fabric *fabric, bool change_routes,
	       struct reconcile_outcome *outcome);

#endif
