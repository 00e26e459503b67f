// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "fabric/mtu.h"

#include <weft/wire.h>

#include "base/util.h"
#include "fabric/derive.h"

static uint32_t overhead(const struct ip_address *remote, uint32_t hops)
{
	return WEFT_HEADER_LEN(hops) + link_extra_header(remote) + WEFT_FRAME_EXTRA;
}

/* A link below the least MTU is down, and must not shrink the other paths. */
static void limit_by_link(struct mtu_limit *limit, const struct fabric *fabric,
			  const struct link *link, uint32_t hops)
{
	uint32_t mtu = link_mtu(fabric, link), added = overhead(&link->remote, hops);
	uint32_t smaller_end = link->mtu == mtu ? link->id : link->peer;

	if (mtu >= WEFT_MIN_LINK_MTU && mtu - added < limit->mtu)
		*limit = (struct mtu_limit){ mtu - added, smaller_end, added };
}

void mtu_limit_by(struct mtu_limit *limit, const struct fabric *fabric, const struct path *paths,
		  size_t count)
{
	for (size_t i = 0; i < count; i++) {
		for (uint32_t hop = 0; hop < paths[i].hops; hop++) {
			const struct link *link = fabric_find_link(fabric, paths[i].links[hop]);

			if (link)
				limit_by_link(limit, fabric, link, paths[i].hops);
		}
	}
}

struct mtu_limit mtu_of_switch(const struct fabric *fabric, const struct vswitch *sw)
{
	struct mtu_limit limit = MTU_UNLIMITED;

	mtu_limit_by(&limit, fabric, sw->paths, sw->path_count);
	mtu_limit_by(&limit, fabric, sw->standbys, sw->standby_count);
	return limit;
}

uint32_t mtu_needed(const struct ip_address *remote, uint32_t hops)
{
	return ETH_DATA_LEN + overhead(remote, hops);
}

static void raise_need(const struct fabric *fabric, const struct link *link, uint32_t hops,
		       uint32_t *needs)
{
	uint32_t *need = &needs[fabric_link_index(fabric, link->id)];

	*need = MAX(*need, mtu_needed(&link->remote, hops));
}

static void raise_needs(const struct fabric *fabric, const struct path *paths, size_t count,
			uint32_t *needs)
{
	for (size_t i = 0; i < count; i++) {
		for (uint32_t hop = 0; hop < paths[i].hops; hop++) {
			const struct link *link = fabric_find_link(fabric, paths[i].links[hop]);

			if (!link)
				continue;
			raise_need(fabric, link, paths[i].hops, needs);
			raise_need(fabric, link_peer(fabric, link) ?: link, paths[i].hops, needs);
		}
	}
}

uint32_t *mtu_needs(const struct fabric *fabric)
{
	uint32_t *needs = xcalloc(fabric->link_count, sizeof(*needs));

	for (size_t i = 0; i < fabric->link_count; i++)
		needs[i] = mtu_needed(&fabric->links[i]->remote, 1);
	for (size_t i = 0; i < fabric->switch_count; i++) {
		const struct vswitch *sw = fabric->switches[i];

		raise_needs(fabric, sw->paths, sw->path_count, needs);
		raise_needs(fabric, sw->standbys, sw->standby_count, needs);
	}
	return needs;
}
