// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "admission/split.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"

struct split *split_layout(const struct network *net, const struct layout *layout)
{
	struct split *splits = xcalloc(net->pair_count, sizeof(*splits));

	for (size_t i = 0; i < layout->count; i++) {
		const struct admission_path *path = &layout->paths[i];
		uint32_t pair = network_pair(net, net->hose_at[path->from], net->hose_at[path->to]);
		struct branch *branch = split_add(&splits[pair], path);

		if (branch)
			branch->share = (double)path->share / WEFT_SHARE_WHOLE;
	}
	return splits;
}

void split_free(const struct network *net, struct split *splits)
{
	for (uint32_t pair = 0; pair < net->pair_count; pair++)
		free(splits[pair].branches);
	free(splits);
}

struct branch *split_add(struct split *split, const struct admission_path *path)
{
	for (uint32_t i = 0; i < split->count; i++) {
		const struct admission_path *known = &split->branches[i].path;

		if (known->hops == path->hops &&
		    !memcmp(known->links, path->links, path->hops * sizeof(path->links[0])))
			return NULL;
	}
	split->branches = xreallocarray(split->branches, split->count + 1, sizeof(struct branch));
	split->branches[split->count] = (struct branch){ .path = *path };
	return &split->branches[split->count++];
}

uint32_t split_rank(struct split *split)
{
	struct branch *branches = split->branches;
	uint32_t kept = MIN(split->count, WEFT_MAX_PATHS);

	/* By insertion: ties keep their order, and little moves between one call and the next. */
	for (uint32_t i = 1; i < split->count; i++) {
		for (uint32_t at = i; at && branches[at].share > branches[at - 1].share; at--) {
			struct branch larger = branches[at];

			branches[at] = branches[at - 1];
			branches[at - 1] = larger;
		}
	}
	while (kept > 1 && branches[kept - 1].share * WEFT_SHARE_WHOLE + 0.5 <
				   SPLIT_LEAST_SHARE * WEFT_SHARE_WHOLE)
		kept--;
	return kept;
}

/*
 * Rounds down, forgiving the solver's noise. What is left goes to the largest shares, on which it
 * weighs least.
 */
static void round_shares(const struct branch *branches, uint32_t count,
			 struct admission_path *paths)
{
	uint32_t left = WEFT_SHARE_WHOLE;
	double sum = 0;

	for (uint32_t i = 0; i < count; i++)
		sum += branches[i].share;
	for (uint32_t i = 0; i < count; i++) {
		paths[i] = branches[i].path;
		paths[i].share = floor(branches[i].share / sum * WEFT_SHARE_WHOLE + 0.05);
		left -= paths[i].share;
	}
	for (uint32_t i = 0; i < count && left; i++) {
		uint32_t part = MIN(left, (uint32_t)ceil(branches[i].share / sum * count));

		paths[i].share += part;
		left -= part;
	}
}

struct layout split_round(const struct network *net, struct split *splits)
{
	struct layout layout = {};
	size_t room = 0;

	for (uint32_t pair = 0; pair < net->pair_count; pair++)
		room += split_rank(&splits[pair]);
	layout.paths = xcalloc(room, sizeof(*layout.paths));
	for (uint32_t pair = 0; pair < net->pair_count; pair++) {
		uint32_t count = split_rank(&splits[pair]);

		round_shares(splits[pair].branches, count, layout.paths + layout.count);
		layout.count += count;
	}
	return layout;
}
