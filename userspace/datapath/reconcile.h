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

/* The largest that a port carries. The interface may be NULL. */
uint32_t reconcile_port_mtu(uint32_t switch_mtu, const struct interface *interface);
/* What its hosts may send, if the switch's paths are what keeps the port below that; else 0. */
uint32_t reconcile_wanted_mtu(uint32_t switch_mtu, uint32_t interface_mtu);

#endif
