// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "fabric/mtu.h"

#include <libmnl/libmnl.h>
#include <string.h>

#include <weft/wire.h>

#include "base/util.h"
#include "fabric/derive.h"

static uint32_t overhead(const struct ip_address *remote, uint32_t hops)
{
	return WEFT_HEADER_LEN(hops) + link_extra_header(remote) + WEFT_FRAME_EXTRA;
}

/* Of links that are as tight, this picks one whatever the order in which their nodes joined. */
static bool is_named_before(const struct fabric *fabric, const struct link *a, const struct link *b)
{
	return (strverscmp(fabric_node_name(fabric, LINK_NODE(a->id)), fabric_node_name(fabric, LINK_NODE(b->id))) ?:
			strverscmp(a->dev, b->dev)) < 0;
}

/* A link below the least MTU is down, and must not shrink the other paths. */
static void limit_by_link(struct mtu_limit *limit, const struct fabric *fabric,
			  const struct link *link, uint32_t hops)
{
	uint32_t mtu = link_mtu(fabric, link), added = overhead(&link->remote, hops);
	const struct link *smaller_end = link->mtu == mtu ? link : link_peer(fabric, link);

	if (mtu < WEFT_MIN_LINK_MTU || mtu - added > limit->mtu)
		return;
	if (!limit->link || mtu - added < limit->mtu ||
	    is_named_before(fabric, smaller_end, limit->link))
		*limit = (struct mtu_limit){ mtu - added, added, smaller_end };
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

uint32_t mtu_of_port(uint32_t switch_mtu, uint32_t dev_mtu)
{
	return MIN(MIN(switch_mtu, WEFT_MAX_PORT_MTU), dev_mtu);
}

/*
 * What its hosts may send, if links keep the port below that; else 0. An interface that was given
 * just the switch's MTU may well have hosts behind it that were not.
 */
static uint32_t wanted_of_links(uint32_t switch_mtu, uint32_t dev_mtu)
{
	uint32_t wanted = MIN(MAX(dev_mtu, ETH_DATA_LEN), WEFT_MAX_PORT_MTU);

	return switch_mtu <= dev_mtu && switch_mtu < wanted ? wanted : 0;
}

bool mtu_is_narrow(uint32_t switch_mtu, uint32_t dev_mtu)
{
	return dev_mtu > WEFT_MAX_PORT_MTU || wanted_of_links(switch_mtu, dev_mtu);
}

static uint32_t mtu_needed(const struct ip_address *remote, uint32_t hops)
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

void mtu_put_port(struct nlmsghdr *row, const struct fabric *fabric, struct mtu_limit limit,
		  uint32_t dev_mtu)
{
	uint32_t wanted = wanted_of_links(limit.mtu, dev_mtu);
	const struct link *link = wanted ? limit.link : NULL;

	mnl_attr_put_u32(row, WEFT_A_MTU, mtu_of_port(limit.mtu, dev_mtu));
	if (!link)
		return;
	mnl_attr_put_strz(row, WEFT_A_NARROW_NODE, fabric_node_name(fabric, LINK_NODE(link->id)));
	mnl_attr_put_strz(row, WEFT_A_NARROW_DEV, link->dev);
	mnl_attr_put_u32(row, WEFT_A_NEEDS_MTU, wanted + limit.overhead);
}

void mtu_warn(const struct fabric *fabric, const struct vswitch *sw, uint32_t dev_mtu,
	      struct error *warning)
{
	const struct mtu_limit limit = mtu_of_switch(fabric, sw);
	uint32_t wanted = wanted_of_links(limit.mtu, dev_mtu);
	const struct link *link = wanted ? limit.link : NULL;

	if (link)
		error_set(
			warning, WEFT_DONE,
			"switch %s carries an MTU of only %u; TCP adapts, but to carry %u the link on \"%s\" of node %s needs %u, not %u",
			sw->name, limit.mtu, wanted, link->dev,
			fabric_node_name(fabric, LINK_NODE(link->id)), wanted + limit.overhead,
			link->mtu);
	else if (dev_mtu > WEFT_MAX_PORT_MTU)
		error_set(warning, WEFT_DONE,
			  "a port carries an MTU of only %u, not its interface's %u; TCP adapts",
			  WEFT_MAX_PORT_MTU, dev_mtu);
}
