// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "fabric/routing.h"

#include <stdlib.h>
#include <string.h>

#include "admission/protect.h"
#include "base/util.h"
#include "fabric/derive.h"

_Static_assert(POOL_SIDES == ADMISSION_LINK_POOLS, "a link is in one pool at each end");

static int order_ids(const void *a, const void *b)
{
	return ORDER(*(const uint32_t *)a, *(const uint32_t *)b);
}

/* Its link_count if the graph lacks the link. */
static uint32_t graph_index(const struct routing_graph *graph, uint32_t id)
{
	const uint32_t *found = bsearch(&id, graph->ids, graph->link_count, sizeof(id), order_ids);

	return found ? (size_t)(found - graph->ids) : graph->link_count;
}

static void graph_add(struct routing_graph *graph, const struct fabric *fabric, size_t place)
{
	const struct link *link = fabric->links[place];
	size_t index = graph->link_count++;
	struct admission_link *added = &graph->links[index];

	graph->ids[index] = link->id;
	graph->places[index] = place;
	graph->capacity[index] = link_capacity(fabric, link);
	added->from = LINK_NODE(link->id);
	added->to = LINK_NODE(link->peer);
	memcpy(added->pools, graph->pools.of[place], sizeof(added->pools));
	graph->node_count = MAX(graph->node_count, added->from + 1);
}

struct routing_graph *routing_graph_new(const struct fabric *fabric)
{
	struct routing_graph *graph = xcalloc(1, sizeof(*graph));

	graph->pools = pools_find(fabric);
	graph->pool_free = xcalloc(graph->pools.count, sizeof(*graph->pool_free));
	graph->links = xcalloc(fabric->link_count, sizeof(*graph->links));
	graph->ids = xcalloc(fabric->link_count, sizeof(*graph->ids));
	graph->places = xcalloc(fabric->link_count, sizeof(*graph->places));
	graph->backs = xcalloc(fabric->link_count, sizeof(*graph->backs));
	graph->capacity = xcalloc(fabric->link_count, sizeof(*graph->capacity));
	for (uint32_t node = 1; node <= WEFT_MAX_NODES; node++)
		graph->drained[node] = node_is_drained(fabric, node);
	for (size_t i = 0; i < fabric->link_count; i++) {
		const struct link *link = fabric->links[i];

		if (link_is_up(fabric, link) && LINK_NODE(link->peer) != LINK_NODE(link->id))
			graph_add(graph, fabric, i);
	}
	for (size_t i = 0; i < graph->link_count; i++)
		graph->backs[i] = graph_index(graph, fabric->links[graph->places[i]]->peer);
	return graph;
}

void routing_graph_free(struct routing_graph *graph)
{
	if (!graph)
		return;
	pools_free(&graph->pools);
	free(graph->pool_free);
	free(graph->links);
	free(graph->ids);
	free(graph->places);
	free(graph->backs);
	free(graph->capacity);
	free(graph);
}

/* Fails if the graph lacks a link of the path, or has it lead elsewhere. */
static bool path_to_engine(const struct routing_graph *graph, const struct path *path,
			   struct admission_path *out)
{
	*out = (struct admission_path){ path->from, path->to, path->share, path->hops, {} };
	for (uint32_t hop = 0; hop < path->hops; hop++) {
		uint32_t index = graph_index(graph, path->links[hop]);

		if (index == graph->link_count ||
		    graph->links[index].to != path_next_node(path, hop))
			return false;
		out->links[hop] = index;
	}
	return true;
}

static struct path path_from_engine(const struct routing_graph *graph,
				    const struct admission_path *path)
{
	struct path out = { path->from, path->to, path->share, path->hops, {}, 0 };

	for (uint32_t hop = 0; hop < path->hops; hop++)
		out.links[hop] = graph->ids[path->links[hop]];
	return out;
}

void routing_prefer(struct routing *routing, const struct path *paths, size_t count)
{
	routing->current = xreallocarray(routing->current, count, sizeof(*routing->current));
	routing->current_count = 0;
	for (size_t i = 0; i < count; i++)
		routing->current_count += path_to_engine(routing->graph, &paths[i],
							 &routing->current[routing->current_count]);
}

void routing_set_reserved(struct routing *routing, const uint64_t *reserved)
{
	const struct fabric *fabric = routing->fabric;
	const struct vswitch *sw = routing->sw;
	struct routing_graph *graph = routing->graph;
	uint64_t *others = xmemdup(reserved, fabric->link_count * sizeof(*others)), *in_pools;

	for (size_t i = 0; i < sw->reservation_count; i++) {
		size_t place = fabric_link_index(fabric, sw->reservations[i].link);

		others[place] = less(others[place], reservation_firm(sw, &sw->reservations[i]));
	}
	in_pools = pools_sum(&graph->pools, fabric, others);
	for (size_t pool = 0; pool < graph->pools.count; pool++)
		graph->pool_free[pool] = less(graph->pools.pool[pool].capacity, in_pools[pool]);
	for (size_t i = 0; i < graph->link_count; i++) {
		struct admission_link *link = &graph->links[i];

		link->free = less(graph->capacity[i], others[graph->places[i]]);
		for (int side = 0; side < POOL_SIDES; side++)
			link->free = MIN(link->free, graph->pool_free[link->pools[side]]);
	}
	free(in_pools);
	free(others);
}

void routing_open(struct routing *routing, const struct fabric *fabric, const struct vswitch *sw,
		  struct routing_graph *graph, const struct ledger *ledger)
{
	uint64_t *reserved = ledger_all_reserved(ledger, fabric);

	*routing = (struct routing){
		.fabric = fabric, .sw = sw, .graph = graph, .protect = sw->protect
	};
	routing_set_reserved(routing, reserved);
	routing_prefer(routing, sw->paths, sw->path_count);
	free(reserved);
}

void routing_close(struct routing *routing)
{
	free(routing->current);
}

int routing_try_hoses(const struct routing *routing, const struct hoses *hoses,
		      struct admission_result *result)
{
	const struct routing_graph *graph = routing->graph;
	uint32_t last_node = hoses->count ? hoses->of[hoses->count - 1].node : 0;
	const struct admission_request request = {
		.node_count = MAX(graph->node_count, last_node + 1),
		.links = graph->links,
		.link_count = graph->link_count,
		.pool_free = graph->pool_free,
		.pool_count = graph->pools.count > 1 ? graph->pools.count : 0,
		.closed = graph->drained,
		.hoses = hoses->of,
		.hose_count = hoses->count,
		.current = routing->current,
		.current_count = routing->shortest_only ? 0 : routing->current_count,
		.shortest_only = routing->shortest_only,
		.best_effort = routing->best_effort,
	};

	*result = (struct admission_result){};
	if (routing->protect)
		return protect_route(&request, graph->backs, result);
	return admission_route(&request, result);
}

int routing_try(const struct routing *routing, const struct port *ports,
		struct admission_result *result)
{
	struct hoses hoses = hoses_of(ports, routing->sw->port_count);
	int ret = routing_try_hoses(routing, &hoses, result);

	free(hoses.of);
	return ret;
}

struct paths routing_paths(const struct routing_graph *graph, const struct admission_result *result)
{
	struct paths paths = { xcalloc(result->path_count, sizeof(*paths.of)), result->path_count };

	for (size_t i = 0; i < paths.count; i++)
		paths.of[i] = path_from_engine(graph, &result->paths[i]);
	return paths;
}

void routing_adopt(struct vswitch *sw, const struct routing_graph *graph,
		   const struct admission_result *result)
{
	free(sw->paths);
	sw->paths = routing_paths(graph, result).of;
	sw->path_count = result->path_count;
	sw->claimed_count = 0;
	sw->degraded = false;

	sw->standby_count = result->standby_count;
	sw->standbys = xreallocarray(sw->standbys, sw->standby_count, sizeof(*sw->standbys));
	for (size_t i = 0; i < sw->standby_count; i++) {
		sw->standbys[i] = path_from_engine(graph, &result->standbys[i].path);
		sw->standbys[i].failed = graph->ids[result->standbys[i].failed];
	}

	free(sw->reservations);
	sw->reservations = NULL;
	sw->reservation_count = 0;
	for (size_t i = 0; i < graph->link_count; i++) {
		if (!result->reserved[i])
			continue;
		sw->reservations = array_grow(sw->reservations, sw->reservation_count,
					      sizeof(*sw->reservations));
		sw->reservations[sw->reservation_count++] =
			(struct reservation){ graph->ids[i], result->reserved[i], 0 };
	}
}
