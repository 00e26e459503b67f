// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "fabric/failover.h"

#include <stdlib.h>

#include "base/util.h"
#include "fabric/derive.h"

struct failover {
	const struct fabric *fabric;
	uint32_t node;
};

struct failover *failover_new(const struct fabric *fabric, uint32_t node)
{
	return xmemdup(&(struct failover){ fabric, node }, sizeof(struct failover));
}

void failover_free(struct failover *failover)
{
	free(failover);
}

bool failover_prepare(struct failover *failover)
{
	return false;
}

static bool is_dead(const struct fabric *fabric, const struct faults *faults, uint32_t id)
{
	const struct link *link = fabric_find_link(fabric, id);

	return !link || !link_is_up(fabric, link) ||
	       isset(faults->down[LINK_NODE(id)], LINK_LABEL(id)) ||
	       isset(faults->down[LINK_NODE(link->peer)], LINK_LABEL(link->peer));
}

static bool search(const struct failover *failover, const struct faults *faults, struct path *path)
{
	uint32_t via[WEFT_MAX_NODES + 1] = {}, hops[WEFT_MAX_NODES + 1] = {};
	uint32_t queue[WEFT_MAX_NODES] = { path->from }, count = 1;
	const struct fabric *fabric = failover->fabric;

	for (uint32_t next = 0; next < count && hops[queue[next]] < WEFT_MAX_HOPS; next++) {
		for_each_link_of(i, fabric, queue[next]) {
			const struct link *link = fabric->links[i];
			uint32_t to = LINK_NODE(link->peer);

			if (is_dead(fabric, faults, link->id) || via[to] || to == path->from)
				continue;
			via[to] = link->id;
			hops[to] = hops[queue[next]] + 1;
			queue[count++] = to;
		}
	}
	path->hops = hops[path->to];
	for (uint32_t node = path->to; hops[node]; node = LINK_NODE(via[node]))
		path->links[hops[node] - 1] = via[node];
	return path->hops;
}

bool failover_choose(struct failover *failover, const struct faults *faults,
		     const struct vswitch *sw, uint32_t to, struct failover_paths *out)
{
	const struct path *own;
	uint32_t count = vswitch_paths(sw, failover->node, to, &own);
	uint32_t sum = 0, left = WEFT_SHARE_WHOLE;

	out->count = 0;
	out->spare = false;
	for (uint32_t i = 0; i < count; i++) {
		bool dead = false;

		for (uint32_t hop = 0; hop < own[i].hops; hop++)
			dead |= is_dead(failover->fabric, faults, own[i].links[hop]);
		if (dead)
			continue;
		out->paths[out->count++] = own[i];
		sum += own[i].share;
	}
	if (out->count == count)
		return false;
	for (uint32_t i = 0; i < out->count; i++) {
		out->paths[i].share = (uint64_t)out->paths[i].share * WEFT_SHARE_WHOLE / sum;
		left -= out->paths[i].share;
	}
	if (out->count) {
		out->paths[0].share += left;
		return true;
	}
	out->paths[0] = (struct path){ failover->node, to, WEFT_SHARE_WHOLE, 0, {} };
	out->count = search(failover, faults, out->paths);
	out->spare = true;
	return out->count;
}
