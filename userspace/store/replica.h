/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A daemon's copy of the fabric in the store. */
#ifndef STORE_REPLICA_H
#define STORE_REPLICA_H

#include "fabric/fabric.h"
#include "store/store.h"

struct replica {
	struct fabric *fabric; /* replaced, and the old one freed, by a load that finds changes */
	struct store_version version;
	uint32_t node; /* ours, once known */
	uint64_t switches_revision; /* the last that changed a switch with a port on that node */
	bool estranged; /* the store was last found to have another history */
};

/* The caller frees its fabric. */
struct replica replica_copy(const struct replica *replica);

/*
 * After a failure the copy is as it was. Gives -EXDEV if the store does not follow on from the
 * copy, since it has been wiped, restored or swapped for another.
 */
int replica_load(struct replica *replica, struct store *store, struct error *err);

/* The same test, for a copy of which only the fabric's id and the version are left. */
int replica_check_origin(const struct replica *replica, struct store *store, uint64_t fabric,
			 struct store_version version, struct error *err);

/*
 * Stores what differs between the copy and a draft made from it, as the next revision. Gives
 * -EAGAIN if that exists. The copy changes only with the next load.
 */
int replica_commit(const struct replica *replica, struct store *store, const struct fabric *draft,
		   struct error *err);

#endif
