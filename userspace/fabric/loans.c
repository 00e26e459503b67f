// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "fabric/loans.h"

#include <stdlib.h>

#include "base/util.h"
#include "fabric/claim.h"
#include "fabric/derive.h"
#include "fabric/fair.h"
#include "fabric/ways.h"

struct lender {
	struct fabric *draft;
	struct routing_graph *graph;
	struct ledger *ledger;
	uint64_t *reserved; /* by place; 0 on a dead link, which takes nothing of its interface */
	struct vswitch **borrowers; /* copies */
	size_t borrower_count;
	struct fair_need *needs;
	size_t need_count;
};

/* One switch's search for paths. */
struct search {
	struct routing routing;
	struct hoses hoses;
	uint64_t *room; /* for ways_search() */
	struct paths *parts; /* for each hose: the engine's paths for the nodes that it can reach */
	size_t *part_of; /* for each hose: 1 + the place of those */
};

static bool has_room(const struct search *search, const struct path *path)
{
	for (uint32_t hop = 0; hop < path->hops; hop++) {
		if (!search->room[fabric_link_index(search->routing.fabric, path->links[hop])])
			return false;
	}
	return true;
}

/* The engine takes only nodes that all reach each other, so each such part is routed by itself. */
static void route_part(struct search *search, const struct ways *ways, size_t first)
{
	const struct hoses *all = &search->hoses;
	struct hoses part = { xcalloc(all->count, sizeof(*part.of)), 0 };
	struct admission_result result;
	struct path path;

	for (size_t i = first; i < all->count; i++) {
		if (search->part_of[i])
			continue;
		if (i > first &&
		    (!ways_follow(ways, all->of[i].node, &path) || !has_room(search, &path) ||
		     path_passes_drained(search->routing.fabric, &path)))
			continue;
		search->part_of[i] = first + 1;
		part.of[part.count++] = all->of[i];
	}
	routing_try_hoses(&search->routing, &part, &result);
	search->parts[first] = routing_paths(search->routing.graph, &result);
	admission_result_free(&result);
	free(part.of);
}

/* A pair with no way at all stays on the paths that it has claimed, dead as they are. */
static void route_pair(const struct search *search, const struct ways *ways,
		       const struct paths *part, uint32_t to, struct paths *out)
{
	const struct path key = { .from = ways->from, .to = to }, *found;
	const struct vswitch *sw = search->routing.sw;
	uint32_t count = paths_find(part->of, part->count, &key, &found);
	struct path way;

	if (!count) {
		count = paths_find(sw->claimed, sw->claimed_count, &key, &found);
		if (!paths_are_usable(search->routing.fabric, found, count) &&
		    ways_follow(ways, to, &way) && has_room(search, &way)) {
			found = &way;
			count = 1;
		}
	}
	paths_append(out, found, count);
}

/* On the room that the routing's graph has. */
static struct paths best_paths(const struct routing *routing)
{
	const struct routing_graph *graph = routing->graph;
	struct search search = { .routing = *routing,
				 .hoses = hoses_of(routing->sw->ports, routing->sw->port_count) };
	const struct hoses *hoses = &search.hoses;
	struct paths paths = {};
	struct ways ways;

	search.routing.protect = false;
	search.routing.best_effort = true;
	search.parts = xcalloc(hoses->count, sizeof(*search.parts));
	search.part_of = xcalloc(hoses->count, sizeof(*search.part_of));
	search.room = xcalloc(routing->fabric->link_count, sizeof(*search.room));
	for (size_t i = 0; i < routing->fabric->link_count; i++)
		search.room[i] = WAYS_BARRED;
	for (size_t i = 0; i < graph->link_count; i++)
		search.room[graph->places[i]] = graph->links[i].free;
	for (size_t from = 0; from < hoses->count; from++) {
		ways_search(&ways, routing->fabric, hoses->of[from].node, search.room);
		if (!search.part_of[from])
			route_part(&search, &ways, from);
		for (size_t to = 0; to < hoses->count; to++) {
			if (to != from)
				route_pair(&search, &ways, &search.parts[search.part_of[from] - 1],
					   hoses->of[to].node, &paths);
		}
	}
	for (size_t i = 0; i < hoses->count; i++)
		free(search.parts[i].of);
	free(search.parts);
	free(search.part_of);
	free(search.room);
	free(hoses->of);
	return paths;
}

static struct loads weigh_live_paths(const struct fabric *fabric, const struct vswitch *sw)
{
	struct paths live = {};
	struct loads loads;

	for (size_t i = 0; i < sw->path_count; i++)
		paths_append(&live, &sw->paths[i], path_is_intact(fabric, &sw->paths[i]));
	loads = claim_weigh(sw, live.of, live.count);
	free(live.of);
	return loads;
}

static void add_needs(struct lender *lender, const struct vswitch *sw)
{
	const struct fabric *draft = lender->draft;
	struct loads loads = weigh_live_paths(draft, sw);

	for (size_t i = 0; i < loads.count; i++) {
		size_t place = fabric_link_index(draft, loads.of[i].link);
		const uint32_t *pools = lender->graph->pools.of[place];

		lender->needs =
			array_grow(lender->needs, lender->need_count, sizeof(*lender->needs));
		lender->needs[lender->need_count++] = (struct fair_need){
			.owner = sw->vni,
			.limits = { place, draft->link_count + pools[POOL_LEAVING],
				    draft->link_count + pools[POOL_ARRIVING] },
			.needs = loads.of[i].rate,
			.has = vswitch_reserved(sw, loads.of[i].link),
		};
	}
	free(loads.of);
}

/* Each chooses its paths as if all that is free were for it alone. */
static void add_borrower(struct lender *lender, const struct vswitch *stored)
{
	struct vswitch *sw = vswitch_copy(stored);
	struct routing routing = { .fabric = lender->draft, .sw = sw, .graph = lender->graph };

	claim_extend(sw, &(struct loads){});
	routing_set_reserved(&routing, lender->reserved);
	routing_prefer(&routing, sw->paths, sw->path_count);
	claim_detour(sw, best_paths(&routing));
	routing_close(&routing);
	add_needs(lender, sw);
	lender->borrowers =
		array_grow(lender->borrowers, lender->borrower_count, sizeof(*lender->borrowers));
	lender->borrowers[lender->borrower_count++] = sw;
}

static void share_out(struct lender *lender)
{
	const struct fabric *draft = lender->draft;
	const struct routing_graph *graph = lender->graph;
	uint64_t *room = xcalloc(draft->link_count + graph->pools.count, sizeof(*room));
	uint64_t *in_pools = pools_sum(&graph->pools, draft, lender->reserved);

	for (size_t i = 0; i < graph->link_count; i++)
		room[graph->places[i]] =
			less(graph->capacity[i], lender->reserved[graph->places[i]]);
	for (size_t pool = 0; pool < graph->pools.count; pool++)
		room[draft->link_count + pool] =
			less(graph->pools.pool[pool].capacity, in_pools[pool]);
	fair_share(lender->needs, lender->need_count, room);
	free(in_pools);
	free(room);
}

/* Returns the needs of the next borrower. */
static const struct fair_need *grant(const struct lender *lender, struct vswitch *sw,
				     const struct fair_need *need)
{
	struct loads loans = {};

	for (; need && need < lender->needs + lender->need_count && need->owner == sw->vni;
	     need++) {
		loans.of = array_grow(loans.of, loans.count, sizeof(*loans.of));
		loans.of[loans.count++] =
			(struct reservation){ lender->draft->links[need->limits[0]]->id, need->has,
					      0 };
	}
	claim_extend(sw, &loans);
	free(loans.of);
	return need;
}

/* Shares that were chosen for all that is free would overfill the paths where it got least. */
static void fit_to_loans(const struct lender *lender, struct vswitch *sw)
{
	struct routing_graph *graph = lender->graph;
	struct routing routing = { .fabric = lender->draft, .sw = sw, .graph = graph };

	for (size_t i = 0; i < graph->link_count; i++)
		graph->links[i].free = vswitch_reserved(sw, graph->ids[i]);
	for (size_t pool = 0; pool < graph->pools.count; pool++)
		graph->pool_free[pool] = graph->pools.pool[pool].capacity;
	routing_prefer(&routing, sw->paths, sw->path_count);
	claim_detour(sw, best_paths(&routing));
	routing_close(&routing);
}

static bool same_loans(const struct vswitch *a, const struct vswitch *b)
{
	if (a->path_count != b->path_count || a->reservation_count != b->reservation_count)
		return false;
	for (size_t i = 0; i < a->reservation_count; i++) {
		if (a->reservations[i].link != b->reservations[i].link ||
		    a->reservations[i].rate != b->reservations[i].rate)
			return false;
	}
	return paths_equal(a->paths, b->paths, a->path_count);
}

/* Takes over the copy. A node that has no meter left lends nothing. */
static void settle(struct lender *lender, struct vswitch *sw)
{
	const struct vswitch *stored = fabric_find_switch(lender->draft, sw->name);
	struct error ignored;

	ledger_post_routing(lender->ledger, stored, LEDGER_RELEASE);
	ledger_post_routing(lender->ledger, sw, LEDGER_TAKE);
	if (ledger_check_limits(lender->ledger, lender->draft, sw, &ignored)) {
		struct paths claimed = {};

		ledger_post_routing(lender->ledger, sw, LEDGER_RELEASE);
		paths_append(&claimed, sw->claimed, sw->claimed_count);
		claim_detour(sw, claimed);
		claim_extend(sw, &(struct loads){});
		ledger_post_routing(lender->ledger, sw, LEDGER_TAKE);
	}
	if (same_loans(sw, stored))
		vswitch_free(sw);
	else
		fabric_replace_switch(lender->draft, sw);
}

void loans_renew(struct fabric *draft, struct routing_graph *graph, struct ledger *ledger)
{
	struct lender lender = { .draft = draft, .graph = graph, .ledger = ledger };
	const struct fair_need *need;

	lender.reserved = xcalloc(draft->link_count, sizeof(*lender.reserved));
	for (size_t i = 0; i < graph->link_count; i++)
		lender.reserved[graph->places[i]] = ledger_reserved(ledger, graph->ids[i]);
	for (size_t i = 0; i < draft->switch_count; i++) {
		if (draft->switches[i]->degraded)
			add_borrower(&lender, draft->switches[i]);
	}
	share_out(&lender);
	need = lender.needs;
	for (size_t i = 0; i < lender.borrower_count; i++) {
		struct vswitch *sw = lender.borrowers[i];

		need = grant(&lender, sw, need);
		if (lender.borrower_count > 1 && vswitch_is_split(sw))
			fit_to_loans(&lender, sw);
		settle(&lender, sw);
	}
	free(lender.borrowers);
	free(lender.needs);
	free(lender.reserved);
}
