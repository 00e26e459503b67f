/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Puts a switch to the admission engine, and turns the answer into paths and reservations. */
#ifndef FABRIC_ROUTING_H
#define FABRIC_ROUTING_H

#include "admission/admission.h"
#include "fabric/ledger.h"

/* The links that admission may use. Its nodes keep their ids. */
struct routing_graph {
	uint32_t node_count;
	size_t link_count;
	struct admission_link *links;
	uint32_t *ids; /* of those links, rising */
	uint64_t *capacity;
};

/* Ports summed by node, in the order of the nodes. */
struct routing_hoses {
	struct admission_hose *of;
	size_t count;
};

/* One switch's view of a graph: what is free to it, and which of its paths it may keep. */
struct routing {
	const struct fabric *fabric;
	const struct vswitch *sw;
	struct routing_graph *graph;
	struct admission_path *current;
	size_t current_count;
	bool shortest_only; /* whatever its paths so far */
};

/* The links that are up. */
struct routing_graph *routing_graph_new(const struct fabric *fabric);
void routing_graph_free(struct routing_graph *graph);

/* The caller frees `of`. */
struct routing_hoses routing_hoses(const struct port *ports, size_t count);
/* No node of `hoses` has more than it has in `bound`. */
bool routing_hoses_within(const struct routing_hoses *hoses, const struct routing_hoses *bound);

/* The switch's routing so far must be in the ledger. A graph serves one switch at a time. */
void routing_open(struct routing *routing, const struct fabric *fabric, const struct vswitch *sw,
		  struct routing_graph *graph, const struct ledger *ledger);
void routing_close(struct routing *routing);

/* admission_route() for the switch, were these its ports. */
int routing_try(const struct routing *routing, const struct port *ports,
		struct admission_result *result);
void routing_adopt(struct vswitch *sw, const struct routing_graph *graph,
		   const struct admission_result *result);

/* For a switch that asks for no more than it has: gives back the rest, also on dead links. */
void routing_shrink(struct vswitch *sw, const struct routing_hoses *hoses);

#endif
