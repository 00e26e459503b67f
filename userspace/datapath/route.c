// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "datapath/route.h"

#include <endian.h>

#include "base/util.h"
#include "datapath/meters.h"
#include "fabric/derive.h"

#define LEAST_HOLD_BUDGET (256 << 10)
#define MOST_HOLD_BUDGET (64 << 20)
/* The way through the resequencer takes about as long by itself. */
#define LEAST_LAG_US 200

/* Sets `first` to the paths from one node to another, and returns how many there are. */
static uint32_t find_paths(const struct vswitch *sw, uint32_t from, uint32_t to,
			   const struct path **first)
{
	size_t low = 0, high = sw->path_count;
	uint32_t count = 0;

	while (low < high) {
		const struct path *middle = &sw->paths[(low + high) / 2];

		if (middle->from < from || (middle->from == from && middle->to < to))
			low = middle - sw->paths + 1;
		else
			high = middle - sw->paths;
	}
	*first = &sw->paths[low];
	while (count < WEFT_MAX_PATHS && low + count < sw->path_count &&
	       (*first)[count].from == from && (*first)[count].to == to)
		count++;
	return count;
}

static void encode_path(struct weft_path *out, const struct path *path)
{
	out->share = path->share;
	out->label = LINK_LABEL(path->links[0]);
	out->labels = path->hops - 1;
	for (uint32_t i = 0; i < out->labels; i++) {
		uint32_t shift = i % WEFT_LABELS_PER_WORD * WEFT_LABEL_BITS;

		out->route[i / WEFT_LABELS_PER_WORD] |=
			htobe32(LINK_LABEL(path->links[i + 1]) << shift);
	}
}

static void add_paths(struct weft_route *route, const struct vswitch *sw, uint32_t from,
		      uint32_t to)
{
	uint64_t slowest = WEFT_MAX_RATE;
	const struct path *paths;

	route->path_count = find_paths(sw, from, to, &paths);
	for (uint32_t i = 0; i < route->path_count; i++) {
		encode_path(&route->paths[i], &paths[i]);
		for (uint32_t hop = 0; hop < paths[i].hops; hop++) {
			uint64_t reserved = vswitch_reserved(sw, paths[i].links[hop]);

			slowest = MIN(slowest, reserved);
		}
	}
	route->longest_burst = meters_longest_burst(slowest);
}

/* A little short of the lead, so that in a stream the slowest path sets the pace and no timer. */
static uint8_t lag_for(uint64_t lead_us)
{
	uint8_t lag = 0;

	while (lead_us >= LEAST_LAG_US && lag < UINT8_MAX && weft_lag_ns(lag + 1) <= lead_us * 875)
		lag++;
	return lag;
}

static void add_lags(struct weft_route *route, const struct fabric *fabric,
		     const struct vswitch *sw, uint32_t from, uint32_t to)
{
	uint64_t delays[WEFT_MAX_PATHS], longest = 0;
	const struct path *paths;
	uint32_t count = find_paths(sw, from, to, &paths);

	for (uint32_t i = 0; i < count; i++) {
		delays[i] = path_delay_us(fabric, &paths[i]);
		longest = MAX(longest, delays[i]);
	}
	for (uint32_t i = 0; i < count; i++)
		route->lags[i] = lag_for(longest - delays[i]);
}

static uint32_t hold_budget(const struct vswitch *sw, uint32_t node)
{
	uint64_t bytes = 0;

	for (size_t i = 0; i < sw->port_count; i++) {
		if (sw->ports[i].node == node)
			bytes += sw->ports[i].out / 8 / (NS_PER_SEC / WEFT_MAX_HOLD_NS);
	}
	return MIN(MAX(bytes, LEAST_HOLD_BUDGET), MOST_HOLD_BUDGET);
}

void route_build(struct weft_route *route, const struct fabric *fabric, const struct vswitch *sw,
		 uint32_t from, uint32_t to)
{
	*route = (struct weft_route){ .budget = hold_budget(sw, from) };
	add_paths(route, sw, from, to);
	add_lags(route, fabric, sw, to, from);
}
