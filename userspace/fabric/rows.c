// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "fabric/rows.h"

#include <libmnl/libmnl.h>

#include "api/value.h"
#include "fabric/derive.h"

void row_put_node(struct nlmsghdr *row, const struct node *node)
{
	mnl_attr_put_strz(row, WEFT_A_NODE, node->name);
	mnl_attr_put_u32(row, WEFT_A_RESEQUENCER, node->resequencer);
	mnl_attr_put_u32(row, WEFT_A_ID, node->id);
	mnl_attr_put_strz(row, WEFT_A_CONTROL, node->control);
	mnl_attr_put_u32(row, WEFT_A_DRAIN, node->drain);
	if (node->rules)
		mnl_attr_put_u32(row, WEFT_A_RULES, node->rules);
}

void row_put_link(struct nlmsghdr *row, const struct fabric *fabric, const struct link *link,
		  uint64_t reserved)
{
	const struct link *peer = link_peer(fabric, link);
	const char *fault = link_fault(fabric, link);

	mnl_attr_put_strz(row, WEFT_A_FROM, fabric_node_name(fabric, LINK_NODE(link->id)));
	if (peer)
		mnl_attr_put_strz(row, WEFT_A_TO, fabric_node_name(fabric, LINK_NODE(peer->id)));
	mnl_attr_put_strz(row, WEFT_A_DEV, link->dev);
	attribute_put_address(row, WEFT_A_PEER, &link->remote);
	attribute_put_address(row, WEFT_A_LOCAL, &link->local);
	mnl_attr_put_u32(row, WEFT_A_STATE, fault ? WEFT_STATE_DOWN : WEFT_STATE_UP);
	if (fault)
		mnl_attr_put_strz(row, WEFT_A_REASON, fault);
	mnl_attr_put_u32(row, WEFT_A_HOOK, link->xdp ? WEFT_HOOK_XDP : WEFT_HOOK_TC);
	mnl_attr_put_u64(row, WEFT_A_RATE, link->rate);
	mnl_attr_put_u64(row, WEFT_A_CAPACITY, link_capacity(fabric, link));
	mnl_attr_put_u64(row, WEFT_A_RESERVED, reserved);
	mnl_attr_put_u32(row, WEFT_A_MTU, link_mtu(fabric, link));
	mnl_attr_put_u32(row, WEFT_A_ID, LINK_LABEL(link->id));
}

void row_put_switch(struct nlmsghdr *row, const struct fabric *fabric, const struct vswitch *sw)
{
	mnl_attr_put_strz(row, WEFT_A_SWITCH, sw->name);
	mnl_attr_put_strz(row, WEFT_A_TENANT, sw->tenant);
	mnl_attr_put_u32(row, WEFT_A_MODE, sw->mode);
	mnl_attr_put_u32(row, WEFT_A_STATE,
			 vswitch_is_degraded(fabric, sw) ? WEFT_STATE_DEGRADED : WEFT_STATE_OK);
	mnl_attr_put_u32(row, WEFT_A_AGEING, sw->ageing);
	mnl_attr_put_u32(row, WEFT_A_PROTECT, sw->protect);
	if (sw->protect)
		mnl_attr_put_u32(row, WEFT_A_PROTECTED, vswitch_is_protected(fabric, sw));
	mnl_attr_put_u32(row, WEFT_A_ID, sw->vni);
	for_each_setting(type, &settings_of_switch)
		value_put(row, type, setting_in(&sw->settings, type));
}

void row_put_port(struct nlmsghdr *row, const struct fabric *fabric, const struct vswitch *sw,
		  const struct port *port)
{
	mnl_attr_put_strz(row, WEFT_A_SWITCH, sw->name);
	mnl_attr_put_u32(row, WEFT_A_PORT, port->number);
	mnl_attr_put_strz(row, WEFT_A_NODE, fabric_node_name(fabric, port->node));
	mnl_attr_put_strz(row, WEFT_A_DEV, port->dev);
	mnl_attr_put_u64(row, WEFT_A_IN, port->in);
	mnl_attr_put_u64(row, WEFT_A_OUT, port->out);
	for_each_setting(type, &settings_of_port)
		value_put(row, type, setting_in(&port->settings, type));
}

void row_put_path(struct nlmsghdr *row, const struct fabric *fabric, const struct vswitch *sw,
		  const struct path *path)
{
	struct nlattr *nest;

	mnl_attr_put_strz(row, WEFT_A_SWITCH, sw->name);
	nest = mnl_attr_nest_start(row, WEFT_A_NODES);
	mnl_attr_put_strz(row, WEFT_A_NODE, fabric_node_name(fabric, path->from));
	for (uint32_t hop = 0; hop < path->hops; hop++)
		mnl_attr_put_strz(row, WEFT_A_NODE,
				  fabric_node_name(fabric, path_next_node(path, hop)));
	mnl_attr_nest_end(row, nest);

	nest = mnl_attr_nest_start(row, WEFT_A_DEVS);
	for (uint32_t hop = 0; hop < path->hops; hop++) {
		const struct link *link = fabric_find_link(fabric, path->links[hop]);

		mnl_attr_put_strz(row, WEFT_A_DEV, link ? link->dev : "?");
	}
	mnl_attr_nest_end(row, nest);
	mnl_attr_put_u32(row, WEFT_A_SHARE, path->share);
}
