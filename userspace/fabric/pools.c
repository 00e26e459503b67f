// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "fabric/pools.h"

#include <stdlib.h>

#include "base/util.h"
#include "fabric/derive.h"

static void add_pool(struct pools *pools, struct pool pool)
{
	pools->pool = array_grow(pools->pool, pools->count, sizeof(pool));
	pools->pool[pools->count++] = pool;
}

/* Its two pools get numbers that follow each other. */
static void add_interface(struct pools *pools, const struct fabric *fabric, const struct link *link)
{
	uint64_t capacity = UINT64_MAX;

	for_each_link_of(i, fabric, LINK_NODE(link->id)) {
		const struct link *other = fabric->links[i];

		if (!links_share_dev(link, other))
			continue;
		pools->of[i][POOL_LEAVING] = pools->count;
		if (capacity == UINT64_MAX && link_peer(fabric, other))
			capacity = link_dev_share(fabric, other).capacity;
	}
	if (capacity == UINT64_MAX)
		capacity = link_dev_share(fabric, link).capacity;
	add_pool(pools, (struct pool){ link->id, POOL_LEAVING, capacity });
	add_pool(pools, (struct pool){ link->id, POOL_ARRIVING, capacity });
}

/* One end's word is enough, so that a link keeps its place while its far end starts again. */
static void join_ends(struct pools *pools, const struct fabric *fabric, size_t near)
{
	const struct link *peer = fabric_find_link(fabric, fabric->links[near]->peer);
	size_t far;

	if (!peer || !peer->remote.family)
		return;
	far = fabric_link_index(fabric, peer->id);
	pools->of[near][POOL_ARRIVING] = pools->of[far][POOL_LEAVING] + 1;
	if (!peer->peer)
		pools->of[far][POOL_ARRIVING] = pools->of[near][POOL_LEAVING] + 1;
}

struct pools pools_find(const struct fabric *fabric)
{
	struct pools pools = { .of = xcalloc(fabric->link_count, sizeof(*pools.of)) };

	add_pool(&pools, (struct pool){ .capacity = UINT64_MAX });
	for (size_t i = 0; i < fabric->link_count; i++) {
		if (fabric->links[i]->remote.family && !pools.of[i][POOL_LEAVING])
			add_interface(&pools, fabric, fabric->links[i]);
	}
	for (size_t i = 0; i < fabric->link_count; i++) {
		if (fabric->links[i]->remote.family)
			join_ends(&pools, fabric, i);
	}
	return pools;
}

void pools_free(struct pools *pools)
{
	free(pools->pool);
	free(pools->of);
}

uint64_t *pools_sum(const struct pools *pools, const struct fabric *fabric, const uint64_t *amounts)
{
	uint64_t *sums = xcalloc(pools->count, sizeof(*sums));

	for (size_t i = 0; i < fabric->link_count; i++) {
		for (int side = 0; side < POOL_SIDES; side++)
			sums[pools->of[i][side]] += amounts[i];
	}
	sums[0] = 0;
	return sums;
}

uint64_t *pools_excess(const struct pools *pools, const struct fabric *fabric,
		       const uint64_t *reserved)
{
	uint64_t *excess = xcalloc(fabric->link_count, sizeof(*excess));
	uint64_t *sums = pools_sum(pools, fabric, reserved);

	for (size_t i = 0; i < fabric->link_count; i++) {
		if (!reserved[i])
			continue;
		excess[i] = less(reserved[i], link_capacity(fabric, fabric->links[i]));
		for (int side = 0; side < POOL_SIDES; side++) {
			uint32_t pool = pools->of[i][side];

			excess[i] = MAX(excess[i], less(sums[pool], pools->pool[pool].capacity));
		}
	}
	free(sums);
	return excess;
}
