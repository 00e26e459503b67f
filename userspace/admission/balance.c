// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "admission/balance.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "admission/cut.h"
#include "admission/search.h"
#include "admission/smooth.h"
#include "base/util.h"

#define MAX_WORK 1e8 /* about one for each hop of each path in each step */
#define MAX_STEPS 800
#define MAX_SIZE 1e8 /* pairs times links; beyond it the work allows a pair hardly any search */
#define FIRST_BLUR 0.5
#define LAST_BLUR 0.002
#define BLUR_STEPS 0.8 /* a blur of b takes this many steps, over b, to reach */
#define CHECKS 10
#define MAX_STRIDE 4 /* the most by which a move may change the logarithm of a ratio of costs */
/* A new path must cost less than this much of the cheapest, as a pair's paths are limited. */
#define BARGAIN 0.8
/* A refusal needs no better answer than one this close to a proven bound. */
#define CLOSE_ENOUGH 1.005

struct balance {
	const struct network *net;
	struct best *best;
	struct split *splits;
	struct smooth *smooth;
	struct search *search;
	double *costs; /* for the pair at hand */
	int8_t *apart; /* for each link: not 0 if only one of two paths has it */
	double work;
};

/* The links of a path that the other lacks. */
struct detour {
	double cost, steepness;
};

static void mark(struct balance *balance, const struct admission_path *path, int change)
{
	for (uint32_t hop = 0; hop < path->hops; hop++)
		balance->apart[path->links[hop]] += change;
}

static struct detour detour_of(const struct balance *balance, const struct admission_path *path)
{
	const double *steepness = smooth_steepness(balance->smooth);
	double cost = DBL_MIN, slope = 0, steepest = 0;

	for (uint32_t hop = 0; hop < path->hops; hop++) {
		uint32_t link = path->links[hop];

		if (balance->apart[link]) {
			cost += balance->costs[link];
			slope += balance->costs[link] * steepness[link];
			steepest = MAX(steepest, steepness[link]);
		}
	}
	/* A narrow link may be cheap now, and the dearest after one move. */
	return (struct detour){ cost, MAX(slope / cost, steepest / 3) };
}

static void add_share(struct balance *balance, struct branch *branch, double share)
{
	const double *steepness = smooth_steepness(balance->smooth);

	branch->share += share;
	for (uint32_t hop = 0; hop < branch->path.hops; hop++) {
		uint32_t link = branch->path.links[hop];

		if (balance->apart[link])
			balance->costs[link] *= exp(share * steepness[link]);
	}
}

/* Costs are exponentials of the share, so the move that makes two paths level is a logarithm. */
static void level(struct balance *balance, struct branch *from, struct branch *to)
{
	struct detour dear, cheap;

	mark(balance, &from->path, 1);
	mark(balance, &to->path, -1);
	dear = detour_of(balance, &from->path);
	cheap = detour_of(balance, &to->path);
	if (dear.cost > cheap.cost) {
		double stride = fmin(log(dear.cost / cheap.cost), MAX_STRIDE);
		double share = MIN(stride / (dear.steepness + cheap.steepness), from->share);

		add_share(balance, from, -share);
		add_share(balance, to, share);
	}
	mark(balance, &from->path, -1);
	mark(balance, &to->path, 1);
}

/* The index of the pair's cheapest branch. If it may `explore`, that can be a new one. */
static uint32_t find_cheapest(struct balance *balance, uint32_t pair, bool explore)
{
	struct split *split = &balance->splits[pair];
	struct admission_path path;
	double least = INFINITY;
	uint32_t cheapest = 0;

	smooth_costs(balance->smooth, pair, false, balance->costs);
	for (uint32_t i = 0; i < split->count; i++) {
		double cost = 0;

		for (uint32_t hop = 0; hop < split->branches[i].path.hops; hop++)
			cost += balance->costs[split->branches[i].path.links[hop]];
		if (cost < least) {
			least = cost;
			cheapest = i;
		}
	}
	if (!explore || split->count == WEFT_MAX_PATHS)
		return cheapest;
	smooth_costs(balance->smooth, pair, true, balance->costs);
	best_close_narrow(balance->best, pair, balance->costs);
	if (isfinite(search_path(balance->search, pair, balance->costs, least * BARGAIN, &path)) &&
	    split_add(split, &path))
		cheapest = split->count - 1;
	/* A path that the pair has may cross a link that was just closed. */
	smooth_costs(balance->smooth, pair, false, balance->costs);
	return cheapest;
}

static void improve_pair(struct balance *balance, uint32_t pair, bool explore)
{
	struct split *split = &balance->splits[pair];
	uint32_t cheapest, kept = 0;

	if (!explore && split->count == 1)
		return;
	cheapest = find_cheapest(balance, pair, explore);
	for (uint32_t i = 0; i < split->count; i++) {
		if (i != cheapest)
			level(balance, &split->branches[i], &split->branches[cheapest]);
	}
	for (uint32_t i = 0; i < split->count; i++) {
		if (split->branches[i].share > 0 && kept++ != i)
			split->branches[kept - 1] = split->branches[i];
	}
	split->count = kept;
}

/* `planned` is how many steps the work is likely to last. */
static void take_step(struct balance *balance, uint32_t step, double progress, double planned)
{
	uint32_t period = (uint32_t)MAX(sqrt(planned) / 2, 2);
	double last = fmin(fmax(BLUR_STEPS / planned, LAST_BLUR), FIRST_BLUR);

	if (step % period == 0)
		smooth_set_blur(balance->smooth, balance->splits,
				FIRST_BLUR * pow(last / FIRST_BLUR, progress));
	balance->work += smooth_update(balance->smooth, balance->splits);
	for (uint32_t pair = 0; pair < balance->net->pair_count; pair++)
		improve_pair(balance, pair, (step + pair) % period == 0);
}

/* Returns whether it is worth going on. */
static bool check(struct balance *balance)
{
	const struct network *net = balance->net;
	struct best *best = balance->best;
	bool *busy = xcalloc(net->link_count, sizeof(*busy));
	double bound;

	if (best_offer(best, split_round(net, balance->splits)))
		best->bottleneck = smooth_dearest(balance->smooth);
	for (uint32_t link = 0; link < net->link_count; link++)
		busy[link] = (double)best->loads[link] * pow(CLOSE_ENOUGH, 4) >
			     best->last.use * (double)net->links[link].free;
	bound = cut_bound(net, busy);
	free(busy);
	return bound <= 1 || best->least_use > bound * CLOSE_ENOUGH;
}

bool balance_can_start(const struct network *net)
{
	return (double)net->pair_count * net->link_count <= MAX_SIZE;
}

void balance_run(struct best *best, const struct layout *start)
{
	const struct network *net = best->net;
	struct balance balance = {
		.net = net,
		.best = best,
		.splits = split_layout(net, start),
		.smooth = smooth_new(net, best->least_use),
		.search = search_new(net),
		.costs = xcalloc(net->link_count, sizeof(*balance.costs)),
		.apart = xcalloc(net->link_count, sizeof(*balance.apart)),
	};
	double progress = 0, planned = MAX_STEPS;
	int checks = 0;

	for (uint32_t step = 1; progress < 1; step++) {
		take_step(&balance, step - 1, progress, planned);
		progress = fmax((double)step / MAX_STEPS,
				(balance.work + search_work(balance.search)) / MAX_WORK);
		planned = step / progress;
		if ((int)(progress * CHECKS) == checks)
			continue;
		checks = (int)(progress * CHECKS);
		if (!check(&balance))
			break;
	}
	free(balance.apart);
	free(balance.costs);
	search_free(balance.search);
	smooth_free(balance.smooth);
	split_free(net, balance.splits);
}
