// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "admission/merge.h"

#include <stdlib.h>

#include "admission/worst.h"
#include "base/util.h"

#define MAX_GROWTH 0.25 /* of the sum of the reservations, if every pair took its part */
#define MAX_WORK 5e6 /* crossings weighed */

/* A pair's paths. */
struct group {
	struct admission_path *paths;
	uint32_t count;
};

/* One link's part in a trial. */
struct edit {
	uint32_t link;
	struct crossing *crossing;
	uint32_t old_share;
	uint64_t load;
};

struct merger {
	const struct network *net;
	struct crossings crossings;
	uint64_t *loads;
	double allowance; /* by which one pair may make the sum grow */
	double spare;
	double work;
	struct edit edits[WEFT_MAX_PATHS * WEFT_MAX_HOPS];
	uint32_t edit_count;
};

static int order_crossings(const void *left, const void *right)
{
	const struct crossing *a = left, *b = right;

	return a->source - b->source ?: a->sink - b->sink;
}

/* Gives the pair this share on each link of the path that the trial has not touched yet. */
static void edit_path(struct merger *merger, const struct admission_path *path, uint32_t share)
{
	const struct crossing key = { merger->net->hose_at[path->from],
				      merger->net->hose_at[path->to], 0 };

	for (uint32_t hop = 0; hop < path->hops; hop++) {
		uint32_t link = path->links[hop], edited = 0;
		const size_t *first = &merger->crossings.first[link];
		struct crossing *crossing;

		while (edited < merger->edit_count && merger->edits[edited].link != link)
			edited++;
		if (edited < merger->edit_count)
			continue;
		crossing = bsearch(&key, merger->crossings.all + first[0], first[1] - first[0],
				   sizeof(key), order_crossings);
		merger->edits[merger->edit_count++] =
			(struct edit){ link, crossing, crossing->share, merger->loads[link] };
		crossing->share = share;
	}
}

/* Swaps the edits' loads with those in force. Returns whether their pools then fit. */
static bool swap_loads(struct merger *merger)
{
	const struct edit *end = merger->edits + merger->edit_count;
	const struct network *net = merger->net;
	bool fits = true;

	for (struct edit *edit = merger->edits; edit < end; edit++) {
		uint64_t old = merger->loads[edit->link];

		for_each_pool_of(pool, net, edit->link)
			merger->loads[pool] += edit->load - old;
		merger->loads[edit->link] = edit->load;
		edit->load = old;
	}
	for (const struct edit *edit = merger->edits; edit < end; edit++) {
		for_each_pool_of(pool, net, edit->link)
			fits &= merger->loads[pool] <= network_free(net, pool);
	}
	return fits;
}

/* Keeps the new loads if they fit and are cheap enough. */
static bool weigh_edits(struct merger *merger)
{
	double growth = 0;

	for (struct edit *edit = merger->edits; edit < merger->edits + merger->edit_count; edit++) {
		const size_t *first = &merger->crossings.first[edit->link];

		if (edit->crossing->share == edit->old_share)
			continue;
		edit->load = worst_case(merger->net, merger->crossings.all + first[0],
					first[1] - first[0]);
		merger->work += (double)(first[1] - first[0]) + merger->net->hose_count;
		if (edit->load > merger->net->links[edit->link].free)
			return false;
		growth += (double)edit->load - (double)merger->loads[edit->link];
	}
	if (growth > merger->allowance + merger->spare)
		return false;
	if (!swap_loads(merger)) {
		swap_loads(merger);
		return false;
	}
	merger->spare -= MAX(growth - merger->allowance, 0);
	return true;
}

static bool try_path(struct merger *merger, const struct group *group, uint32_t chosen)
{
	merger->edit_count = 0;
	edit_path(merger, &group->paths[chosen], WEFT_SHARE_WHOLE);
	for (uint32_t i = 0; i < group->count; i++)
		edit_path(merger, &group->paths[i], 0);
	if (weigh_edits(merger)) {
		for (uint32_t i = 0; i < group->count; i++)
			group->paths[i].share = i == chosen ? WEFT_SHARE_WHOLE : 0;
		return true;
	}
	for (uint32_t i = 0; i < merger->edit_count; i++)
		merger->edits[i].crossing->share = merger->edits[i].old_share;
	return false;
}

/* Those nearest to a single path come first, as they change least. */
static int order_groups(const void *left, const void *right)
{
	const struct admission_path *a = ((const struct group *)left)->paths;
	const struct admission_path *b = ((const struct group *)right)->paths;

	return (int)b->share - (int)a->share ?: (a > b) - (a < b);
}

static struct group *list_groups(const struct network *net, const struct layout *layout)
{
	struct group *groups = xcalloc(net->pair_count, sizeof(*groups));

	for (size_t i = layout->count; i--;) {
		struct admission_path *path = &layout->paths[i];
		uint32_t pair = network_pair(net, net->hose_at[path->from], net->hose_at[path->to]);

		groups[pair].paths = path;
		groups[pair].count++;
	}
	qsort(groups, net->pair_count, sizeof(*groups), order_groups);
	return groups;
}

static void drop_unused(struct layout *layout)
{
	size_t kept = 0;

	for (size_t i = 0; i < layout->count; i++) {
		if (layout->paths[i].share)
			layout->paths[kept++] = layout->paths[i];
	}
	layout->count = kept;
}

void merge_pairs(const struct network *net, struct layout *layout, double spare)
{
	struct group *groups = list_groups(net, layout);
	struct merger merger = {
		.net = net,
		.spare = spare,
		.crossings = worst_crossings(net, layout),
		.loads = xcalloc(net->limit_count, sizeof(*merger.loads)),
	};

	worst_loads(net, layout, merger.loads);
	for (uint32_t link = 0; link < net->link_count; link++)
		merger.allowance += MAX_GROWTH * (double)merger.loads[link] / net->pair_count;
	for (struct group *group = groups; group < groups + net->pair_count; group++) {
		for (uint32_t i = 0; group->count > 1 && i < group->count; i++) {
			if (merger.work > MAX_WORK || try_path(&merger, group, i))
				break;
		}
	}
	drop_unused(layout);
	free(merger.loads);
	worst_crossings_free(&merger.crossings);
	free(groups);
}
