// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "admission/optimise.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

#include "admission/balance.h"
#include "admission/merge.h"
#include "admission/program.h"
#include "admission/search.h"
#include "base/util.h"

/* For the linear program, in pivots times rows. */
#define USE_WORK 4e6
#define NEAR_MISS_WORK 2e7
#define TOTAL_WORK 3e6

/*
 * A request at the scale of a refusal takes another way to its answer, so the scale is set a little
 * low: by the rounding of shares if the optimum is known, or else by the scatter of the search.
 */
#define EXACT_MARGIN 1e-5
#define INEXACT_MARGIN 5e-3

/* Fewest hops may lead over a link that is a million times too narrow. These paths do not. */
static struct layout roomy_layout(const struct network *net)
{
	struct admission_path *paths = xcalloc(net->pair_count, sizeof(*paths));
	double *costs = xcalloc(net->link_count, sizeof(*costs));
	struct search *search = search_new(net);

	for (uint32_t link = 0; link < net->link_count; link++)
		costs[link] = net->links[link].free ? 1 / (double)net->links[link].free : INFINITY;
	for (uint32_t pair = 0; pair < net->pair_count; pair++) {
		search_path(search, pair, costs, INFINITY, &paths[pair]);
		paths[pair].share = WEFT_SHARE_WHOLE;
	}
	search_free(search);
	free(costs);
	return (struct layout){ paths, net->pair_count };
}

/* Returns the margin for a refusal's scale. */
static double solve(struct best *best, struct program *program, const struct layout *start)
{
	if (program_lower_use(program, USE_WORK)) {
		double margin = EXACT_MARGIN + 2 * program_rounding_loss(program);

		if (best->peak.fits ? program_lower_total(program, TOTAL_WORK) :
				      margin < INEXACT_MARGIN)
			return margin;
		balance_run(best, start);
		return INEXACT_MARGIN;
	}
	balance_run(best, start);
	if (!best->peak.fits && best->least_use < 1 + INEXACT_MARGIN &&
	    program_lower_use(program, NEAR_MISS_WORK) && best->peak.fits)
		program_lower_total(program, TOTAL_WORK);
	return INEXACT_MARGIN;
}

static int improve(struct best *best, double *margin)
{
	const struct network *net = best->net;
	struct program *program;
	struct layout start;

	best_offer(best, roomy_layout(net));
	start = best->layout;
	start.paths = xmemdup(start.paths, start.count * sizeof(*start.paths));
	program = program_new(best);
	if (program) {
		*margin = solve(best, program, &start);
		program_free(program);
	}
	free(start.paths);
	return program ? 0 : -ELIBACC;
}

int optimise_layout(const struct network *net, struct layout *layout,
		    struct admission_result *refusal)
{
	struct best best = { .net = net, .loads = xcalloc(net->limit_count, sizeof(*best.loads)) };
	double margin = EXACT_MARGIN, unsplit_total;
	int ret = 0;

	best_offer(&best, *layout);
	unsplit_total = best.total;
	if (balance_can_start(net))
		ret = improve(&best, &margin);
	free(best.loads);
	*layout = best.layout;
	if (ret)
		return ret;
	if (best.peak.fits) {
		/* What the shortest paths would have reserved is not too much. */
		if (!net->stay_split)
			merge_pairs(net, layout, MAX(unsplit_total - best.total, 0));
		return 0;
	}
	refusal->scale = 1 / (best.least_use * (1 + margin));
	refusal->bottleneck = best.bottleneck;
	return -ENOSPC;
}
