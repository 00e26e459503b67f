// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "datapath/route.h"

#include <endian.h>

#include "base/util.h"
#include "datapath/meters.h"
#include "fabric/derive.h"

#define LEAST_HOLD_BUDGET (256 << 10)
#define MOST_HOLD_BUDGET ((uint64_t)UINT16_MAX << WEFT_BUDGET_SHIFT)
/* A path may become 100 ms slower before any hello says so, and its queues add to that. */
#define LEAST_HOLD_US 130000
/* The way through the resequencer takes about as long by itself. */
#define LEAST_LAG_US 200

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

static void add_paths(struct weft_route *route, const struct vswitch *sw, const struct path *paths)
{
	uint64_t slowest = WEFT_MAX_RATE;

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
	uint32_t count = vswitch_paths(sw, from, to, &paths);

	for (uint32_t i = 0; i < count; i++) {
		delays[i] = path_delay_us(fabric, &paths[i]);
		longest = MAX(longest, delays[i]);
	}
	for (uint32_t i = 0; i < count; i++)
		route->lags[i] = lag_for(longest - delays[i]);
}

static uint16_t fastest_path(const struct fabric *fabric, const struct path *paths, uint32_t count)
{
	uint32_t best = 0;

	for (uint32_t i = 1; i < count; i++) {
		if (path_delay_us(fabric, &paths[i]) < path_delay_us(fabric, &paths[best]))
			best = i;
	}
	return best;
}

/* A frame waits for the slowest path, and if that has lost one, for a flush's round trip. */
uint16_t route_budget(const struct fabric *fabric, const struct vswitch *sw, uint32_t node)
{
	uint64_t rate = 0, slowest = 0, hold_us, bytes;

	for (size_t i = 0; i < sw->port_count; i++)
		rate += sw->ports[i].node == node ? sw->ports[i].out : 0;
	for (size_t i = 0; i < sw->path_count; i++) {
		if (sw->paths[i].to == node && sw->paths[i].share < WEFT_SHARE_WHOLE)
			slowest = MAX(slowest, path_delay_us(fabric, &sw->paths[i]));
	}
	hold_us = MIN(LEAST_HOLD_US + 3 * slowest, WEFT_MAX_HOLD_NS / 1000);
	bytes = rate / 8 / 1000 * hold_us / 1000;
	return MIN(MAX(bytes, LEAST_HOLD_BUDGET), MOST_HOLD_BUDGET) >> WEFT_BUDGET_SHIFT;
}

void route_build(struct weft_route *route, const struct fabric *fabric, const struct vswitch *sw,
		 const struct path *paths, uint32_t count)
{
	*route = (struct weft_route){ .path_count = count,
				      .fastest = fastest_path(fabric, paths, count) };
	add_paths(route, sw, paths);
	add_lags(route, fabric, sw, paths->to, paths->from);
}

static uint16_t label_at(const struct weft_path *path, uint32_t hop)
{
	uint32_t word;

	if (!hop--)
		return path->label;
	word = be32toh(path->route[hop / WEFT_LABELS_PER_WORD]);
	return word >> hop % WEFT_LABELS_PER_WORD * WEFT_LABEL_BITS & ((1 << WEFT_LABEL_BITS) - 1);
}

static bool is_reported(const struct faults *faults, uint32_t link)
{
	return isset(faults->down[LINK_NODE(link)], LINK_LABEL(link));
}

bool route_is_broken(const struct weft_route *route, const struct fabric *fabric,
		     const struct faults *faults, uint32_t from)
{
	for (const struct weft_path *path = route->paths; path < route->paths + route->path_count;
	     path++) {
		for (uint32_t hop = 0, node = from; hop <= path->labels; hop++) {
			const struct link *link =
				fabric_find_link(fabric, LINK_ID(node, label_at(path, hop)));

			if (!link || !link_is_up(fabric, link) || is_reported(faults, link->id) ||
			    is_reported(faults, link->peer))
				return true;
			node = LINK_NODE(link->peer);
		}
	}
	return false;
}
