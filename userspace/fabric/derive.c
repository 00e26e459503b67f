// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "fabric/derive.h"

#include <stdlib.h>

#include <weft/wire.h>

#include "base/util.h"

/* In thousandths of a link's rate. What is not for tenants' frames is left to control traffic. */
#define WHOLE_RATE 1000
#define TENANT_WIRE_SHARE 996
#define LEAST_CAPACITY 900

const struct link *link_peer(const struct fabric *fabric, const struct link *link)
{
	const struct link *peer = link->peer ? fabric_find_link(fabric, link->peer) : NULL;

	return peer && peer != link && peer->peer == link->id ? peer : NULL;
}

bool link_is_up(const struct fabric *fabric, const struct link *link)
{
	const struct link *peer = link_peer(fabric, link);

	return peer && link->carrier && peer->carrier &&
	       MIN(link->mtu, peer->mtu) >= WEFT_MIN_LINK_MTU;
}

uint32_t link_mtu(const struct fabric *fabric, const struct link *link)
{
	const struct link *peer = link_peer(fabric, link);

	return peer ? MIN(link->mtu, peer->mtu) : link->mtu;
}

/* The tenant's part of a full untagged frame on the longest path. Jumbo frames are not assumed. */
static uint64_t capacity_share(uint32_t mtu)
{
	const uint32_t header = WEFT_HEADER_LEN(WEFT_MAX_HOPS);
	uint32_t counted = MAX(MIN(mtu, WEFT_FULL_LINK_MTU), WEFT_MIN_LINK_MTU);
	uint32_t frame = counted - header - WEFT_FRAME_EXTRA + ETH_HLEN;
	uint32_t wire = ETH_HLEN + header + frame + WEFT_LINE_OVERHEAD;

	return MAX(TENANT_WIRE_SHARE * frame / wire, LEAST_CAPACITY);
}

uint64_t link_capacity(const struct fabric *fabric, const struct link *link)
{
	return howmany(link->rate * capacity_share(link_mtu(fabric, link)), WHOLE_RATE);
}

uint64_t link_wire_rate(const struct fabric *fabric, const struct link *link, uint64_t reserved)
{
	uint64_t capacity = link_capacity(fabric, link);

	if (!capacity)
		return 0;
	return (unsigned __int128)reserved * link->rate * TENANT_WIRE_SHARE / WHOLE_RATE / capacity;
}

uint64_t *fabric_reserved(const struct fabric *fabric)
{
	uint64_t *reserved = xcalloc(fabric->link_count, sizeof(*reserved));

	for (size_t i = 0; i < fabric->switch_count; i++) {
		const struct vswitch *sw = fabric->switches[i];

		for (size_t j = 0; j < sw->reservation_count; j++) {
			size_t index = fabric_link_index(fabric, sw->reservations[j].link);

			if (index < fabric->link_count &&
			    fabric->links[index]->id == sw->reservations[j].link)
				reserved[index] += sw->reservations[j].rate;
		}
	}
	return reserved;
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

uint32_t vswitch_paths(const struct vswitch *sw, uint32_t from, uint32_t to,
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

static uint32_t path_mtu(const struct fabric *fabric, const struct path *path)
{
	uint32_t least = UINT32_MAX;

	for (uint32_t hop = 0; hop < path->hops; hop++) {
		const struct link *link = fabric_find_link(fabric, path->links[hop]);
		uint32_t mtu = link ? link_mtu(fabric, link) : 0;

		/* A link below the least MTU is down, and must not shrink the other paths. */
		if (mtu >= WEFT_MIN_LINK_MTU)
			least = MIN(least, mtu - WEFT_HEADER_LEN(path->hops) - WEFT_FRAME_EXTRA);
	}
	return least;
}

uint32_t vswitch_mtu(const struct fabric *fabric, const struct vswitch *sw)
{
	uint32_t least = UINT32_MAX;

	for (size_t i = 0; i < sw->path_count; i++) {
		uint32_t mtu = path_mtu(fabric, &sw->paths[i]);

		least = MIN(least, mtu);
	}
	return least;
}

bool vswitch_is_degraded(const struct fabric *fabric, const struct vswitch *sw)
{
	for (size_t i = 0; i < sw->path_count; i++) {
		if (!path_is_intact(fabric, &sw->paths[i]))
			return true;
	}
	return false;
}
