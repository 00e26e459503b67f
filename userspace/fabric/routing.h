/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Puts a switch to the admission engine, and turns the answer into paths and reservations. */
#ifndef FABRIC_ROUTING_H
#define FABRIC_ROUTING_H

#include "fabric/hoses.h"
#include "fabric/ledger.h"
#include "fabric/paths.h"
#include "fabric/pools.h"

/* The links that admission may use. Its nodes keep their ids. */
struct routing_graph {
	uint32_t node_count;
	bool drained[WEFT_MAX_NODES + 1];
	struct pools pools;
	uint64_t *pool_free;

	size_t link_count;
	struct admission_link *links;
	uint32_t *ids; /* rising */
	uint32_t *places; /* in fabric->links */
	uint32_t *backs; /* the other direction */
	uint64_t *capacity;
};

/* One switch's view of a graph: what is free to it, and which paths it would like to keep. */
struct routing {
	const struct fabric *fabric;
	const struct vswitch *sw;
	struct routing_graph *graph;
	struct admission_path *current;
	size_t current_count;
	bool protect; /* starts as the switch has it */
	bool shortest_only; /* whatever its paths so far */
	bool best_effort;
};

/* The links that are up. */
struct routing_graph *routing_graph_new(const struct fabric *fabric);
void routing_graph_free(struct routing_graph *graph);

/* The switch's routing so far must be in the ledger. A graph serves one switch at a time. */
void routing_open(struct routing *routing, const struct fabric *fabric, const struct vswitch *sw,
		  struct routing_graph *graph, const struct ledger *ledger);
void routing_close(struct routing *routing);

/* Makes free what is left by these reservations on fabric->links, the switch's own among them. */
void routing_set_reserved(struct routing *routing, const uint64_t *reserved);
/* Has it keep these paths where it can, and not those that it is on. */
void routing_prefer(struct routing *routing, const struct path *paths, size_t count);

/* admission_route() for the switch, were these its ports or hoses. */
int routing_try(const struct routing *routing, const struct port *ports,
		struct admission_result *result);
int routing_try_hoses(const struct routing *routing, const struct hoses *hoses,
		      struct admission_result *result);

/* The caller frees them. */
struct paths routing_paths(const struct routing_graph *graph,
			   const struct admission_result *result);
/* In place of all that the switch had, its claim included. */
void routing_adopt(struct vswitch *sw, const struct routing_graph *graph,
		   const struct admission_result *result);

#endif
