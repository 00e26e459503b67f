// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * A link's worst case is a maximum over traffic patterns, and the use a maximum over links. Adding
 * entropy to both makes them smooth. The worst pattern on a link then has the form
 *
 *	traffic(source, sink) = sends(source) * takes(sink) * exp(share * steepness) / total
 *
 * where sends and takes are the hoses' rates, scaled down until the pattern fits them (Sinkhorn's
 * method). Each link has a price that rises steeply as its use nears the highest.
 */
#include "admission/smooth.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"

#define MAX_EXPONENT 600 /* leaves room in a double for two rates */
#define PRICE_STEEPNESS 0.4 /* times 1 / blur; from twice this, the shares swing to and fro */
/* A price remembers its past, so that the links which bind end up equally full. */
#define MEMORY_RATE 0.04
#define MEMORY_FLOOR (-5)
#define TOTAL_WEIGHT 0.5 /* of the sum of the reservations, times the blur */

/* A pair's share on a link. */
struct usage {
	uint32_t link;
	double share;
	double boost; /* exp(share * steepness) */
};

/* The hoses as sources, or as sinks. Tables have a row for each hose and a column for each link. */
struct side {
	double *rates;
	double *scaled;
};

struct smooth {
	const struct network *net;
	struct side sources, sinks;
	double total, blur, use;
	struct usage *usages;
	size_t *first, room; /* the usages of pair p are from first[p] up to first[p + 1] */
	double *sums; /* a table like a side's */
	double *steepness; /* for each link */
	/* For each limit. */
	double *prices, *loads, *scratch, *memory;
};

static void side_init(struct side *side, const struct network *net, bool sinks)
{
	side->rates = xcalloc(net->hose_count, sizeof(double));
	side->scaled = xcalloc(net->hose_count, net->link_count * sizeof(double));
	for (size_t hose = 0; hose < net->hose_count; hose++) {
		side->rates[hose] = (double)(sinks ? net->hoses[hose].out : net->hoses[hose].in);
		for (uint32_t link = 0; link < net->link_count; link++)
			side->scaled[hose * net->link_count + link] = side->rates[hose];
	}
}

struct smooth *smooth_new(const struct network *net, double use)
{
	struct smooth *smooth = xcalloc(1, sizeof(*smooth));
	double in = 0, out = 0;

	smooth->net = net;
	smooth->use = use;
	side_init(&smooth->sources, net, false);
	side_init(&smooth->sinks, net, true);
	for (uint32_t hose = 0; hose < net->hose_count; hose++) {
		in += smooth->sources.rates[hose];
		out += smooth->sinks.rates[hose];
	}
	smooth->total = MAX(in, out);
	smooth->first = xcalloc(net->pair_count + 1, sizeof(*smooth->first));
	smooth->sums = xcalloc(net->hose_count, net->link_count * sizeof(double));
	smooth->steepness = xcalloc(net->link_count, sizeof(double));
	smooth->prices = xcalloc(net->limit_count, sizeof(double));
	smooth->loads = xcalloc(net->limit_count, sizeof(double));
	smooth->scratch = xcalloc(net->limit_count, sizeof(double));
	smooth->memory = xcalloc(net->limit_count, sizeof(double));
	return smooth;
}

void smooth_free(struct smooth *smooth)
{
	free(smooth->memory);
	free(smooth->scratch);
	free(smooth->loads);
	free(smooth->prices);
	free(smooth->steepness);
	free(smooth->sums);
	free(smooth->first);
	free(smooth->usages);
	free(smooth->sinks.scaled);
	free(smooth->sinks.rates);
	free(smooth->sources.scaled);
	free(smooth->sources.rates);
	free(smooth);
}

/* Returns the hops that it went through. */
static size_t list_usages(struct smooth *smooth, const struct split *splits)
{
	const struct network *net = smooth->net;
	double *shares = memset(smooth->scratch, 0, net->link_count * sizeof(double));
	size_t count = 0, hops = 0;

	for (uint32_t pair = 0; pair < net->pair_count; pair++) {
		const struct split *split = &splits[pair];

		if (smooth->room < count + net->link_count) {
			smooth->room = 2 * count + net->link_count;
			smooth->usages =
				xreallocarray(smooth->usages, smooth->room, sizeof(struct usage));
		}
		for (uint32_t i = 0; i < split->count; i++) {
			const struct branch *branch = &split->branches[i];

			hops += branch->path.hops;
			for (uint32_t hop = 0; branch->share > 0 && hop < branch->path.hops;
			     hop++) {
				uint32_t link = branch->path.links[hop];

				if (!shares[link])
					smooth->usages[count++].link = link;
				shares[link] += branch->share;
			}
		}
		for (size_t i = smooth->first[pair]; i < count; i++) {
			struct usage *usage = &smooth->usages[i];

			usage->share = shares[usage->link];
			usage->boost = exp(
				MIN(usage->share * smooth->steepness[usage->link], MAX_EXPONENT));
			shares[usage->link] = 0;
		}
		smooth->first[pair + 1] = count;
	}
	return hops;
}

/* Fills `sums` with the traffic that each hose of a side draws, for each unit of its own rate. */
static void add_drawn(struct smooth *smooth, const struct side *side)
{
	const struct network *net = smooth->net;
	bool sinks = side == &smooth->sinks;
	const double *others = sinks ? smooth->sources.scaled : smooth->sinks.scaled;
	size_t links = net->link_count, size = net->hose_count * links;
	double *everyone = memset(smooth->scratch, 0, links * sizeof(double));

	for (size_t row = 0; row < size; row += links) {
		for (size_t link = 0; link < links; link++)
			everyone[link] += others[row + link];
	}
	for (size_t row = 0; row < size; row += links) {
		for (size_t link = 0; link < links; link++)
			smooth->sums[row + link] = everyone[link] - others[row + link];
	}
	for (uint32_t pair = 0; pair < net->pair_count; pair++) {
		size_t source = network_source(net, pair), sink = network_sink(net, pair);
		double *sums = smooth->sums + (sinks ? sink : source) * links;
		const double *far = others + (sinks ? source : sink) * links;

		for (size_t i = smooth->first[pair]; i < smooth->first[pair + 1]; i++) {
			const struct usage *usage = &smooth->usages[i];

			sums[usage->link] += far[usage->link] * (usage->boost - 1);
		}
	}
}

/*
 * Scales one side so that none of its hoses is overdrawn, with the other side as it stands. Given
 * `loads`, it corrects them for the misfit, at the hoses' prices. Without that they would lag
 * behind the shares, and the two would chase each other.
 */
static void fit_side(struct smooth *smooth, struct side *side, double *loads)
{
	const struct network *net = smooth->net;
	double total = smooth->total;

	add_drawn(smooth, side);
	for (size_t hose = 0, at = 0; hose < net->hose_count; hose++) {
		double rate = side->rates[hose];

		for (size_t link = 0; link < net->link_count; link++, at++) {
			double drawn = smooth->sums[at], scaled = side->scaled[at];

			if (loads && scaled < rate)
				loads[link] += log(rate / scaled) / smooth->steepness[link] *
					       (rate * total - scaled * drawn);
			side->scaled[at] = drawn > total ? rate * (total / drawn) : rate;
		}
	}
}

/* Keeps the hoses' prices as they are, under a new steepness. */
static void rescale_side(struct smooth *smooth, struct side *side, const double *powers)
{
	const struct network *net = smooth->net;

	for (size_t hose = 0, at = 0; hose < net->hose_count; hose++) {
		double rate = side->rates[hose];

		for (uint32_t link = 0; link < net->link_count; link++, at++) {
			if (side->scaled[at] < rate)
				side->scaled[at] =
					rate * pow(side->scaled[at] / rate, powers[link]);
		}
	}
}

void smooth_set_blur(struct smooth *smooth, const struct split *splits, double blur)
{
	const struct network *net = smooth->net;
	double *largest = smooth->scratch;

	smooth->blur = blur;
	list_usages(smooth, splits);
	/* A link's blur is in proportion to the shares that it has, or has room for. */
	for (uint32_t link = 0; link < net->link_count; link++)
		largest[link] =
			MIN(1, SPLIT_LEAST_SHARE +
				       smooth->use * (double)net->links[link].free / smooth->total);
	for (size_t i = 0; i < smooth->first[net->pair_count]; i++) {
		const struct usage *usage = &smooth->usages[i];

		largest[usage->link] = MAX(largest[usage->link], usage->share);
	}
	for (uint32_t link = 0; link < net->link_count; link++) {
		double steepness = 1 / (blur * largest[link]);

		largest[link] = smooth->steepness[link] ? steepness / smooth->steepness[link] : 1;
		smooth->steepness[link] = steepness;
	}
	rescale_side(smooth, &smooth->sources, largest);
	rescale_side(smooth, &smooth->sinks, largest);
}

static void add_loads(struct smooth *smooth)
{
	const struct network *net = smooth->net;
	size_t links = net->link_count;

	memset(smooth->loads, 0, net->limit_count * sizeof(double));
	for (uint32_t pair = 0; pair < net->pair_count; pair++) {
		const double *sends = smooth->sources.scaled + network_source(net, pair) * links;
		const double *takes = smooth->sinks.scaled + network_sink(net, pair) * links;

		for (size_t i = smooth->first[pair]; i < smooth->first[pair + 1]; i++) {
			const struct usage *usage = &smooth->usages[i];

			smooth->loads[usage->link] += sends[usage->link] * usage->boost *
						      takes[usage->link] * usage->share;
		}
	}
}

static void set_prices(struct smooth *smooth)
{
	const struct network *net = smooth->net;
	double *uses = smooth->scratch, load = 0, sum = 0, top = -INFINITY;

	smooth->use = 0;
	for (uint32_t link = 0; link < net->link_count; link++) {
		smooth->loads[link] /= smooth->total;
		load += smooth->loads[link];
		for_each_pool_of(pool, net, link)
			smooth->loads[pool] += smooth->loads[link];
	}
	for (uint32_t limit = 0; limit < net->limit_count; limit++) {
		uses[limit] = smooth->loads[limit] / MAX((double)network_free(net, limit), 1);
		smooth->use = MAX(smooth->use, uses[limit]);
	}
	for (uint32_t limit = 0; limit < net->limit_count; limit++) {
		uses[limit] = PRICE_STEEPNESS * (uses[limit] / smooth->use - 1) / smooth->blur +
			      smooth->memory[limit];
		top = MAX(top, uses[limit]);
	}
	for (uint32_t limit = 0; limit < net->limit_count; limit++) {
		smooth->memory[limit] += MEMORY_RATE * (MAX(uses[limit] - top, MEMORY_FLOOR) -
							smooth->memory[limit]);
		smooth->prices[limit] = exp(uses[limit] - top);
		sum += smooth->prices[limit];
	}
	for (uint32_t limit = 0; limit < net->limit_count; limit++)
		smooth->prices[limit] /=
			sum * smooth->use * MAX((double)network_free(net, limit), 1);
	for (uint32_t link = 0; link < net->link_count; link++) {
		for_each_pool_of(pool, net, link)
			smooth->prices[link] += smooth->prices[pool];
		smooth->prices[link] += TOTAL_WEIGHT * smooth->blur / load;
		smooth->prices[link] /= smooth->total;
	}
}

double smooth_update(struct smooth *smooth, const struct split *splits)
{
	size_t hops = list_usages(smooth, splits);

	fit_side(smooth, &smooth->sources, NULL);
	fit_side(smooth, &smooth->sinks, NULL);
	add_loads(smooth);
	fit_side(smooth, &smooth->sources, smooth->loads);
	set_prices(smooth);
	return (double)hops + (double)smooth->net->hose_count * smooth->net->link_count / 2;
}

void smooth_costs(const struct smooth *smooth, uint32_t pair, bool all, double *costs)
{
	const struct network *net = smooth->net;
	size_t links = net->link_count;
	const double *sends = smooth->sources.scaled + network_source(net, pair) * links;
	const double *takes = smooth->sinks.scaled + network_sink(net, pair) * links;

	for (size_t link = 0; all && link < links; link++)
		costs[link] = sends[link] * takes[link] * smooth->prices[link];
	for (size_t i = smooth->first[pair]; i < smooth->first[pair + 1]; i++) {
		uint32_t link = smooth->usages[i].link;

		costs[link] =
			sends[link] * smooth->usages[i].boost * takes[link] * smooth->prices[link];
	}
}

uint32_t smooth_dearest(const struct smooth *smooth)
{
	uint32_t dearest = 0;

	for (uint32_t limit = 1; limit < smooth->net->limit_count; limit++) {
		if (smooth->memory[limit] > smooth->memory[dearest])
			dearest = limit;
	}
	return dearest;
}

const double *smooth_steepness(const struct smooth *smooth)
{
	return smooth->steepness;
}
