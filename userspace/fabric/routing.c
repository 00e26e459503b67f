// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "fabric/routing.h"

#include <stdlib.h>
#include <string.h>

#include "base/util.h"
#include "fabric/derive.h"

static struct routing_graph *graph_alloc(size_t room)
{
	struct routing_graph *graph = xcalloc(1, sizeof(*graph));

	graph->links = xcalloc(room, sizeof(*graph->links));
	graph->ids = xcalloc(room, sizeof(*graph->ids));
	graph->capacity = xcalloc(room, sizeof(*graph->capacity));
	return graph;
}

static void graph_add(struct routing_graph *graph, uint32_t id, uint32_t to, uint64_t capacity)
{
	size_t index = graph->link_count++;

	graph->ids[index] = id;
	graph->capacity[index] = capacity;
	graph->links[index] = (struct admission_link){ LINK_NODE(id), to, capacity };
	graph->node_count = MAX(graph->node_count, MAX(LINK_NODE(id), to) + 1);
}

struct routing_graph *routing_graph_new(const struct fabric *fabric)
{
	struct routing_graph *graph = graph_alloc(fabric->link_count);

	for (size_t i = 0; i < fabric->link_count; i++) {
		const struct link *link = fabric->links[i];

		if (link_is_up(fabric, link) && LINK_NODE(link->peer) != LINK_NODE(link->id))
			graph_add(graph, link->id, LINK_NODE(link->peer),
				  link_capacity(fabric, link));
	}
	return graph;
}

void routing_graph_free(struct routing_graph *graph)
{
	if (!graph)
		return;
	free(graph->links);
	free(graph->ids);
	free(graph->capacity);
	free(graph);
}

/* For anything that starts with a 32-bit id: a link's, a hose or a reservation. */
static int order_by_id(const void *a, const void *b)
{
	return ORDER(*(const uint32_t *)a, *(const uint32_t *)b);
}

struct routing_hoses routing_hoses(const struct port *ports, size_t count)
{
	struct admission_hose *of = xcalloc(count, sizeof(*of));
	size_t nodes = 0;

	for (size_t i = 0; i < count; i++)
		of[i] = (struct admission_hose){ ports[i].node, ports[i].in, ports[i].out };
	qsort(of, count, sizeof(*of), order_by_id);
	for (size_t i = 0; i < count; i++) {
		if (nodes && of[nodes - 1].node == of[i].node) {
			of[nodes - 1].in += of[i].in;
			of[nodes - 1].out += of[i].out;
		} else {
			of[nodes++] = of[i];
		}
	}
	return (struct routing_hoses){ of, nodes };
}

static const struct admission_hose *find_hose(const struct routing_hoses *hoses, uint32_t node)
{
	return bsearch(&node, hoses->of, hoses->count, sizeof(*hoses->of), order_by_id);
}

bool routing_hoses_within(const struct routing_hoses *hoses, const struct routing_hoses *bound)
{
	for (size_t i = 0; i < hoses->count; i++) {
		const struct admission_hose *hose = &hoses->of[i];
		const struct admission_hose *most = find_hose(bound, hose->node);

		if (!most || hose->in > most->in || hose->out > most->out)
			return false;
	}
	return true;
}

/* Fails if the graph lacks a link of the path, or has it lead elsewhere. */
static bool path_to_engine(const struct routing_graph *graph, const struct path *path,
			   struct admission_path *out)
{
	*out = (struct admission_path){ path->from, path->to, path->share, path->hops, {} };
	for (uint32_t hop = 0; hop < path->hops; hop++) {
		const uint32_t *id = bsearch(&path->links[hop], graph->ids, graph->link_count,
					     sizeof(*id), order_by_id);

		if (!id || graph->links[id - graph->ids].to != path_next_node(path, hop))
			return false;
		out->links[hop] = id - graph->ids;
	}
	return true;
}

static void offer_current_paths(struct routing *routing)
{
	const struct vswitch *sw = routing->sw;

	routing->current = xcalloc(sw->path_count, sizeof(*routing->current));
	for (size_t i = 0; i < sw->path_count; i++)
		routing->current_count += path_to_engine(routing->graph, &sw->paths[i],
							 &routing->current[routing->current_count]);
}

void routing_open(struct routing *routing, const struct fabric *fabric, const struct vswitch *sw,
		  struct routing_graph *graph, const struct ledger *ledger)
{
	*routing = (struct routing){ .fabric = fabric, .sw = sw, .graph = graph };
	for (size_t i = 0; i < graph->link_count; i++) {
		uint64_t own = vswitch_reserved(sw, graph->ids[i]);
		uint64_t all = ledger_reserved(ledger, graph->ids[i]);

		/* A lowered MTU can leave a link with less capacity than is reserved. */
		graph->links[i].free = own + (graph->capacity[i] - MIN(graph->capacity[i], all));
	}
	offer_current_paths(routing);
}

void routing_close(struct routing *routing)
{
	free(routing->current);
}

int routing_try(const struct routing *routing, const struct port *ports,
		struct admission_result *result)
{
	struct routing_hoses hoses = routing_hoses(ports, routing->sw->port_count);
	uint32_t last_node = hoses.count ? hoses.of[hoses.count - 1].node : 0;
	const struct admission_request request = {
		.node_count = MAX(routing->graph->node_count, last_node + 1),
		.links = routing->graph->links,
		.link_count = routing->graph->link_count,
		.hoses = hoses.of,
		.hose_count = hoses.count,
		.current = routing->current,
		.current_count = routing->shortest_only ? 0 : routing->current_count,
		.shortest_only = routing->shortest_only,
	};
	int ret;

	*result = (struct admission_result){};
	ret = admission_route(&request, result);
	free(hoses.of);
	return ret;
}

void routing_adopt(struct vswitch *sw, const struct routing_graph *graph,
		   const struct admission_result *result)
{
	free(sw->paths);
	sw->path_count = result->path_count;
	sw->paths = xcalloc(sw->path_count, sizeof(*sw->paths));
	for (size_t i = 0; i < sw->path_count; i++) {
		const struct admission_path *path = &result->paths[i];

		sw->paths[i] = (struct path){ path->from, path->to, path->share, path->hops, {} };
		for (uint32_t hop = 0; hop < path->hops; hop++)
			sw->paths[i].links[hop] = graph->ids[path->links[hop]];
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
			(struct reservation){ graph->ids[i], result->reserved[i] };
	}
}

static void drop_idle_paths(struct vswitch *sw, const struct routing_hoses *hoses)
{
	size_t kept = 0;

	for (size_t i = 0; i < sw->path_count; i++) {
		if (find_hose(hoses, sw->paths[i].from) && find_hose(hoses, sw->paths[i].to))
			sw->paths[kept++] = sw->paths[i];
	}
	sw->path_count = kept;
}

/* Drops the reservations that no path uses, and returns the others as a graph. */
static struct routing_graph *drop_idle_reservations(struct vswitch *sw)
{
	struct routing_graph *graph = graph_alloc(sw->reservation_count);
	uint32_t *leads_to = xcalloc(sw->reservation_count, sizeof(*leads_to));

	for (size_t i = 0; i < sw->path_count; i++) {
		const struct path *path = &sw->paths[i];

		for (uint32_t hop = 0; hop < path->hops; hop++) {
			const struct reservation *used =
				bsearch(&path->links[hop], sw->reservations, sw->reservation_count,
					sizeof(*used), order_by_id);

			if (used)
				leads_to[used - sw->reservations] = path_next_node(path, hop);
		}
	}
	for (size_t i = 0; i < sw->reservation_count; i++) {
		if (!leads_to[i])
			continue;
		sw->reservations[graph->link_count] = sw->reservations[i];
		graph_add(graph, sw->reservations[i].link, leads_to[i], sw->reservations[i].rate);
	}
	sw->reservation_count = graph->link_count;
	free(leads_to);
	return graph;
}

void routing_shrink(struct vswitch *sw, const struct routing_hoses *hoses)
{
	struct routing routing = { .sw = sw };
	struct admission_result result = {};

	drop_idle_paths(sw, hoses);
	routing.graph = drop_idle_reservations(sw);
	offer_current_paths(&routing);
	/* The old reservations cover the smaller rates, so they can stay if the engine fails. */
	if (sw->path_count && !routing_try(&routing, sw->ports, &result))
		routing_adopt(sw, routing.graph, &result);
	admission_result_free(&result);
	routing_close(&routing);
	routing_graph_free(routing.graph);
}
