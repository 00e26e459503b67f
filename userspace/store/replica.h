/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A daemon's copy of the fabric in the store. */
#ifndef STORE_REPLICA_H
#define STORE_REPLICA_H

#include "fabric/fabric.h"
#include "store/store.h"

struct replica {
	struct store *store;
	struct fabric *fabric; /* replaced, and the old one freed, by a load that finds changes */
	uint64_t revision;
	uint32_t node; /* ours, once known */
	uint64_t switches_revision; /* the last that changed a switch with a port on that node */
};

int replica_open(struct replica *replica, const char *path, struct error *err);
void replica_close(struct replica *replica);

/* After a failure the copy is as it was. */
int replica_load(struct replica *replica, struct error *err);

/*
 * Stores what differs between the fabric of `revision` and a draft made from it, as the next
 * revision. Gives -EAGAIN if that exists. The copy changes only with the next load.
 */
int replica_commit(struct replica *replica, uint64_t revision, const struct fabric *before,
		   const struct fabric *draft, struct error *err);

#endif
