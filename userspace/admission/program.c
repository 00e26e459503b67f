// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * By duality, a link's worst case is the least sum of rate times price over the hoses, where the
 * prices of a pair's source and sink together cover the share that the pair has on the link:
 *
 *	minimise use, where
 *	for each pair:		the shares of its paths add up to 1
 *	for each link and pair:	shares on the link <= price(link, source) + price(link, sink)
 *	for each link:		sum of in * price + out * price <= use * free
 *	for each pool:		the same, summed over its links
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
#include "base/util.h"

#define USE_COLUMN 0
#define GAP 1e-7 /* within which the optimum counts as reached */
#define ROUNDING 5e-6 /* a loss that is not worth a repair */
#define MAX_REPAIRS 6
/* A dearer price could only be 0 within the solver's tolerance, and would upset its arithmetic. */
#define MAX_WEIGHT 1e6

/* A limit's part of the program. Row 0 and column 0 are never a limit's, so 0 stands for none. */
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
	struct watched *links; /* and then pools, which have only a row */
	double *costs;
	double unit; /* the use that the program calls 1 */
	double use; /* of the last solution, before rounding */
	double optimum; /* the use before any repair, or 0 until that is known */
	double total; /* the sum of reservations that the program calls 1, or 0 if that is free */
	double work;
	bool barred; /* some path, whose share was too small or one too many */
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

static double price_weight(const struct program *program, uint32_t limit, uint32_t end)
{
	return hose_rate(program->net, end) / (double)network_free(program->net, limit) /
	       program->unit;
}

static void cover_with_price(struct program *program, uint32_t link, uint32_t end, int row)
{
	const struct network *net = program->net;
	struct watched *watched = &program->links[link];
	double weight = price_weight(program, link, end);
	int *column = &watched->price_columns[end];

	if (weight > MAX_WEIGHT)
		return;
	if (!*column) {
		*column = solver_add_column(program->solver, price_cost(program, end));
		solver_set(program->solver, watched->row, *column, weight);
		for_each_pool_of(pool, net, link)
			solver_set(program->solver, program->links[pool].row, *column,
				   price_weight(program, pool, end));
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

static void add_limit(struct program *program, struct watched *watched)
{
	if (watched->row)
		return;
	watched->row = solver_add_row(program->solver, -SOLVER_NO_BOUND, 0);
	solver_set(program->solver, watched->row, USE_COLUMN, -1);
}

static void watch_link(struct program *program, uint32_t link)
{
	const struct network *net = program->net;
	struct watched *watched = &program->links[link];

	add_limit(program, watched);
	for_each_pool_of(pool, net, link)
		add_limit(program, &program->links[pool]);
	watched->cover_rows = xcalloc(net->pair_count, sizeof(int));
	watched->price_columns = xcalloc(2 * net->hose_count, sizeof(int));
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

/* In the last layout offered. */
static double limit_use(const struct program *program, uint32_t limit)
{
	uint64_t load = program->best->loads[limit];

	return load ? (double)load / (double)network_free(program->net, limit) : 0;
}

/* The highest of the limits that the link's load counts against. */
static double link_use(const struct program *program, uint32_t link)
{
	double use = limit_use(program, link);

	for_each_pool_of(pool, program->net, link)
		use = use ? MAX(use, limit_use(program, pool)) : 0;
	return use;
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

struct program *program_new(struct best *best)
{
	const struct network *net = best->net;
	struct solver *solver = solver_new();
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
		.links = xcalloc(net->limit_count, sizeof(*program->links)),
		.costs = xcalloc(net->link_count, sizeof(*program->costs)),
		.unit = best->peak.use,
	};
	solver_add_column(solver, 1);
	for (uint32_t pair = 0; pair < net->pair_count; pair++) {
		solver_add_row(solver, 1, 1);
		for (uint32_t i = 0; i < program->splits[pair].count; i++)
			add_branch(program, pair, &program->splits[pair].branches[i]);
	}
	worst_loads(net, &best->layout, best->loads);
	watch_links_above(program, program->unit * (1 - GAP));
	return program;
}

void program_free(struct program *program)
{
	for (uint32_t link = 0; link < program->net->link_count; link++) {
		free(program->links[link].cover_rows);
		free(program->links[link].price_columns);
	}
	free(program->costs);
	free(program->links);
	split_free(program->net, program->splits);
	search_free(program->search);
	solver_free(program->solver);
	free(program);
}

/* Solves, rounds the shares, and offers the layout. */
static int solve(struct program *program, bool still_feasible)
{
	const struct network *net = program->net;
	int ret = solver_solve(program->solver, still_feasible, &program->work);
	const double *values;

	if (ret)
		return ret;
	values = solver_values(program->solver);
	program->use = values[USE_COLUMN] * program->unit;
	for (uint32_t pair = 0; pair < net->pair_count; pair++) {
		struct split *split = &program->splits[pair];

		for (uint32_t i = 0; i < split->count; i++)
			split->branches[i].share = values[split->branches[i].column];
	}
	best_offer(program->best, split_round(net, program->splits));
	program->work -= (double)net->pair_count * WEFT_MAX_HOPS + net->link_count;
	return 0;
}

/*
 * A row that is not there has the price 0, which is what proves the least use. But a link costs a
 * reservation, unless the pair can hide behind what its source or sink has there already.
 */
static double link_cost(const struct program *program, const double *prices, uint32_t link,
			uint32_t pair)
{
	const struct network *net = program->net;
	const struct watched *watched = &program->links[link];

	if (watched->row && watched->cover_rows[pair])
		return MAX(-prices[watched->cover_rows[pair]], 0);
	if (!program->total ||
	    (watched->row && (watched->price_columns[network_source(net, pair)] ||
			      watched->price_columns[net->hose_count + network_sink(net, pair)])))
		return 0;
	return (double)network_demand(net, pair) / program->total;
}

/* Adds each pair's cheapest path at the dual prices, if that beats those it has. */
static bool add_paths(struct program *program)
{
	const struct network *net = program->net;
	const double *prices = solver_prices(program->solver);
	double work = search_work(program->search);
	bool any = false;

	for (uint32_t pair = 0; pair < net->pair_count; pair++) {
		double limit = prices[pair] * (1 - GAP) - GAP / net->pair_count;
		/* Of paths that tie, the shortest. */
		double hop_cost = prices[pair] * GAP / WEFT_MAX_HOPS;
		struct admission_path path;
		struct branch *branch;

		if (limit <= 0)
			continue;
		for (uint32_t link = 0; link < net->link_count; link++)
			program->costs[link] = link_cost(program, prices, link, pair) + hop_cost;
		best_close_narrow(program->best, pair, program->costs);
		if (isinf(search_path(program->search, pair, program->costs, limit, &path)))
			continue;
		branch = split_add(&program->splits[pair], &path);
		if (branch) {
			add_branch(program, pair, branch);
			any = true;
		}
	}
	program->work -= search_work(program->search) - work;
	return any;
}

/* Bars the paths that rounding dropped or, if none, keeps room on the links that it overloaded. */
static void repair(struct program *program, double most_use)
{
	const struct network *net = program->net;
	bool dropped = false;

	for (uint32_t pair = 0; pair < net->pair_count; pair++) {
		struct split *split = &program->splits[pair];

		for (uint32_t i = split_rank(split); i < split->count; i++) {
			if (split->branches[i].share < GAP)
				continue;
			solver_limit_column(program->solver, split->branches[i].column, 0);
			program->barred = dropped = true;
		}
	}
	for (uint32_t limit = 0; !dropped && limit < net->limit_count; limit++) {
		struct watched *watched = &program->links[limit];
		double excess = limit_use(program, limit) - program->use;

		if (!watched->row || limit_use(program, limit) <= most_use)
			continue;
		watched->held_back += 2 * excess;
		solver_limit_row(program->solver, watched->row,
				 -watched->held_back / program->unit);
	}
}

/* A limit can be reached by chance. One with a price holds the use up. */
static uint32_t dearest_limit(const struct program *program)
{
	const double *prices = solver_prices(program->solver);
	uint32_t dearest = program->best->bottleneck;
	double highest = 0;

	for (uint32_t limit = 0; limit < program->net->limit_count; limit++) {
		int row = program->links[limit].row;

		if (row && -prices[row] > highest) {
			highest = -prices[row];
			dearest = limit;
		}
	}
	return dearest;
}

bool program_lower_use(struct program *program, double work)
{
	struct best *best = program->best;
	uint32_t bottleneck = 0;
	bool grown = false;
	int repairs = 0;

	program->work = work;
	while (!solve(program, grown)) {
		grown = false;
		if (watch_links_above(program, program->use * (1 + GAP)))
			continue;
		grown = add_paths(program);
		if (grown)
			continue;
		if (!repairs) {
			program->optimum = program->use;
			bottleneck = dearest_limit(program);
		}
		if (best->least_use <= program->use * (1 + ROUNDING) || repairs++ == MAX_REPAIRS)
			break;
		repair(program, program->use * (1 + ROUNDING));
	}
	if (program->optimum)
		best->bottleneck = bottleneck;
	return program->optimum;
}

double program_rounding_loss(const struct program *program)
{
	/* Other rates may bar other paths, at a loss that these happened to escape. */
	return MAX(program->best->least_use / program->optimum - 1,
		   program->barred ? SPLIT_LEAST_SHARE : 0);
}

static void charge_for_reservations(struct program *program)
{
	const struct network *net = program->net;

	program->total = program->best->total;
	solver_set_cost(program->solver, USE_COLUMN, 0);
	for (const struct watched *watched = program->links;
	     watched < program->links + net->link_count; watched++) {
		for (uint32_t end = 0; watched->row && end < 2 * net->hose_count; end++) {
			if (watched->price_columns[end])
				solver_set_cost(program->solver, watched->price_columns[end],
						price_cost(program, end));
		}
	}
}

/* Once reservations count, no path may cross a link that the program does not know. */
static void watch_all_paths(struct program *program)
{
	for (uint32_t pair = 0; pair < program->net->pair_count; pair++) {
		const struct split *split = &program->splits[pair];

		for (uint32_t i = 0; i < split->count; i++) {
			const struct admission_path *path = &split->branches[i].path;

			for (uint32_t hop = 0; hop < path->hops; hop++) {
				if (!program->links[path->links[hop]].row)
					watch_link(program, path->links[hop]);
			}
		}
	}
}

bool program_lower_total(struct program *program, double work)
{
	double use = program->use / program->unit;
	/* Room for repairs, which must leave some for rounding in its turn. */
	double eased = MIN(program->use * (1 + SPLIT_LEAST_SHARE), (program->use + 1) / 2);
	bool grown = true;
	int repairs = 0;

	program->work = work;
	charge_for_reservations(program);
	solver_limit_column(program->solver, USE_COLUMN, use * (1 + GAP / 100));
	for (watch_all_paths(program); !solve(program, grown); watch_all_paths(program)) {
		grown = add_paths(program);
		if (grown)
			continue;
		if (program->best->last.fits)
			return true;
		if (repairs++ == MAX_REPAIRS)
			break;
		solver_limit_column(program->solver, USE_COLUMN, MAX(use, eased / program->unit));
		repair(program, 1);
	}
	return false;
}
