// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "admission_oracle.h"

#include <stdlib.h>

#include "admission/solver.h"
#include "asserts.h"
#include "base/util.h"

struct arc {
	uint32_t from, to;
	uint64_t room;
	int64_t gain;
};

/* Each arc is followed by its reverse. The last two nodes are the start and the end. */
struct flow {
	struct arc *arcs;
	size_t arc_count;
	uint32_t node_count;
	int64_t *gains;
	size_t *via;
};

static void add_arc(struct flow *flow, uint32_t from, uint32_t to, uint64_t room, int64_t gain)
{
	flow->arcs[flow->arc_count++] = (struct arc){ from, to, room, gain };
	flow->arcs[flow->arc_count++] = (struct arc){ to, from, 0, -gain };
}

/* By Bellman and Ford. Returns the gain of the best way to the end. */
static int64_t find_way(struct flow *flow)
{
	for (uint32_t node = 0; node < flow->node_count; node++)
		flow->gains[node] = node == flow->node_count - 2 ? 0 : INT64_MIN;
	for (bool changed = true; changed;) {
		changed = false;
		for (size_t i = 0; i < flow->arc_count; i++) {
			const struct arc *arc = &flow->arcs[i];

			if (!arc->room || flow->gains[arc->from] == INT64_MIN ||
			    flow->gains[arc->from] + arc->gain <= flow->gains[arc->to])
				continue;
			flow->gains[arc->to] = flow->gains[arc->from] + arc->gain;
			flow->via[arc->to] = i;
			changed = true;
		}
	}
	return flow->gains[flow->node_count - 1];
}

static uint64_t fill_way(struct flow *flow)
{
	uint32_t start = flow->node_count - 2, end = start + 1;
	uint64_t rate = UINT64_MAX;

	for (uint32_t node = end; node != start; node = flow->arcs[flow->via[node]].from)
		rate = MIN(rate, flow->arcs[flow->via[node]].room);
	for (uint32_t node = end; node != start; node = flow->arcs[flow->via[node]].from) {
		flow->arcs[flow->via[node]].room -= rate;
		flow->arcs[flow->via[node] ^ 1].room += rate;
	}
	return rate;
}

uint64_t oracle_worst_case(const struct admission_hose *hoses, size_t hose_count,
			   const uint32_t *shares)
{
	uint32_t count = hose_count, start = 2 * count;
	struct flow flow = {
		.arcs = xcalloc(2 * count * (count + 2), sizeof(*flow.arcs)),
		.node_count = start + 2,
		.gains = xcalloc(start + 2, sizeof(*flow.gains)),
		.via = xcalloc(start + 2, sizeof(*flow.via)),
	};
	unsigned __int128 sum = 0;
	int64_t gain;

	for (uint32_t i = 0; i < count; i++) {
		add_arc(&flow, start, i, hoses[i].in, 0);
		add_arc(&flow, count + i, start + 1, hoses[i].out, 0);
		for (uint32_t j = 0; j < count; j++) {
			if (shares[i * count + j])
				add_arc(&flow, i, count + j, hoses[i].in, shares[i * count + j]);
		}
	}
	while ((gain = find_way(&flow)) > 0)
		sum += (unsigned __int128)fill_way(&flow) * gain;
	free(flow.via);
	free(flow.gains);
	free(flow.arcs);
	return howmany(sum, WEFT_SHARE_WHOLE);
}

/* A flow of 1 over all links. The prices of link l start at column 1 + l * 2 * hose_count. */
static void add_flow(struct solver *solver, const struct admission_request *request, size_t source,
		     size_t sink)
{
	int first_row = 0;

	for (uint32_t node = 0; node < request->node_count; node++) {
		double net =
			(node == request->hoses[source].node) - (node == request->hoses[sink].node);

		first_row = solver_add_row(solver, net, net) - node;
	}
	for (size_t link = 0; link < request->link_count; link++) {
		int prices = 1 + link * 2 * request->hose_count;
		int cover = solver_add_row(solver, -SOLVER_NO_BOUND, 0);
		int flow = solver_add_column(solver, 0);

		solver_set(solver, first_row + request->links[link].from, flow, 1);
		solver_set(solver, first_row + request->links[link].to, flow, -1);
		solver_set(solver, cover, flow, 1);
		solver_set(solver, cover, prices + 2 * source, -1);
		solver_set(solver, cover, prices + 2 * sink + 1, -1);
	}
}

/* After the columns of all links' prices. */
static void add_pool(struct solver *solver, const struct admission_request *request, uint32_t pool,
		     double unit)
{
	int row = solver_add_row(solver, -SOLVER_NO_BOUND, 0);

	solver_set(solver, row, 0, -(double)request->pool_free[pool] / unit);
	for (size_t link = 0; link < request->link_count; link++) {
		int price = 1 + link * 2 * request->hose_count;

		if (request->links[link].pools[0] != pool && request->links[link].pools[1] != pool)
			continue;
		for (size_t i = 0; i < request->hose_count; i++) {
			solver_set(solver, row, price++, (double)request->hoses[i].in / unit);
			solver_set(solver, row, price++, (double)request->hoses[i].out / unit);
		}
	}
}

double oracle_best_scale(const struct admission_request *request)
{
	double unit = (double)request->hoses[0].in, work = 1e12, scale;
	struct solver *solver = solver_new();
	int use;

	assert_non_null(solver);
	use = solver_add_column(solver, 1);
	for (size_t link = 0; link < request->link_count; link++) {
		int row = solver_add_row(solver, -SOLVER_NO_BOUND, 0);

		solver_set(solver, row, use, -(double)request->links[link].free / unit);
		for (size_t i = 0; i < request->hose_count; i++) {
			const struct admission_hose *hose = &request->hoses[i];

			solver_set(solver, row, solver_add_column(solver, 0),
				   (double)hose->in / unit);
			solver_set(solver, row, solver_add_column(solver, 0),
				   (double)hose->out / unit);
		}
	}
	for (uint32_t pool = 1; pool < request->pool_count; pool++)
		add_pool(solver, request, pool, unit);
	for (size_t source = 0; source < request->hose_count; source++) {
		for (size_t sink = 0; sink < request->hose_count; sink++) {
			if (source != sink)
				add_flow(solver, request, source, sink);
		}
	}
	assert_int_equal(solver_solve(solver, false, &work), 0);
	scale = 1 / solver_values(solver)[use];
	solver_free(solver);
	return scale;
}
