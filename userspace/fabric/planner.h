/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Admits a batch's switches one by one, on a fabric made from a topology. Pure. */
#ifndef FABRIC_PLANNER_H
#define FABRIC_PLANNER_H

#include "fabric/fabric.h"
#include "topology/topology.h"

struct verdict {
	char sw[WEFT_NAME_SIZE];
	struct error *refusal; /* NULL if it was admitted */
};

struct plan {
	struct fabric *fabric; /* with the switches that were admitted */
	struct verdict *verdicts; /* in the order written */
	size_t count;
};

/* The topology's nodes and links, all up, and no switch. Ids follow the topology's order. */
struct fabric *planner_fabric(const struct topology *topology);

/*
 * Takes SWITCH_ADD and PORT_ADD, whose node may be a label. A refusal is a verdict, not a failure.
 * The plan is to be freed in every case.
 */
int planner_run(const struct topology *topology, const struct command *commands, size_t count,
		struct plan *plan, struct error *err);
void planner_free(struct plan *plan);

#endif
