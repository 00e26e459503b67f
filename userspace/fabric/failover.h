/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Where one node sends its flows from the instant of a failure until the store has healed the
 * fabric. Pure, and for one thread at a time.
 */
#ifndef FABRIC_FAILOVER_H
#define FABRIC_FAILOVER_H

#include "fabric/fabric.h"

/* setbit(down[node], label). A link is dead if either end is set, or it is down in the fabric. */
struct faults {
	uint8_t down[WEFT_MAX_NODES + 1][(WEFT_MAX_NODE_LINKS + 1) / 8];
};

struct failover_paths {
	struct path paths[WEFT_MAX_PATHS]; /* by falling share */
	uint32_t count;
	bool spare; /* they cross links that the switch has not reserved */
};

/* Cheap. The fabric must outlast it, unchanged. */
struct failover *failover_new(const struct fabric *fabric, uint32_t node);
void failover_free(struct failover *failover);

/* Works out some standby paths, in idle time. Returns whether there are more to do. */
bool failover_prepare(struct failover *failover);

/* The paths to `to` under these faults. False if the switch's own are to be used unchanged. */
bool failover_choose(struct failover *failover, const struct faults *faults,
		     const struct vswitch *sw, uint32_t to, struct failover_paths *out);

#endif
