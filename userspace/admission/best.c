// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "admission/best.h"

#include <math.h>
#include <stdlib.h>

#include "admission/split.h"

#define NEARLY 1.02

static bool is_better(const struct best *best, double total)
{
	double alike = best->least_use * NEARLY;

	if (!best->layout.paths || best->last.fits != best->peak.fits)
		return !best->peak.fits;
	if (best->last.fits && best->last.use <= alike && best->peak.use <= alike)
		return total < best->total;
	return best->last.use < best->peak.use;
}

bool best_offer(struct best *best, struct layout layout)
{
	double total = 0;
	bool lowest;

	best->last = worst_loads(best->net, &layout, best->loads);
	for (uint32_t link = 0; link < best->net->link_count; link++)
		total += (double)best->loads[link];
	lowest = !best->layout.paths || best->last.use < best->least_use;
	if (lowest) {
		best->least_use = best->last.use;
		best->bottleneck = best->last.limit;
	}
	if (is_better(best, total)) {
		free(best->layout.paths);
		best->layout = layout;
		best->peak = best->last;
		best->total = total;
	} else {
		free(layout.paths);
	}
	return lowest;
}

void best_close_narrow(const struct best *best, uint32_t pair, double *costs)
{
	const struct network *net = best->net;
	double least = SPLIT_LEAST_SHARE * (double)network_demand(net, pair) / best->least_use;
	uint64_t narrowest = (uint64_t)ceil(least);

	for (uint32_t link = 0; link < net->link_count; link++) {
		if (net->links[link].free < narrowest)
			costs[link] = INFINITY;
	}
}
