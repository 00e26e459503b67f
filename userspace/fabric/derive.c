// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "fabric/derive.h"

#include <stdlib.h>
#include <string.h>

#include <weft/wire.h>

#include "base/util.h"
#include "fabric/paths.h"
#include "fabric/pools.h"

/* In thousandths of a link's rate. Control traffic gets at least one more than probes take. */
#define WHOLE_RATE 1000
#define CONTROL_SHARE 4
#define MOST_PROBE_SHARE 15
#define LEAST_CAPACITY 900

#define PROBE_RATE 70000ULL
#define IPV6_EXTRA_HEADER 20

const struct link *link_peer(const struct fabric *fabric, const struct link *link)
{
	const struct link *peer = link->peer ? fabric_find_link(fabric, link->peer) : NULL;

	return peer && peer != link && peer->peer == link->id ? peer : NULL;
}

const char *link_fault(const struct fabric *fabric, const struct link *link)
{
	const struct link *peer = link_peer(fabric, link);

	if (!link->carrier || (peer && !peer->carrier))
		return "no carrier";
	if (link_mtu(fabric, link) < WEFT_MIN_LINK_MTU)
		return "MTU too small";
	if (!peer)
		return "no neighbour";
	return link->silent || peer->silent ? "silent" : NULL;
}

bool link_is_up(const struct fabric *fabric, const struct link *link)
{
	return !link_fault(fabric, link);
}

uint32_t link_mtu(const struct fabric *fabric, const struct link *link)
{
	const struct link *peer = link_peer(fabric, link);

	return peer ? MIN(link->mtu, peer->mtu) : link->mtu;
}

uint32_t link_extra_header(const struct ip_address *remote)
{
	return remote->family == AF_INET6 ? IPV6_EXTRA_HEADER : 0;
}

bool links_share_dev(const struct link *a, const struct link *b)
{
	return LINK_NODE(a->id) == LINK_NODE(b->id) && !strcmp(a->dev, b->dev);
}

/* The tenant's part of a full untagged frame on the longest path. Jumbo frames are not assumed. */
static uint64_t capacity_share(const struct fabric *fabric, const struct link *link)
{
	uint32_t extra = link_extra_header(&link->remote), mtu = link_mtu(fabric, link);
	uint32_t header = WEFT_HEADER_LEN(WEFT_MAX_HOPS) + extra;
	uint32_t counted = MAX(MIN(mtu, WEFT_FULL_LINK_MTU + extra), WEFT_MIN_LINK_MTU);
	uint32_t frame = counted - header - WEFT_FRAME_EXTRA + ETH_HLEN;
	uint32_t wire = ETH_HLEN + header + frame + WEFT_LINE_OVERHEAD;

	return MAX((WHOLE_RATE - CONTROL_SHARE) * frame / wire, LEAST_CAPACITY);
}

uint64_t link_capacity(const struct fabric *fabric, const struct link *link)
{
	return howmany(link->rate * capacity_share(fabric, link), WHOLE_RATE);
}

struct dev_share link_dev_share(const struct fabric *fabric, const struct link *link)
{
	uint64_t least = capacity_share(fabric, link);
	struct dev_share dev = {};

	if (!link->remote.family)
		return (struct dev_share){ 1, link->rate, link_capacity(fabric, link) };
	for_each_link_of(i, fabric, LINK_NODE(link->id)) {
		const struct link *other = fabric->links[i];

		if (!links_share_dev(link, other))
			continue;
		dev.link_count++;
		dev.rate = MAX(dev.rate, other->rate);
		/* One that has yet to find its neighbour has no MTU, and takes nothing away. */
		if (link_peer(fabric, other))
			least = MIN(least, capacity_share(fabric, other));
	}
	dev.capacity = howmany(dev.rate * least, WHOLE_RATE);
	return dev;
}

static uint64_t probes_within(uint64_t rate, uint32_t link_count)
{
	return MIN(link_count * PROBE_RATE, rate * MOST_PROBE_SHARE / WHOLE_RATE);
}

static uint64_t part_of_dev(const struct fabric *fabric, const struct link *link)
{
	struct dev_share dev = link_dev_share(fabric, link);

	return MIN(link->rate, dev.rate / MAX(dev.link_count, 1));
}

/* What one end sends, the other takes in and echoes, so the slower of the two decides. */
uint64_t link_probe_rate(const struct fabric *fabric, const struct link *link)
{
	const struct link *peer = link_peer(fabric, link) ?: link;

	return probes_within(MIN(part_of_dev(fabric, link), part_of_dev(fabric, peer)), 1);
}

/* A reservation's part of what control traffic leaves of a rate. */
static uint64_t wire_part(struct dev_share dev, uint64_t reserved)
{
	uint64_t probes = probes_within(dev.rate, dev.link_count);
	uint64_t control = MAX(dev.rate * CONTROL_SHARE, probes * WHOLE_RATE + dev.rate);

	if (!dev.capacity)
		return 0;
	return (unsigned __int128)reserved * (dev.rate * WHOLE_RATE - control) / WHOLE_RATE /
	       dev.capacity;
}

uint64_t link_wire_rate(const struct fabric *fabric, const struct link *link, uint64_t reserved)
{
	const struct dev_share own = { 1, link->rate, link_capacity(fabric, link) };
	uint64_t rate = wire_part(own, reserved), near, far;

	if (!link->remote.family)
		return rate;
	near = wire_part(link_dev_share(fabric, link), reserved);
	far = wire_part(link_dev_share(fabric, link_peer(fabric, link) ?: link), reserved);
	return MIN(rate, MIN(near, far));
}

uint64_t reservation_firm(const struct vswitch *sw, const struct reservation *reservation)
{
	return reservation->rate - (sw->degraded ? reservation->extra : 0);
}

static void add_reservations(const struct fabric *fabric, bool lent, uint64_t *sums)
{
	for (size_t i = 0; i < fabric->switch_count; i++) {
		const struct vswitch *sw = fabric->switches[i];

		for (size_t j = 0; (sw->degraded || !lent) && j < sw->reservation_count; j++) {
			const struct reservation *reservation = &sw->reservations[j];
			size_t index = fabric_link_index(fabric, reservation->link);

			if (index < fabric->link_count &&
			    fabric->links[index]->id == reservation->link)
				sums[index] += lent ? reservation->extra :
						      reservation_firm(sw, reservation);
		}
	}
}

uint64_t *fabric_reserved(const struct fabric *fabric)
{
	uint64_t *reserved = xcalloc(fabric->link_count, sizeof(*reserved));

	add_reservations(fabric, false, reserved);
	return reserved;
}

uint64_t *fabric_lent(const struct fabric *fabric)
{
	uint64_t *lent = xcalloc(fabric->link_count, sizeof(*lent));

	add_reservations(fabric, true, lent);
	return lent;
}

/* Each link gets of a pool's rest in proportion to what it could take. */
static void divide_pools(const struct fabric *fabric, const uint64_t *reserved, uint64_t *spare)
{
	struct pools pools = pools_find(fabric);
	uint64_t *taken = pools_sum(&pools, fabric, reserved);
	uint64_t *wanted = pools_sum(&pools, fabric, spare);

	for (size_t i = 0; i < fabric->link_count; i++) {
		const unsigned __int128 own = spare[i];

		for (int side = 0; side < POOL_SIDES; side++) {
			uint32_t pool = pools.of[i][side];
			uint64_t rest = less(pools.pool[pool].capacity, taken[pool]);

			if (wanted[pool] > rest)
				spare[i] = MIN(spare[i], own * rest / wanted[pool]);
		}
	}
	free(wanted);
	free(taken);
	pools_free(&pools);
}

uint64_t *fabric_spare(const struct fabric *fabric)
{
	uint64_t *spare = xcalloc(fabric->link_count, sizeof(*spare));
	uint64_t *reserved = fabric_reserved(fabric);

	add_reservations(fabric, true, reserved);
	for (size_t i = 0; i < fabric->link_count; i++) {
		if (link_is_up(fabric, fabric->links[i]))
			spare[i] = less(link_capacity(fabric, fabric->links[i]), reserved[i]);
		else
			reserved[i] = 0; /* it takes nothing of its interface */
	}
	divide_pools(fabric, reserved, spare);
	free(reserved);
	return spare;
}

uint32_t path_next_node(const struct path *path, uint32_t hop)
{
	return hop + 1 < path->hops ? LINK_NODE(path->links[hop + 1]) : path->to;
}

uint64_t path_delay_us(const struct fabric *fabric, const struct path *path)
{
	uint64_t delay = 0;

	for (uint32_t hop = 0; hop < path->hops; hop++) {
		const struct link *link = fabric_find_link(fabric, path->links[hop]);
		const struct link *peer = link ? link_peer(fabric, link) : NULL;

		if (peer)
			delay += MAX(link->delay_us, peer->delay_us);
	}
	return delay;
}

bool path_is_intact(const struct fabric *fabric, const struct path *path)
{
	for (uint32_t hop = 0; hop < path->hops; hop++) {
		const struct link *link = fabric_find_link(fabric, path->links[hop]);

		if (!link || !link_is_up(fabric, link) ||
		    LINK_NODE(link->peer) != path_next_node(path, hop))
			return false;
	}
	return true;
}

bool paths_are_intact(const struct fabric *fabric, const struct path *paths, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		if (!path_is_intact(fabric, &paths[i]))
			return false;
	}
	return true;
}

bool node_is_drained(const struct fabric *fabric, uint32_t id)
{
	return fabric->nodes[id] && fabric->nodes[id]->drain;
}

bool path_passes_drained(const struct fabric *fabric, const struct path *path)
{
	for (uint32_t hop = 1; hop < path->hops; hop++) {
		if (node_is_drained(fabric, LINK_NODE(path->links[hop])))
			return true;
	}
	return false;
}

bool paths_are_usable(const struct fabric *fabric, const struct path *paths, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		if (path_passes_drained(fabric, &paths[i]))
			return false;
	}
	return paths_are_intact(fabric, paths, count);
}

uint32_t vswitch_paths(const struct vswitch *sw, uint32_t from, uint32_t to,
		       const struct path **first)
{
	return paths_find(sw->paths, sw->path_count, &(struct path){ .from = from, .to = to },
			  first);
}

static int order_reservation(const void *link, const void *reservation)
{
	return ORDER(*(const uint32_t *)link, ((const struct reservation *)reservation)->link);
}

uint64_t vswitch_reserved(const struct vswitch *sw, uint32_t link)
{
	const struct reservation *found;

	if (!sw->reservation_count)
		return 0;
	found = bsearch(&link, sw->reservations, sw->reservation_count, sizeof(*found),
			order_reservation);
	return found ? found->rate : 0;
}

bool vswitch_is_split(const struct vswitch *sw)
{
	for (size_t i = 0; i < sw->path_count; i++) {
		if (sw->paths[i].share < WEFT_SHARE_WHOLE)
			return true;
	}
	return false;
}

bool vswitch_is_degraded(const struct fabric *fabric, const struct vswitch *sw)
{
	return sw->degraded || !paths_are_intact(fabric, sw->paths, sw->path_count);
}

bool vswitch_is_protected(const struct fabric *fabric, const struct vswitch *sw)
{
	return sw->protect && !sw->claimed_count && (sw->standby_count || !sw->path_count) &&
	       paths_are_usable(fabric, sw->paths, sw->path_count) &&
	       paths_are_usable(fabric, sw->standbys, sw->standby_count);
}
