// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * A protected switch has its standbys in the store. For all others the node keeps, for each link
 * that its flows cross, the roomiest ways that avoid that link.
 */
#include "fabric/failover.h"

#include <stdlib.h>

#include "base/util.h"
#include "fabric/derive.h"
#include "fabric/paths.h"
#include "fabric/ways.h"

#define LEAST_SHARE (WEFT_SHARE_WHOLE / 1000)
#define SWITCHES_PER_STEP 256

struct failover {
	const struct fabric *fabric;
	uint32_t node;
	size_t next_switch; /* to prepare */
	/* For each of fabric->links, from their first use on. */
	uint64_t *spare; /* WAYS_BARRED if it is down */
	struct ways **without;
};

/* A flow that has lost some of its paths. */
struct flow {
	const struct vswitch *sw;
	uint32_t to;
	double rate; /* the most that it can carry */
	uint64_t enough; /* the part of that which has lost its paths */
	uint32_t dead_link;
	struct failover_paths *left; /* with the shares that they had */
};

struct failover *failover_new(const struct fabric *fabric, uint32_t node)
{
	return xmemdup(&(struct failover){ .fabric = fabric, .node = node },
		       sizeof(struct failover));
}

void failover_free(struct failover *failover)
{
	for (size_t i = 0; failover->without && i < failover->fabric->link_count; i++)
		free(failover->without[i]);
	free(failover->without);
	free(failover->spare);
	free(failover);
}

static void survey(struct failover *failover)
{
	const struct fabric *fabric = failover->fabric;

	if (failover->spare)
		return;
	failover->spare = fabric_spare(fabric);
	failover->without = xcalloc(fabric->link_count, sizeof(*failover->without));
	for (size_t i = 0; i < fabric->link_count; i++) {
		if (!link_is_up(fabric, fabric->links[i]))
			failover->spare[i] = WAYS_BARRED;
	}
}

static bool is_reported(const struct faults *faults, const struct link *link)
{
	return isset(faults->down[LINK_NODE(link->id)], LINK_LABEL(link->id)) ||
	       isset(faults->down[LINK_NODE(link->peer)], LINK_LABEL(link->peer));
}

static bool is_dead(const struct fabric *fabric, const struct faults *faults, uint32_t id)
{
	const struct link *link = fabric_find_link(fabric, id);

	return !link || !link_is_up(fabric, link) || is_reported(faults, link);
}

/* The first on these paths, or 0. */
static uint32_t find_dead_link(const struct fabric *fabric, const struct faults *faults,
			       const struct path *paths, uint32_t count)
{
	for (uint32_t i = 0; i < count; i++) {
		for (uint32_t hop = 0; hop < paths[i].hops; hop++) {
			if (is_dead(fabric, faults, paths[i].links[hop]))
				return paths[i].links[hop];
		}
	}
	return 0;
}

/* Where a switch has a reservation its frames meet that meter, and not the one for what is spare.
 */
static uint64_t room_on(const struct failover *failover, const struct flow *flow, size_t place)
{
	uint32_t id = failover->fabric->links[place]->id, share = 0;
	uint64_t reserved = vswitch_reserved(flow->sw, id);

	if (!reserved)
		return failover->spare[place];
	for (uint32_t i = 0; i < flow->left->count; i++) {
		const struct path *path = &flow->left->paths[i];

		for (uint32_t hop = 0; hop < path->hops; hop++)
			share += path->links[hop] == id ? path->share : 0;
	}
	return less(reserved, (uint64_t)(flow->rate * share / WEFT_SHARE_WHOLE));
}

static uint64_t room_along(const struct failover *failover, const struct flow *flow,
			   const struct path *path)
{
	uint64_t least = UINT64_MAX;

	for (uint32_t hop = 0; hop < path->hops; hop++) {
		uint64_t room = room_on(failover, flow,
					fabric_link_index(failover->fabric, path->links[hop]));

		least = MIN(least, room);
	}
	return least;
}

/* Around one link and the faults, if any; over what is spare, or what is open to one flow. */
static void search(const struct failover *failover, uint32_t avoided, const struct faults *faults,
		   const struct flow *flow, struct ways *ways)
{
	const struct fabric *fabric = failover->fabric;
	uint64_t *room = xmemdup(failover->spare, fabric->link_count * sizeof(*room));

	for (size_t i = 0; i < fabric->link_count; i++) {
		const struct link *link = fabric->links[i];

		if (link->id == avoided || link->peer == avoided ||
		    (faults && is_reported(faults, link)))
			room[i] = WAYS_BARRED;
		else if (flow && room[i] != WAYS_BARRED)
			room[i] = room_on(failover, flow, i);
	}
	ways_search(ways, fabric, failover->node, room);
	free(room);
}

/* Returns whether they were still to be found. */
static bool prepare_without(struct failover *failover, uint32_t link)
{
	struct ways **ways = &failover->without[fabric_link_index(failover->fabric, link)];

	if (*ways)
		return false;
	*ways = xcalloc(1, sizeof(**ways));
	search(failover, link, NULL, NULL, *ways);
	return true;
}

/* Returns false after one search, so that a step stays short. */
static bool prepare_switch(struct failover *failover, const struct vswitch *sw)
{
	const struct path *path;

	if (!sw->path_count)
		return true;
	vswitch_paths(sw, failover->node, 0, &path);
	for (; path < sw->paths + sw->path_count && path->from == failover->node; path++) {
		survey(failover);
		for (uint32_t hop = 0; hop < path->hops; hop++) {
			if (prepare_without(failover, path->links[hop]))
				return false;
		}
	}
	return true;
}

bool failover_prepare(struct failover *failover)
{
	const struct fabric *fabric = failover->fabric;
	size_t end = MIN(failover->next_switch + SWITCHES_PER_STEP, fabric->switch_count);

	while (failover->next_switch < end &&
	       prepare_switch(failover, fabric->switches[failover->next_switch]))
		failover->next_switch++;
	return failover->next_switch < fabric->switch_count;
}

/*
 * The prepared way knows nothing of a second failure, or of the switch's own reservations. A flow
 * for which it will not do gets a search of its own.
 */
static bool find_way(struct failover *failover, const struct faults *faults,
		     const struct flow *flow, struct path *way)
{
	const struct fabric *fabric = failover->fabric;
	struct ways *prepared, own;

	survey(failover);
	prepare_without(failover, flow->dead_link);
	prepared = failover->without[fabric_link_index(fabric, flow->dead_link)];
	if (!ways_follow(prepared, flow->to, way))
		return false;
	if (!find_dead_link(fabric, faults, way, 1) && !path_passes_drained(fabric, way) &&
	    room_along(failover, flow, way) >= flow->enough)
		return true;
	search(failover, flow->dead_link, faults, flow, &own);
	return ways_follow(&own, flow->to, way);
}

static bool choose_standbys(const struct failover *failover, const struct faults *faults,
			    const struct vswitch *sw, uint32_t to, struct failover_paths *out)
{
	struct path key = { .from = failover->node, .to = to };

	while (!sw->claimed_count && (key.failed = paths_next_failure(sw, key.failed))) {
		const struct path *standbys;
		uint32_t count;

		if (!is_dead(failover->fabric, faults, key.failed))
			continue;
		count = paths_find(sw->standbys, sw->standby_count, &key, &standbys);
		if (!count || find_dead_link(failover->fabric, faults, standbys, count))
			continue;
		for (out->count = 0; out->count < count; out->count++)
			out->paths[out->count] = standbys[out->count];
		return true;
	}
	return false;
}

static double flow_rate(const struct vswitch *sw, uint32_t from, uint32_t to)
{
	uint64_t in = 0, out = 0;

	for (size_t i = 0; i < sw->port_count; i++) {
		in += sw->ports[i].node == from ? sw->ports[i].in : 0;
		out += sw->ports[i].node == to ? sw->ports[i].out : 0;
	}
	return (double)MIN(in, out);
}

/* It takes as much of the lost share as it has room for. */
static void add_way(const struct failover *failover, const struct flow *flow, struct path *way,
		    uint32_t lost)
{
	struct failover_paths *out = flow->left;
	uint32_t place = out->count;

	if (out->count) {
		double room = (double)room_along(failover, flow, way);

		way->share = (uint32_t)MIN(lost, room / flow->rate * WEFT_SHARE_WHOLE);
		if (way->share < LEAST_SHARE || path_passes_drained(failover->fabric, way))
			return;
	}
	for (uint32_t hop = 0; hop < way->hops; hop++)
		out->spare |= !vswitch_reserved(flow->sw, way->links[hop]);
	for (; place && out->paths[place - 1].share < way->share; place--)
		out->paths[place] = out->paths[place - 1];
	out->paths[place] = *way;
	out->count++;
}

static void make_whole(struct failover_paths *out)
{
	uint32_t sum = 0, rest = WEFT_SHARE_WHOLE;

	for (uint32_t i = 0; i < out->count; i++)
		sum += out->paths[i].share;
	for (uint32_t i = 0; sum && i < out->count; i++) {
		out->paths[i].share = (uint64_t)out->paths[i].share * WEFT_SHARE_WHOLE / sum;
		rest -= out->paths[i].share;
	}
	out->paths[0].share += rest;
}

bool failover_choose(struct failover *failover, const struct faults *faults,
		     const struct vswitch *sw, uint32_t to, struct failover_paths *out)
{
	struct flow flow = { .sw = sw, .to = to, .left = out };
	const struct path *own;
	uint32_t count = vswitch_paths(sw, failover->node, to, &own), lost = 0;
	struct path way;

	out->count = 0;
	out->spare = false;
	if (choose_standbys(failover, faults, sw, to, out))
		return true;
	for (uint32_t i = 0; i < count; i++) {
		uint32_t dead = find_dead_link(failover->fabric, faults, &own[i], 1);

		if (dead)
			lost += own[i].share;
		else
			out->paths[out->count++] = own[i];
		flow.dead_link = flow.dead_link ?: dead;
	}
	if (!lost)
		return false;
	flow.rate = flow_rate(sw, failover->node, to);
	flow.enough = (uint64_t)(flow.rate * lost / WEFT_SHARE_WHOLE);
	if (find_way(failover, faults, &flow, &way))
		add_way(failover, &flow, &way, lost);
	if (out->count)
		make_whole(out);
	return out->count;
}
