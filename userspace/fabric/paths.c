// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "fabric/paths.h"

#include <string.h>

#include "base/util.h"

int paths_order(const struct path *a, const struct path *b)
{
	return ORDER(a->failed, b->failed) ?: ORDER(a->from, b->from) ?: ORDER(a->to, b->to);
}

static size_t place_of(const struct path *paths, size_t count, const struct path *key)
{
	size_t low = 0, high = count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (paths_order(&paths[middle], key) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

uint32_t paths_find(const struct path *paths, size_t count, const struct path *key,
		    const struct path **first)
{
	size_t place = place_of(paths, count, key);
	uint32_t found = 0;

	*first = &paths[place];
	while (found < WEFT_MAX_PATHS && place + found < count &&
	       !paths_order(&paths[place + found], key))
		found++;
	return found;
}

bool paths_equal(const struct path *a, const struct path *b, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		if (paths_order(&a[i], &b[i]) || a[i].share != b[i].share ||
		    a[i].hops != b[i].hops ||
		    memcmp(a[i].links, b[i].links, a[i].hops * sizeof(*a[i].links)) != 0)
			return false;
	}
	return true;
}

void paths_append(struct paths *to, const struct path *paths, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		to->of = array_grow(to->of, to->count, sizeof(*to->of));
		to->of[to->count] = paths[i];
		to->of[to->count++].failed = 0;
	}
}

struct paths paths_admitted(const struct vswitch *sw)
{
	if (sw->claimed_count)
		return (struct paths){ sw->claimed, sw->claimed_count };
	return (struct paths){ sw->paths, sw->path_count };
}

uint32_t paths_next_failure(const struct vswitch *sw, uint32_t failed)
{
	size_t place =
		place_of(sw->standbys, sw->standby_count, &(struct path){ .failed = failed + 1 });

	return place < sw->standby_count ? sw->standbys[place].failed : 0;
}

struct paths paths_after_failure(const struct vswitch *sw, uint32_t failed)
{
	struct paths admitted = paths_admitted(sw), after = {};

	for (size_t i = 0; i < admitted.count; i++) {
		struct path key = { .from = admitted.of[i].from,
				    .to = admitted.of[i].to,
				    .failed = failed };
		const struct path *standbys;
		uint32_t count = paths_find(sw->standbys, sw->standby_count, &key, &standbys);

		if (!count)
			paths_append(&after, &admitted.of[i], 1);
		else if (!i || paths_order(&admitted.of[i - 1], &admitted.of[i]))
			paths_append(&after, standbys, count);
	}
	return after;
}
