// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "admission/current.h"

#include <stdlib.h>

#include "base/util.h"

static bool is_sound(const struct network *net, const struct admission_path *path)
{
	uint32_t node = path->from;

	if (MAX(path->from, path->to) >= net->node_count || !path->hops ||
	    path->hops > WEFT_MAX_HOPS || !path->share ||
	    MAX(net->hose_at[path->from], net->hose_at[path->to]) == NETWORK_NONE)
		return false;
	for (uint32_t hop = 0; hop < path->hops; hop++) {
		if (path->links[hop] >= net->link_count ||
		    net->links[path->links[hop]].from != node ||
		    (hop && network_is_closed(net, node)))
			return false;
		node = net->links[path->links[hop]].to;
		for (uint32_t before = 0; before <= hop; before++) {
			if (net->links[path->links[before]].from == node)
				return false;
		}
	}
	return node == path->to;
}

/* Ties keep their order, so that a result offered again comes back as it was. */
static int order_paths(const void *left, const void *right)
{
	const struct admission_path *a = *(const struct admission_path *const *)left;
	const struct admission_path *b = *(const struct admission_path *const *)right;

	if (a->from != b->from)
		return a->from < b->from ? -1 : 1;
	if (a->to != b->to)
		return a->to < b->to ? -1 : 1;
	if (a->share != b->share)
		return a->share > b->share ? -1 : 1;
	return (a > b) - (a < b);
}

bool current_layout(const struct network *net, const struct admission_request *request,
		    const struct layout *fallback, struct layout *layout)
{
	const struct admission_path **sound = xcalloc(request->current_count, sizeof(*sound));
	size_t count = 0, next = 0;
	bool any = false;

	for (size_t i = 0; i < request->current_count; i++) {
		if (is_sound(net, &request->current[i]))
			sound[count++] = &request->current[i];
	}
	qsort(sound, count, sizeof(*sound), order_paths);
	*layout = (struct layout){ .paths = xcalloc(count + fallback->count, sizeof(**sound)) };
	for (size_t pair = 0; count && pair < fallback->count; pair++) {
		const struct admission_path *own = &fallback->paths[pair];
		size_t first = next;
		uint64_t sum = 0;

		while (next < count && sound[next]->from == own->from && sound[next]->to == own->to)
			sum += sound[next++]->share;
		if (sum != WEFT_SHARE_WHOLE || next - first > WEFT_MAX_PATHS) {
			layout->paths[layout->count++] = *own;
			continue;
		}
		while (first < next)
			layout->paths[layout->count++] = *sound[first++];
		any = true;
	}
	free(sound);
	if (!any)
		free(layout->paths);
	return any;
}
