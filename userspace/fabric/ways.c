// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Dijkstra's search. A link costs the inverse of its room, so 1 if it is full. */
#include "fabric/ways.h"

#include "fabric/derive.h"

#define DRAINED_COST 0.01 /* that of a link with less room than any port has */

struct search {
	double cost[WEFT_MAX_NODES + 1];
	uint8_t hops[WEFT_MAX_NODES + 1];
	uint32_t frontier[WEFT_MAX_NODES], frontier_count;
};

static uint32_t take_nearest(struct search *search)
{
	uint32_t nearest = 0, node;

	for (uint32_t i = 1; i < search->frontier_count; i++) {
		if (search->cost[search->frontier[i]] < search->cost[search->frontier[nearest]])
			nearest = i;
	}
	node = search->frontier[nearest];
	search->frontier[nearest] = search->frontier[--search->frontier_count];
	return node;
}

void ways_search(struct ways *ways, const struct fabric *fabric, uint32_t from,
		 const uint64_t *room)
{
	struct search search = { .frontier = { from }, .frontier_count = 1 };

	*ways = (struct ways){ .from = from };
	while (search.frontier_count) {
		uint32_t node = take_nearest(&search);
		double so_far = search.cost[node];

		if (search.hops[node] == WEFT_MAX_HOPS)
			continue;
		if (node != from && node_is_drained(fabric, node))
			so_far += DRAINED_COST;
		for_each_link_of(i, fabric, node) {
			uint32_t to = LINK_NODE(fabric->links[i]->peer);
			double cost = so_far + 1 / ((double)room[i] + 1);

			if (room[i] == WAYS_BARRED || to == from ||
			    (ways->via[to] && cost >= search.cost[to]))
				continue;
			if (!ways->via[to])
				search.frontier[search.frontier_count++] = to;
			ways->via[to] = fabric->links[i]->id;
			search.cost[to] = cost;
			search.hops[to] = search.hops[node] + 1;
		}
	}
}

bool ways_follow(const struct ways *ways, uint32_t to, struct path *path)
{
	uint32_t hop = 0;

	for (uint32_t node = to; ways->via[node]; node = LINK_NODE(ways->via[node]))
		hop++;
	*path = (struct path){
		.from = ways->from, .to = to, .share = WEFT_SHARE_WHOLE, .hops = hop
	};
	for (uint32_t node = to; hop; node = LINK_NODE(ways->via[node]))
		path->links[--hop] = ways->via[node];
	return path->hops;
}
