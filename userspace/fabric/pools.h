/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * A pool is one direction of an interface that has routed links: all that leaves it, or all that
 * arrives. What is reserved on those links together must stay within the pool's capacity.
 */
#ifndef FABRIC_POOLS_H
#define FABRIC_POOLS_H

#include "fabric/fabric.h"

enum pool_side {
	POOL_LEAVING,
	POOL_ARRIVING,
	POOL_SIDES
};

struct pool {
	uint32_t link; /* one that is on the interface */
	enum pool_side side;
	uint64_t capacity;
};

/* Pools are numbered from 1. Number 0 stands for none, and has no limit. */
struct pools {
	struct pool *pool;
	size_t count; /* with number 0 */
	uint32_t (*of)[POOL_SIDES]; /* for each of fabric->links, also those that are down */
};

struct pools pools_find(const struct fabric *fabric);
void pools_free(struct pools *pools);

/* Sums by pool an amount for each of fabric->links. The caller frees it. */
uint64_t *pools_sum(const struct pools *pools, const struct fabric *fabric,
		    const uint64_t *amounts);

/*
 * For each of fabric->links, the most by which these reservations overbook it or one of its pools.
 * The caller frees it.
 */
uint64_t *pools_excess(const struct pools *pools, const struct fabric *fabric,
		       const uint64_t *reserved);

#endif
