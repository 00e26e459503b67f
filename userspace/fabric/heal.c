// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The steps of healing:
 *
 *  1. trim: where a link has come to hold less than is reserved, some switch loses the difference.
 *  2. rescue: a switch in trouble returns to its claim, or is admitted again, or is degraded.
 *  3. improve: one that has its rates gets its protection back, or its shorter paths.
 *  4. lend: degraded switches share what is still free.
 *
 * What a switch gives up in 2 or 3 may let another in, so those repeat. Every move is tried on a
 * copy of the switch, and made only if it overbooks nothing.
 */
#include <stdlib.h>

#include "base/util.h"
#include "fabric/claim.h"
#include "fabric/derive.h"
#include "fabric/loans.h"

/* What has happened since the fabric was last healed. */
struct news {
	bool harm; /* paths may have become unusable, or links overbooked */
	bool relief; /* there may be better ones */
	bool switches;
};

struct healer {
	struct fabric *draft;
	struct routing_graph *graph;
	struct ledger *ledger;
	struct news news;
	bool whole; /* no link is down, and no node drained */
	unsigned int moves;
};

static uint64_t *find_excess(const struct healer *healer)
{
	uint64_t *reserved = ledger_all_reserved(healer->ledger, healer->draft);
	uint64_t *excess = pools_excess(&healer->graph->pools, healer->draft, reserved);

	free(reserved);
	return excess;
}

static void post(struct healer *healer, const struct vswitch *old, const struct vswitch *new)
{
	ledger_post_routing(healer->ledger, old, LEDGER_RELEASE);
	ledger_post_routing(healer->ledger, new, LEDGER_TAKE);
}

/* These two take over the copy. */
static void replace(struct healer *healer, const struct vswitch *copy)
{
	post(healer, fabric_find_switch(healer->draft, copy->name), copy);
	fabric_replace_switch(healer->draft, copy);
}

static bool replace_if_room(struct healer *healer, const struct vswitch *copy)
{
	const struct vswitch *old = fabric_find_switch(healer->draft, copy->name);
	struct error ignored;
	uint64_t *excess;
	bool fits;

	post(healer, old, copy);
	fits = !ledger_check_limits(healer->ledger, healer->draft, copy, &ignored);
	excess = find_excess(healer);
	for (size_t i = 0; i < copy->reservation_count; i++)
		fits &= !excess[fabric_link_index(healer->draft, copy->reservations[i].link)];
	free(excess);
	if (fits) {
		fabric_replace_switch(healer->draft, copy);
		healer->moves++;
	} else {
		post(healer, copy, old);
		vswitch_free(copy);
	}
	return fits;
}

static struct vswitch *degraded_copy(const struct vswitch *sw)
{
	struct vswitch *copy = vswitch_copy(sw);

	claim_detour(copy, (struct paths){ xmemdup(sw->paths, sw->path_count * sizeof(*sw->paths)),
					   sw->path_count });
	copy->degraded = true;
	return copy;
}

/* A bit of each claim stays, so that its link counts as in use. */
static void cut_claim(struct healer *healer, const struct vswitch *sw, size_t index,
		      uint64_t excess)
{
	struct vswitch *copy = degraded_copy(sw);
	struct reservation *held = &copy->reservations[index];

	excess = less(excess, sw->degraded ? 0 : held->extra);
	held->rate -= MIN(excess, less(held->rate - held->extra, 1));
	replace(healer, copy);
}

/* As few switches as possible bear it. */
static void trim(struct healer *healer)
{
	const struct fabric *draft = healer->draft;
	uint64_t *excess = find_excess(healer);

	for (size_t i = draft->switch_count; i--;) {
		for (size_t j = 0; j < draft->switches[i]->reservation_count; j++) {
			const struct vswitch *sw = draft->switches[i];
			uint64_t over = excess[fabric_link_index(draft, sw->reservations[j].link)];

			if (!over)
				continue;
			cut_claim(healer, sw, j, over);
			free(excess);
			excess = find_excess(healer);
		}
	}
	free(excess);
}

static bool return_to_claim(struct healer *healer, const struct vswitch *sw)
{
	struct vswitch *copy;

	if (!sw->claimed_count || !paths_are_usable(healer->draft, sw->claimed, sw->claimed_count))
		return false;
	copy = vswitch_copy(sw);
	claim_return(copy);
	return replace_if_room(healer, copy);
}

/* Its traffic is on these already, and they are reserved. */
static void prefer_standbys(struct routing *routing)
{
	const struct vswitch *sw = routing->sw;

	for (uint32_t failed = 0; (failed = paths_next_failure(sw, failed));) {
		const struct link *link = fabric_find_link(routing->fabric, failed);
		struct paths paths;
		bool usable;

		if (link && link_is_up(routing->fabric, link))
			continue;
		paths = paths_after_failure(sw, failed);
		usable = paths_are_usable(routing->fabric, paths.of, paths.count);
		if (usable)
			routing_prefer(routing, paths.of, paths.count);
		free(paths.of);
		if (usable)
			return;
	}
}

/* Returns a copy on the paths that the engine finds, or NULL. */
static struct vswitch *admitted_copy(const struct routing *routing)
{
	struct admission_result result;
	struct vswitch *copy;

	if (routing_try(routing, routing->sw->ports, &result))
		return NULL;
	copy = vswitch_copy(routing->sw);
	if (routing->protect == copy->protect) {
		routing_adopt(copy, routing->graph, &result);
		copy->displaced = true;
	} else {
		struct loads loads;

		claim_detour(copy, routing_paths(routing->graph, &result));
		loads = claim_weigh(copy, copy->paths, copy->path_count);
		claim_extend(copy, &loads);
		copy->degraded = false;
		free(loads.of);
	}
	admission_result_free(&result);
	return copy;
}

/* For its rates alone. A switch that is to be protected keeps its claim until it is again. */
static bool readmit(struct healer *healer, const struct vswitch *sw)
{
	struct routing routing;
	struct vswitch *copy;

	routing_open(&routing, healer->draft, sw, healer->graph, healer->ledger);
	routing.protect = false;
	prefer_standbys(&routing);
	copy = admitted_copy(&routing);
	routing_close(&routing);
	return copy && replace_if_room(healer, copy);
}

static void rescue(struct healer *healer, const struct vswitch *sw)
{
	if (return_to_claim(healer, sw))
		return;
	if (!sw->degraded && (sw->protect || !sw->claimed_count) &&
	    (!healer->news.harm || paths_are_usable(healer->draft, sw->paths, sw->path_count)))
		return;
	if (!readmit(healer, sw) && !sw->degraded)
		replace(healer, degraded_copy(sw));
}

static void protect_again(struct healer *healer, const struct vswitch *sw)
{
	struct routing routing;
	struct vswitch *copy;

	routing_open(&routing, healer->draft, sw, healer->graph, healer->ledger);
	copy = admitted_copy(&routing);
	routing_close(&routing);
	if (copy)
		replace_if_room(healer, copy);
}

static bool is_cheaper(const struct vswitch *a, const struct vswitch *b)
{
	uint64_t of_a = 0, of_b = 0;

	for (size_t i = 0; i < a->reservation_count; i++)
		of_a += a->reservations[i].rate;
	for (size_t i = 0; i < b->reservation_count; i++)
		of_b += b->reservations[i].rate;
	return of_a < of_b || (of_a == of_b && a->path_count < b->path_count);
}

/* A detour can reserve less than a mesh, as the pairs on it share their ports' rates. */
static uint64_t weighted_hops(const struct vswitch *sw)
{
	uint64_t hops = 0;

	for (size_t i = 0; i < sw->path_count; i++)
		hops += (uint64_t)sw->paths[i].hops * sw->paths[i].share;
	return hops;
}

static void shorten(struct healer *healer, const struct vswitch *sw)
{
	struct routing routing;
	struct vswitch *copy;

	routing_open(&routing, healer->draft, sw, healer->graph, healer->ledger);
	routing_prefer(&routing, NULL, 0);
	copy = admitted_copy(&routing);
	routing_close(&routing);
	if (copy && (is_cheaper(copy, sw) || weighted_hops(copy) < weighted_hops(sw))) {
		copy->displaced = !healer->whole;
		replace_if_room(healer, copy);
		return;
	}
	vswitch_free(copy);
	if (healer->whole)
		fabric_edit_switch(healer->draft, sw->name)->displaced = false;
}

static bool lacks_protection(const struct fabric *fabric, const struct vswitch *sw)
{
	return sw->protect && !vswitch_is_protected(fabric, sw);
}

static void improve(struct healer *healer, const struct vswitch *sw)
{
	if (sw->degraded)
		return;
	if (lacks_protection(healer->draft, sw))
		protect_again(healer, sw);
	else if (sw->displaced && healer->news.relief)
		shorten(healer, sw);
}

static void compare_links(const struct fabric *before, const struct fabric *draft,
			  struct news *news)
{
	news->harm |= before->link_count != draft->link_count;
	for (size_t i = 0; i < draft->link_count; i++) {
		const struct link *link = draft->links[i],
				  *old = fabric_find_link(before, link->id);
		bool up = link_is_up(draft, link), was_up = old && link_is_up(before, old);

		news->relief |= up && !was_up;
		news->harm |= !old || up != was_up || link->peer != old->peer ||
			      link_capacity(draft, link) != link_capacity(before, old);
	}
}

static struct news find_news(const struct fabric *before, const struct fabric *draft)
{
	struct news news = { .switches = before->switch_count != draft->switch_count };

	for (size_t i = 0; !news.switches && i < draft->switch_count; i++)
		news.switches = before->switches[i] != draft->switches[i];
	for (uint32_t node = 1; node <= WEFT_MAX_NODES; node++) {
		news.harm |= node_is_drained(draft, node) &&
			     (news.switches || !node_is_drained(before, node));
		news.relief |= node_is_drained(before, node) && !node_is_drained(draft, node);
	}
	compare_links(before, draft, &news);
	return news;
}

static bool is_whole(const struct fabric *fabric)
{
	for (size_t i = 0; i < fabric->link_count; i++) {
		const struct link *link = fabric->links[i];

		if (!link_is_up(fabric, link) || node_is_drained(fabric, LINK_NODE(link->id)))
			return false;
	}
	return true;
}

static bool any_waits(const struct fabric *fabric, bool whole)
{
	for (size_t i = 0; i < fabric->switch_count; i++) {
		const struct vswitch *sw = fabric->switches[i];

		if (sw->claimed_count || (!whole && lacks_protection(fabric, sw)))
			return true;
	}
	return false;
}

void fabric_heal(const struct fabric *before, struct fabric *draft)
{
	struct healer healer = { .draft = draft,
				 .news = find_news(before, draft),
				 .whole = is_whole(draft) };

	if (!healer.news.harm && !healer.news.relief &&
	    !(healer.news.switches && any_waits(draft, healer.whole)))
		return;
	healer.graph = routing_graph_new(draft);
	healer.ledger = ledger_new(draft);
	trim(&healer);
	do {
		healer.moves = 0;
		for (size_t i = 0; i < draft->switch_count; i++)
			rescue(&healer, draft->switches[i]);
		for (size_t i = 0; i < draft->switch_count; i++)
			improve(&healer, draft->switches[i]);
		healer.news = (struct news){};
	} while (healer.moves && any_waits(draft, healer.whole));
	loans_renew(draft, healer.graph, healer.ledger);
	ledger_free(healer.ledger);
	routing_graph_free(healer.graph);
}
