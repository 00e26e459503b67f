// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * By duality, a link's worst case is the least sum of rate times price over the hoses, where the
 * prices of a pair's source and sink together cover the share that the pair has on the link:
 *
 *	minimise use, where
 *	for each pair:		the shares of its paths add up to 1
 *	for each link and pair:	shares on the link <= price(link, source) + price(link, sink)
 *	for each link:		sum of in * price + out * price <= use * free
 *
 * In full that is far too large. A link gets its rows once a solution overloads it, and a path gets
 * its column once the dual prices say that it would help.
 */
#include "admission/program.h"

#include <math.h>
#include <stdlib.h>

#include "admission/search.h"
#include "admission/solver.h"
#include "admission/split.h"
#include "admission/worst.h"
#include "base/util.h"

#define USE_WORK 2e9
#define TOTAL_WORK 2e7
#define USE_COLUMN 0
#define GAP 1e-7
#define REPAIRS 4
/* A dearer price could only be 0 within the solver's tolerance, and would upset its arithmetic. */
#define MAX_WEIGHT 1e6

/* A link's part of the program. Row 0 and column 0 are never a link's, so 0 stands for none. */
struct watched {
	int row;
	int *cover_rows; /* for each pair */
	int *price_columns; /* for each hose as a source, then for each as a sink */
	double held_back; /* of the use, to leave room for rounding */
};

struct program {
	const struct network *net;
	struct best *best;
	struct solver *solver;
	struct search *search;
	struct split *splits;
	struct watched *links;
	uint64_t *loads; /* of the last solution, rounded */
	double *costs;
	double unit; /* the use that the program calls 1 */
	double use; /* of the last solution, before rounding */
	double total; /* of the best layout's loads, once that is what is being lowered */
	double most_use;
};

static double hose_rate(const struct network *net, uint32_t end)
{
	return (double)(end < net->hose_count ? net->hoses[end].in :
						net->hoses[end - net->hose_count].out);
}

static double price_cost(const struct program *program, uint32_t end)
{
	return program->total ? hose_rate(program->net, end) / program->total : 0;
}

static void cover_with_price(struct program *program, uint32_t link, uint32_t end, int row)
{
	const struct network *net = program->net;
	struct watched *watched = &program->links[link];
	double weight = hose_rate(net, end) / (double)net->links[link].free / program->unit;
	int *column = &watched->price_columns[end];

	if (weight > MAX_WEIGHT)
		return;
	if (!*column) {
		*column = solver_add_column(program->solver, price_cost(program, end));
		solver_set(program->solver, watched->row, *column, weight);
	}
	solver_set(program->solver, row, *column, -1);
}

static void cover(struct program *program, uint32_t link, uint32_t pair, int column)
{
	const struct network *net = program->net;
	int *row = &program->links[link].cover_rows[pair];

	if (!*row) {
		*row = solver_add_row(program->solver, -SOLVER_NO_BOUND, 0);
		cover_with_price(program, link, network_source(net, pair), *row);
		cover_with_price(program, link, net->hose_count + network_sink(net, pair), *row);
	}
	solver_set(program->solver, *row, column, 1);
}

static void watch_link(struct program *program, uint32_t link)
{
	const struct network *net = program->net;
	struct watched *watched = &program->links[link];

	watched->row = solver_add_row(program->solver, -SOLVER_NO_BOUND, 0);
	watched->cover_rows = xcalloc(net->pair_count, sizeof(int));
	watched->price_columns = xcalloc(2 * net->hose_count, sizeof(int));
	solver_set(program->solver, watched->row, USE_COLUMN, -1);
	for (uint32_t pair = 0; pair < net->pair_count; pair++) {
		const struct split *split = &program->splits[pair];

		for (const struct branch *branch = split->branches;
		     branch < split->branches + split->count; branch++) {
			for (uint32_t hop = 0; hop < branch->path.hops; hop++) {
				if (branch->path.links[hop] == link)
					cover(program, link, pair, branch->column);
			}
		}
	}
}

static void add_branch(struct program *program, uint32_t pair, struct branch *branch)
{
	branch->column = solver_add_column(program->solver, 0);
	solver_set(program->solver, pair, branch->column, 1);
	for (uint32_t hop = 0; hop < branch->path.hops; hop++) {
		if (program->links[branch->path.links[hop]].row)
			cover(program, branch->path.links[hop], pair, branch->column);
	}
}

static double link_use(const struct program *program, uint32_t link)
{
	return program->loads[link] ?
		       (double)program->loads[link] / (double)program->net->links[link].free :
		       0;
}

static bool watch_links_above(struct program *program, double use)
{
	bool any = false;

	for (uint32_t link = 0; link < program->net->link_count; link++) {
		if (!program->links[link].row && link_use(program, link) > use) {
			watch_link(program, link);
			any = true;
		}
	}
	return any;
}

struct program *program_new(const struct network *net, struct best *best)
{
	struct solver *solver = solver_new(USE_WORK);
	struct program *program;

	if (!solver)
		return NULL;
	program = xcalloc(1, sizeof(*program));
	*program = (struct program){
		.net = net,
		.best = best,
		.solver = solver,
		.search = search_new(net),
		.splits = split_layout(net, &best->layout),
		.links = xcalloc(net->link_count, sizeof(*program->links)),
		.loads = xcalloc(net->link_count, sizeof(*program->loads)),
		.costs = xcalloc(net->link_count, sizeof(*program->costs)),
		.unit = best->use,
	};
	solver_add_column(solver, 1);
	for (uint32_t pair = 0; pair < net->pair_count; pair++) {
		solver_add_row(solver, 1, 1);
		for (uint32_t i = 0; i < program->splits[pair].count; i++)
			add_branch(program, pair, &program->splits[pair].branches[i]);
	}
	worst_loads(net, &best->layout, program->loads);
	watch_links_above(program, 0.9 * best->use);
	return program;
}

void program_free(struct program *program)
{
	for (uint32_t link = 0; link < program->net->link_count; link++) {
		free(program->links[link].cover_rows);
		free(program->links[link].price_columns);
	}
	free(program->costs);
	free(program->loads);
	free(program->links);
	split_free(program->net, program->splits);
	search_free(program->search);
	solver_free(program->solver);
	free(program);
}

static double total_load(const struct program *program)
{
	double total = 0;

	for (uint32_t link = 0; link < program->net->link_count; link++)
		total += (double)program->loads[link];
	return total;
}

/* Solves, rounds the shares, and keeps the layout if it is the best yet. */
static int solve(struct program *program, bool still_feasible)
{
	const struct network *net = program->net;
	struct best *best = program->best;
	int ret = solver_solve(program->solver, still_feasible);
	struct layout layout;
	const double *values;
	struct peak peak;

	if (ret)
		return ret;
	values = solver_values(program->solver);
	program->use = values[USE_COLUMN] * program->unit;
	for (uint32_t pair = 0; pair < net->pair_count; pair++) {
		struct split *split = &program->splits[pair];

		for (uint32_t i = 0; i < split->count; i++)
			split->branches[i].share = values[split->branches[i].column];
	}
	layout = split_round(net, program->splits);
	peak = worst_loads(net, &layout, program->loads);
	if (program->total ? peak.use > program->most_use : peak.use >= best->use) {
		free(layout.paths);
		return 0;
	}
	free(best->layout.paths);
	best->layout = layout;
	best->use = peak.use;
	best->bottleneck = peak.link;
	return 0;
}

/*
 * Adds each pair's cheapest path at the dual prices, if that beats those it has. Returns the most
 * by which all paths together could lower the objective.
 */
static double add_paths(struct program *program)
{
	const struct network *net = program->net;
	const double *prices = solver_prices(program->solver);
	double gain = 0;

	for (uint32_t pair = 0; pair < net->pair_count; pair++) {
		double limit = prices[pair] * (1 - GAP) - GAP / net->pair_count, cost;
		struct admission_path path;
		struct branch *branch;

		if (limit <= 0)
			continue;
		for (uint32_t link = 0; link < net->link_count; link++) {
			const struct watched *watched = &program->links[link];
			int row = watched->row ? watched->cover_rows[pair] : 0;
			double room = program->best->use * (double)net->links[link].free;

			program->costs[link] = (row ? MAX(-prices[row], 0) : 0) +
					       prices[pair] * GAP / WEFT_MAX_HOPS;
			if (room < SPLIT_LEAST_SHARE * (double)network_demand(net, pair))
				program->costs[link] = INFINITY;
		}
		cost = search_path(program->search, pair, program->costs, limit, &path);
		branch = isfinite(cost) ? split_add(&program->splits[pair], &path) : NULL;
		if (branch) {
			add_branch(program, pair, branch);
			gain += prices[pair] - cost;
		}
	}
	return gain;
}

/* Bars the paths that rounding dropped or, if none, keeps room on the links that it overloaded. */
static void repair(struct program *program)
{
	const struct network *net = program->net;
	bool dropped = false;

	for (uint32_t pair = 0; pair < net->pair_count; pair++) {
		struct split *split = &program->splits[pair];

		for (uint32_t i = split_rank(split); i < split->count; i++) {
			if (split->branches[i].share * WEFT_SHARE_WHOLE < 0.01)
				continue;
			solver_limit_column(program->solver, split->branches[i].column, 0);
			dropped = true;
		}
	}
	for (uint32_t link = 0; !dropped && link < net->link_count; link++) {
		struct watched *watched = &program->links[link];
		double excess = link_use(program, link) - program->use;

		if (!watched->row || excess <= 0)
			continue;
		watched->held_back += 2 * excess;
		solver_limit_row(program->solver, watched->row,
				 -watched->held_back / program->unit);
	}
}

void program_lower_use(struct program *program)
{
	struct best *best = program->best;
	bool still_feasible = false;
	int repairs = 0;

	while (!solve(program, still_feasible)) {
		still_feasible = false;
		if (watch_links_above(program, program->use * (1 + GAP)))
			continue;
		still_feasible = add_paths(program) > 0;
		if (still_feasible)
			continue;
		if (!repairs)
			best->bound = program->use;
		if (best->use <= program->use * (1 + 5e-6) || repairs++ == REPAIRS)
			return;
		repair(program);
	}
}

void program_lower_total(struct program *program, double most_use)
{
	const struct network *net = program->net;

	worst_loads(net, &program->best->layout, program->loads);
	program->total = total_load(program);
	program->most_use = MIN(most_use, program->best->use * 1.001);
	solver_set_work(program->solver, TOTAL_WORK);
	solver_set_cost(program->solver, USE_COLUMN, 0);
	solver_limit_column(program->solver, USE_COLUMN, program->use / program->unit * (1 + 1e-9));
	for (uint32_t link = 0; link < net->link_count; link++) {
		if (!program->links[link].row && net->links[link].free)
			watch_link(program, link);
		for (uint32_t end = 0; program->links[link].row && end < 2 * net->hose_count;
		     end++) {
			int column = program->links[link].price_columns[end];

			if (column)
				solver_set_cost(program->solver, column, price_cost(program, end));
		}
	}
	while (!solve(program, true) && add_paths(program) > 0)
		;
}
