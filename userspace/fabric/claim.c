// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "fabric/claim.h"

#include <stdlib.h>

#include "base/util.h"
#include "fabric/derive.h"
#include "fabric/hoses.h"

static int order_by_link(const void *a, const void *b)
{
	return ORDER(((const struct reservation *)a)->link, ((const struct reservation *)b)->link);
}

static const struct reservation *find_load(const struct loads *loads, uint32_t link)
{
	const struct reservation key = { .link = link };

	return loads->count ? bsearch(&key, loads->of, loads->count, sizeof(key), order_by_link) :
			      NULL;
}

static uint64_t load_on(const struct loads *loads, uint32_t link)
{
	const struct reservation *load = find_load(loads, link);

	return load ? load->rate : 0;
}

/* Leaves each link once, with the highest of its rates. */
static void sort_loads(struct loads *loads)
{
	size_t kept = 0;

	qsort(loads->of, loads->count, sizeof(*loads->of), order_by_link);
	for (size_t i = 0; i < loads->count; i++) {
		if (kept && loads->of[kept - 1].link == loads->of[i].link)
			loads->of[kept - 1].rate = MAX(loads->of[kept - 1].rate, loads->of[i].rate);
		else
			loads->of[kept++] = loads->of[i];
	}
	loads->count = kept;
}

static void raise_loads(struct loads *loads, const struct loads *other)
{
	loads->of = xreallocarray(loads->of, loads->count + other->count, sizeof(*loads->of));
	for (size_t i = 0; i < other->count; i++)
		loads->of[loads->count++] = other->of[i];
	sort_loads(loads);
}

static struct loads list_links(const struct path *paths, size_t count)
{
	struct loads loads = {};
	size_t hops = 0;

	for (size_t i = 0; i < count; i++)
		hops += paths[i].hops;
	loads.of = xcalloc(hops, sizeof(*loads.of));
	for (size_t i = 0; i < count; i++) {
		for (uint32_t hop = 0; hop < paths[i].hops; hop++)
			loads.of[loads.count++].link = paths[i].links[hop];
	}
	sort_loads(&loads);
	loads.of = xreallocarray(loads.of, loads.count, sizeof(*loads.of));
	return loads;
}

/* The engine needs only to tell the links apart, and not where they lead. */
struct loads claim_weigh(const struct vswitch *sw, const struct path *paths, size_t count)
{
	struct hoses hoses = hoses_of(sw->ports, sw->port_count);
	struct loads loads = list_links(paths, count);
	struct admission_link *links = xcalloc(loads.count, sizeof(*links));
	struct admission_path *numbered = xcalloc(count, sizeof(*numbered));
	uint64_t *rates = xcalloc(loads.count, sizeof(*rates));
	const struct admission_request request = {
		.node_count = hoses.count ? hoses.of[hoses.count - 1].node + 1 : 0,
		.links = links,
		.link_count = loads.count,
		.hoses = hoses.of,
		.hose_count = hoses.count,
		.current = numbered,
		.current_count = count,
	};

	for (size_t i = 0; i < count; i++) {
		const struct path *path = &paths[i];

		numbered[i] = (struct admission_path){
			path->from, path->to, path->share, path->hops, {}
		};
		for (uint32_t hop = 0; hop < path->hops; hop++)
			numbered[i].links[hop] = find_load(&loads, path->links[hop]) - loads.of;
	}
	admission_weigh(&request, rates);
	for (size_t i = 0; i < loads.count; i++)
		loads.of[i].rate = rates[i];
	free(rates);
	free(numbered);
	free(links);
	free(hoses.of);
	return loads;
}

/* What the admitted paths need, and their standbys. */
static struct loads weigh_admitted(const struct vswitch *sw)
{
	struct paths admitted = paths_admitted(sw);
	struct loads loads = claim_weigh(sw, admitted.of, admitted.count);

	for (uint32_t failed = 0; (failed = paths_next_failure(sw, failed));) {
		struct paths paths = paths_after_failure(sw, failed);
		struct loads more = claim_weigh(sw, paths.of, paths.count);

		raise_loads(&loads, &more);
		free(more.of);
		free(paths.of);
	}
	return loads;
}

static struct loads claims_of(const struct vswitch *sw)
{
	struct loads claims = { xcalloc(sw->reservation_count, sizeof(*claims.of)), 0 };

	for (size_t i = 0; i < sw->reservation_count; i++) {
		const struct reservation *held = &sw->reservations[i];

		if (held->rate > held->extra)
			claims.of[claims.count++] =
				(struct reservation){ held->link, held->rate - held->extra, 0 };
	}
	return claims;
}

static void set_reservations(struct vswitch *sw, struct loads loads)
{
	free(sw->reservations);
	sw->reservations = loads.of;
	sw->reservation_count = loads.count;
}

void claim_detour(struct vswitch *sw, struct paths paths)
{
	if (sw->claimed_count) {
		free(sw->paths);
	} else {
		free(sw->claimed);
		sw->claimed = sw->paths;
		sw->claimed_count = sw->path_count;
	}
	sw->paths = paths.of;
	sw->path_count = paths.count;
}

void claim_extend(struct vswitch *sw, const struct loads *loads)
{
	struct loads claims = claims_of(sw), all = {};
	size_t kept = 0;

	raise_loads(&all, &claims);
	raise_loads(&all, loads);
	for (size_t i = 0; i < all.count; i++) {
		all.of[i].extra = all.of[i].rate - load_on(&claims, all.of[i].link);
		if (all.of[i].rate)
			all.of[kept++] = all.of[i];
	}
	all.count = kept;
	set_reservations(sw, all);
	free(claims.of);
}

void claim_return(struct vswitch *sw)
{
	set_reservations(sw, weigh_admitted(sw));
	sw->degraded = false;
	if (!sw->claimed_count)
		return;
	free(sw->paths);
	sw->paths = sw->claimed;
	sw->path_count = sw->claimed_count;
	sw->claimed = NULL;
	sw->claimed_count = 0;
}

static void drop_idle_paths(struct path *paths, size_t *count, const struct hoses *hoses)
{
	size_t kept = 0;

	for (size_t i = 0; i < *count; i++) {
		if (hoses_find(hoses, paths[i].from) && hoses_find(hoses, paths[i].to))
			paths[kept++] = paths[i];
	}
	*count = kept;
}

/* Those for a link that no path crosses any more. One that has lost its neighbour may be crossed.
 */
static void drop_idle_standbys(const struct fabric *fabric, struct vswitch *sw)
{
	struct paths admitted = paths_admitted(sw);
	struct loads crossed = list_links(admitted.of, admitted.count);
	size_t kept = 0;

	for (size_t i = 0; sw->protect && i < sw->standby_count; i++) {
		const struct link *link = fabric_find_link(fabric, sw->standbys[i].failed);

		if (!link || !link_peer(fabric, link) || find_load(&crossed, link->id) ||
		    find_load(&crossed, link->peer))
			sw->standbys[kept++] = sw->standbys[i];
	}
	sw->standby_count = kept;
	free(crossed.of);
}

/* A degraded switch may have less than it needs, and must not gain by shrinking. */
static void cap_loads(struct loads *loads, const struct loads *most)
{
	for (size_t i = 0; i < loads->count; i++)
		loads->of[i].rate = MIN(loads->of[i].rate, load_on(most, loads->of[i].link));
}

void claim_shrink(const struct fabric *fabric, struct vswitch *sw)
{
	struct hoses hoses = hoses_of(sw->ports, sw->port_count);
	struct loads old_claims = claims_of(sw), claims, in_use = {};

	drop_idle_paths(sw->paths, &sw->path_count, &hoses);
	drop_idle_paths(sw->claimed, &sw->claimed_count, &hoses);
	drop_idle_paths(sw->standbys, &sw->standby_count, &hoses);
	drop_idle_standbys(fabric, sw);
	sw->degraded &= sw->claimed_count > 0;
	claims = weigh_admitted(sw);
	cap_loads(&claims, &old_claims);
	if (sw->claimed_count) {
		in_use = claim_weigh(sw, sw->paths, sw->path_count);
		cap_loads(&in_use, &(struct loads){ sw->reservations, sw->reservation_count });
	}
	set_reservations(sw, claims);
	claim_extend(sw, &in_use);
	free(in_use.of);
	free(old_claims.of);
	free(hoses.of);
}
