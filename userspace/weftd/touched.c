// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/touched.h"

#include "fabric/derive.h"

static void add_switch(struct touched *touched, const struct vswitch *sw)
{
	touched->items += sw->port_count + sw->reservation_count;
	for (size_t i = 0; i < sw->port_count; i++)
		setbit(touched->nodes.bits, sw->ports[i].node);
	for (size_t i = 0; i < sw->reservation_count; i++)
		setbit(touched->nodes.bits, LINK_NODE(sw->reservations[i].link));
}

/* A link's MTU and hook matter to the ports of every switch that crosses it. */
static void add_link(struct touched *touched, const struct fabric *fabric, const struct link *link)
{
	touched->items++;
	setbit(touched->nodes.bits, LINK_NODE(link->id));
	if (link_peer(fabric, link))
		setbit(touched->nodes.bits, LINK_NODE(link->peer));
	for (size_t i = 0; i < fabric->switch_count; i++) {
		const struct vswitch *sw = fabric->switches[i];

		if (vswitch_reserved(sw, link->id) || vswitch_reserved(sw, link->peer))
			add_switch(touched, sw);
	}
}

static void add_differences(struct touched *touched, const struct fabric *fabric,
			    const struct fabric *other)
{
	for (size_t i = 0; i < fabric->link_count; i++) {
		if (fabric->links[i] != fabric_find_link(other, fabric->links[i]->id))
			add_link(touched, fabric, fabric->links[i]);
	}
	for (size_t i = 0; i < fabric->switch_count; i++) {
		if (fabric->switches[i] != fabric_find_switch(other, fabric->switches[i]->name)) {
			add_switch(touched, fabric->switches[i]);
			touched->switches = true;
		}
	}
}

struct touched touched_by(const struct fabric *before, const struct fabric *after)
{
	struct touched touched = {};

	add_differences(&touched, before, after);
	add_differences(&touched, after, before);
	for (uint32_t node = 1; node <= WEFT_MAX_NODES; node++) {
		if (!after->nodes[node])
			clrbit(touched.nodes.bits, node);
	}
	return touched;
}
