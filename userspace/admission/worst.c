// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The worst case is a transportation problem: choose the traffic of each pair, within the hoses, so
 * that the sum of traffic times share is greatest. The Hungarian method solves it, one source at a
 * time. It keeps a price on each source and sink, such that the two prices cover the share of any
 * crossing, and sends traffic only where they just do. The prices then add up to the answer.
 */
#include "admission/worst.h"

#include <stdlib.h>
#include <string.h>

#include "base/util.h"

#define UNSEEN INT32_MAX

/* A hose, as a source or as a sink. */
struct end {
	uint64_t spare;
	int32_t price;
	int32_t distance;
	uint32_t via; /* the crossing by which the search came */
	uint32_t first; /* a source's first crossing; the head of a sink's list of used ones */
	bool settled;
};

struct traffic {
	uint64_t rate;
	uint32_t next; /* in its sink's list */
	bool listed;
};

struct transport {
	const struct crossing *crossings;
	size_t count;
	struct traffic *traffic;
	struct end *sources, *sinks;
	uint32_t *seen_sources, *seen_sinks;
	uint32_t seen_source_count, seen_sink_count;
	/* The nearest place for more traffic: a sink with room, or a source that gives way. */
	int32_t nearest;
	uint32_t goal;
	bool goal_is_sink;
};

static void offer_goal(struct transport *t, int32_t distance, uint32_t hose, bool is_sink)
{
	if (distance >= t->nearest)
		return;
	t->nearest = distance;
	t->goal = hose;
	t->goal_is_sink = is_sink;
}

static void visit_source(struct transport *t, uint32_t hose, int32_t distance, uint32_t via)
{
	struct end *source = &t->sources[hose];

	source->distance = distance;
	source->via = via;
	t->seen_sources[t->seen_source_count++] = hose;
	offer_goal(t, distance + source->price, hose, false);
	for (size_t i = source->first;
	     i < t->count && t->crossings[i].source == hose && t->nearest > distance; i++) {
		const struct crossing *crossing = &t->crossings[i];
		struct end *sink = &t->sinks[crossing->sink];
		int32_t further = distance + source->price + sink->price - (int32_t)crossing->share;

		if (further >= MIN(sink->distance, t->nearest))
			continue;
		if (sink->distance == UNSEEN)
			t->seen_sinks[t->seen_sink_count++] = crossing->sink;
		sink->distance = further;
		sink->via = i;
		if (sink->spare)
			offer_goal(t, further, crossing->sink, true);
	}
}

/* Ties go to the first seen, so that the rounds do not depend on the size of the rates. */
static struct end *next_sink(const struct transport *t)
{
	int32_t least = t->nearest;
	struct end *next = NULL;

	for (uint32_t i = 0; i < t->seen_sink_count; i++) {
		struct end *sink = &t->sinks[t->seen_sinks[i]];

		if (!sink->settled && sink->distance < least) {
			least = sink->distance;
			next = sink;
		}
	}
	return next;
}

static void find_goal(struct transport *t, uint32_t root)
{
	struct end *sink;

	t->nearest = UNSEEN;
	visit_source(t, root, 0, NETWORK_NONE);
	while ((sink = next_sink(t))) {
		sink->settled = true;
		for (uint32_t i = sink->first; i != NETWORK_NONE; i = t->traffic[i].next) {
			uint32_t source = t->crossings[i].source;

			if (t->traffic[i].rate && t->sources[source].distance == UNSEEN)
				visit_source(t, source, sink->distance, i);
		}
	}
}

static void reprice(struct transport *t)
{
	while (t->seen_source_count) {
		struct end *source = &t->sources[t->seen_sources[--t->seen_source_count]];

		source->price -= MAX(t->nearest - source->distance, 0);
		source->distance = UNSEEN;
	}
	while (t->seen_sink_count) {
		struct end *sink = &t->sinks[t->seen_sinks[--t->seen_sink_count]];

		sink->price += MAX(t->nearest - sink->distance, 0);
		sink->distance = UNSEEN;
		sink->settled = false;
	}
}

/* Adds to the crossing by which the search reached a sink, and returns that one's source. */
static struct end *send_to(struct transport *t, struct end *sink, uint64_t rate)
{
	struct traffic *traffic = &t->traffic[sink->via];

	traffic->rate += rate;
	if (rate && !traffic->listed) {
		traffic->listed = true;
		traffic->next = sink->first;
		sink->first = sink->via;
	}
	return &t->sources[t->crossings[sink->via].source];
}

/* Sends `rate` from the root to the goal. Returns how much more could take the same way. */
static uint64_t shift(struct transport *t, uint64_t rate)
{
	struct end *source = &t->sources[t->goal];
	uint64_t room = UINT64_MAX;

	if (t->goal_is_sink) {
		room = t->sinks[t->goal].spare -= rate;
		source = send_to(t, &t->sinks[t->goal], rate);
	}
	while (source->via != NETWORK_NONE) {
		t->traffic[source->via].rate -= rate;
		room = MIN(room, t->traffic[source->via].rate);
		source = send_to(t, &t->sinks[t->crossings[source->via].sink], rate);
	}
	source->spare -= rate;
	return MIN(room, source->spare);
}

/* Returns the first crossing of the next source. */
static size_t add_source(struct transport *t, size_t first)
{
	uint32_t hose = t->crossings[first].source;
	struct end *source = &t->sources[hose];
	size_t i;

	source->first = first;
	for (i = first; i < t->count && t->crossings[i].source == hose; i++)
		source->price = MAX(source->price, (int32_t)t->crossings[i].share -
							   t->sinks[t->crossings[i].sink].price);
	while (source->spare && source->price) {
		find_goal(t, hose);
		reprice(t);
		shift(t, shift(t, 0));
	}
	return i;
}

/* In two parts, as a rate times a price can pass 64 bits. */
static uint64_t add_prices(const struct network *net, const struct transport *t)
{
	uint64_t whole = 0, parts = 0;

	for (uint32_t i = 0; i < net->hose_count; i++) {
		const struct admission_hose *hose = &net->hoses[i];

		whole += hose->in / WEFT_SHARE_WHOLE * t->sources[i].price +
			 hose->out / WEFT_SHARE_WHOLE * t->sinks[i].price;
		parts += hose->in % WEFT_SHARE_WHOLE * t->sources[i].price +
			 hose->out % WEFT_SHARE_WHOLE * t->sinks[i].price;
	}
	return whole + howmany(parts, WEFT_SHARE_WHOLE);
}

uint64_t worst_case(const struct network *net, const struct crossing *crossings, size_t count)
{
	struct transport t = { .crossings = crossings, .count = count };
	uint64_t load;

	if (!count)
		return 0;
	t.traffic = xcalloc(count, sizeof(*t.traffic));
	t.sources = xcalloc(2 * net->hose_count, sizeof(*t.sources));
	t.sinks = t.sources + net->hose_count;
	t.seen_sources = xcalloc(2 * net->hose_count, sizeof(*t.seen_sources));
	t.seen_sinks = t.seen_sources + net->hose_count;
	for (uint32_t i = 0; i < net->hose_count; i++) {
		struct end end = { .distance = UNSEEN, .first = NETWORK_NONE };

		t.sources[i] = t.sinks[i] = end;
		t.sources[i].spare = net->hoses[i].in;
		t.sinks[i].spare = net->hoses[i].out;
	}
	for (size_t i = 0; i < count;)
		i = add_source(&t, i);
	load = add_prices(net, &t);
	free(t.seen_sources);
	free(t.sources);
	free(t.traffic);
	return load;
}

/* Without `all` it only counts. Either way, ends[l] moves on by the crossings of link l. */
static void list_crossings(const struct network *net, const struct layout *layout, size_t *ends,
			   struct crossing *all)
{
	uint32_t *last_pair = xcalloc(net->link_count, sizeof(*last_pair));

	memset(last_pair, 0xff, net->link_count * sizeof(*last_pair));
	for (size_t i = 0; i < layout->count; i++) {
		const struct admission_path *path = &layout->paths[i];
		uint32_t source = net->hose_at[path->from], sink = net->hose_at[path->to];
		uint32_t pair = network_pair(net, source, sink);

		for (uint32_t hop = 0; hop < path->hops; hop++) {
			uint32_t link = path->links[hop];

			ends[link] += last_pair[link] != pair;
			last_pair[link] = pair;
			if (all)
				all[ends[link] - 1] = (struct crossing){
					source, sink, all[ends[link] - 1].share + path->share
				};
		}
	}
	free(last_pair);
}

struct crossings worst_crossings(const struct network *net, const struct layout *layout)
{
	size_t *first = xcalloc(net->link_count + 2, sizeof(*first));
	struct crossing *all;

	list_crossings(net, layout, first + 2, NULL);
	for (uint32_t link = 0; link < net->link_count; link++)
		first[link + 2] += first[link + 1];
	all = xcalloc(first[net->link_count + 1], sizeof(*all));
	list_crossings(net, layout, first + 1, all);
	return (struct crossings){ all, first };
}

void worst_crossings_free(struct crossings *crossings)
{
	free(crossings->all);
	free(crossings->first);
}

void worst_links(const struct network *net, const struct layout *layout, uint64_t *loads)
{
	struct crossings crossings = worst_crossings(net, layout);

	for (uint32_t link = 0; link < net->link_count; link++) {
		size_t first = crossings.first[link];

		loads[link] =
			worst_case(net, crossings.all + first, crossings.first[link + 1] - first);
	}
	worst_crossings_free(&crossings);
}

struct peak worst_loads(const struct network *net, const struct layout *layout, uint64_t *loads)
{
	struct peak peak = { .fits = true };

	memset(loads, 0, net->limit_count * sizeof(*loads));
	worst_links(net, layout, loads);
	for (uint32_t link = 0; link < net->link_count; link++) {
		for_each_pool_of(pool, net, link)
			loads[pool] += loads[link];
	}
	for (uint32_t limit = 0; limit < net->limit_count; limit++) {
		double use;

		if (!loads[limit])
			continue;
		peak.fits &= loads[limit] <= network_free(net, limit);
		use = (double)loads[limit] / (double)network_free(net, limit);
		if (use > peak.use) {
			peak.use = use;
			peak.limit = limit;
		}
	}
	return peak;
}
