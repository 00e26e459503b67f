// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/report.h"

#include "datapath/attach.h"
#include "datapath/counters.h"
#include "fabric/derive.h"
#include "fabric/mtu.h"
#include "fabric/rows.h"
#include "fabric/spanning.h"
#include "host/module.h"
#include "weftd/gates.h"
#include "weftd/known.h"
#include "weftd/owners.h"
#include "weftd/paths.h"
#include "weftd/roots.h"
#include "weftd/tables.h"

struct report {
	struct daemon *daemon;
	const struct fabric *fabric;
	const struct command *command;
	uint32_t node;
	bool own, stats;
	struct tallies tallies;
	row_fn *emit;
	void *context;
	struct message_buffer buffer;
};

static bool picks_node(const struct fabric *fabric, const struct command *command, uint32_t node)
{
	return fabric->nodes[node] && (!command_has(command, WEFT_A_NODE) ||
				       !strcmp(command->node, fabric->nodes[node]->name));
}

static bool picks_link(const struct fabric *fabric, const struct command *command,
		       const struct link *link)
{
	return picks_node(fabric, command, LINK_NODE(link->id)) &&
	       (!command_has(command, WEFT_A_DEV) || !strcmp(command->dev, link->dev)) &&
	       (!command_has(command, WEFT_A_PEER) || ip_equal(&command->peer, &link->remote));
}

static bool picks_switch(const struct command *command, const struct vswitch *sw)
{
	return !command_has(command, WEFT_A_SWITCH) || !strcmp(command->sw, sw->name);
}

static bool picks_port(const struct command *command, const struct port *port)
{
	return !command_has(command, WEFT_A_PORT) || command->port == port->number;
}

int report_check_names(const struct fabric *fabric, const struct command *command,
		       struct error *err)
{
	const struct vswitch *sw = fabric_find_switch(fabric, command->sw);

	if (command_has(command, WEFT_A_NODE) && !fabric_find_node(fabric, command->node))
		return error_set(err, WEFT_FAILED, "no such node \"%s\"", command->node);
	if (command_has(command, WEFT_A_SWITCH) && !sw)
		return error_set(err, WEFT_FAILED, "no such switch \"%s\"", command->sw);
	if (command_has(command, WEFT_A_PORT) && !vswitch_find_port(sw, command->port))
		return error_set(err, WEFT_FAILED, "no such port \"%s/%u\"", command->sw,
				 command->port);
	if (!command_has(command, WEFT_A_DEV) && !command_has(command, WEFT_A_PEER))
		return 0;
	for (size_t i = 0; i < fabric->link_count; i++) {
		if (picks_link(fabric, command, fabric->links[i]))
			return 0;
	}
	if (command_has(command, WEFT_A_PEER))
		return error_set(err, WEFT_FAILED, "no such link to peer \"%s\"",
				 ip_format(&command->peer).text);
	return error_set(err, WEFT_FAILED, "no such link \"%s\"", command->dev);
}

struct node_set report_sources(const struct daemon *daemon, const struct command *command)
{
	const struct fabric *fabric = daemon->replica.fabric;
	bool stats = command_has(command, WEFT_A_STATS);
	enum weft_cmd cmd = command->cmd;
	struct node_set set = {};

	if (cmd == WEFT_CMD_NODE_GET || (cmd == WEFT_CMD_LINK_GET && stats)) {
		for (uint32_t node = 1; node <= WEFT_MAX_NODES; node++) {
			if (picks_node(fabric, command, node))
				setbit(set.bits, node);
		}
	} else if (cmd == WEFT_CMD_SWITCH_GET) {
		for (size_t i = 0; i < fabric->switch_count; i++) {
			const struct vswitch *sw = fabric->switches[i];

			if (sw->settings.stp && picks_switch(command, sw))
				setbit(set.bits, owner_of(daemon, sw));
		}
	} else if (cmd == WEFT_CMD_PORT_GET || cmd == WEFT_CMD_FDB_GET || cmd == WEFT_CMD_MDB_GET ||
		   (cmd == WEFT_CMD_PATH_GET && stats)) {
		for (size_t i = 0; i < fabric->switch_count; i++) {
			const struct vswitch *sw = fabric->switches[i];

			for (size_t j = 0; picks_switch(command, sw) && j < sw->port_count; j++) {
				if (picks_port(command, &sw->ports[j]))
					setbit(set.bits, sw->ports[j].node);
			}
		}
	}
	return set;
}

static bool covers(const struct report *report, uint32_t node)
{
	return report->node == EVERY_NODE || report->node == node;
}

static struct nlmsghdr *start_row(struct report *report)
{
	return message_start(&report->buffer, report->command->cmd, 0);
}

static void put_traffic(struct nlmsghdr *row, enum weft_attr bytes, enum weft_attr packets,
			struct weft_traffic traffic)
{
	mnl_attr_put_u64(row, bytes, traffic.bytes);
	mnl_attr_put_u64(row, packets, traffic.packets);
}

static void put_tally(struct nlmsghdr *row, enum weft_attr attr, const uint64_t *counts,
		      unsigned int types)
{
	struct nlattr *nest = mnl_attr_nest_start(row, attr);

	for (unsigned int type = 1; type < types; type++) {
		if (counts[type])
			mnl_attr_put_u64(row, type, counts[type]);
	}
	mnl_attr_nest_end(row, nest);
}

static void put_drops(struct nlmsghdr *row, const struct drop_counts *drops)
{
	put_tally(row, WEFT_A_DROPS, drops->of, ARRAY_SIZE(drops->of));
}

static void put_node_stats(const struct daemon *daemon, struct nlmsghdr *row)
{
	const struct datapath *datapath = &daemon->datapath;
	struct order_counts order = counters_order(datapath);
	struct module_device device = {};
	struct drop_counts drops = {};

	if (datapath->home.is == WEFT_RESEQUENCER_KERNEL)
		module_get(datapath->settings.resequencer, &device);
	mnl_attr_put_u64(row, WEFT_A_HELD, order.held);
	put_tally(row, WEFT_A_GAPS, order.gaps, ARRAY_SIZE(order.gaps));
	mnl_attr_put_u64(row, WEFT_A_BAD_REQUESTS, daemon->bad_requests + device.bad_requests);
	counters_add_node_drops(datapath, &drops);
	put_drops(row, &drops);
}

static void report_nodes(struct report *report)
{
	const struct home *home = &report->daemon->datapath.home;

	for (uint32_t id = 1; id <= WEFT_MAX_NODES; id++) {
		struct nlmsghdr *row;
		struct node node;

		if (!covers(report, id) || !picks_node(report->fabric, report->command, id))
			continue;
		node = *report->fabric->nodes[id];
		if (report->own)
			node.resequencer = home->is;
		row = start_row(report);
		row_put_node(row, &node);
		mnl_attr_put_u32(row, WEFT_A_STATE, report->own ? WEFT_STATE_UP : WEFT_STATE_DOWN);
		if (report->own)
			mnl_attr_put_strz(row, WEFT_A_REASON, home->reason);
		if (report->stats)
			put_node_stats(report->daemon, row);
		report->emit(row, report->context);
	}
}

static void report_links(struct report *report)
{
	const struct datapath *datapath = &report->daemon->datapath;
	uint64_t *reserved = fabric_reserved(report->fabric), *lent = fabric_lent(report->fabric);
	uint32_t *needs = mtu_needs(report->fabric);

	for (size_t i = 0; i < report->fabric->link_count; i++) {
		const struct link *link = report->fabric->links[i];
		const struct weft_key account = { 0, WEFT_KIND_LINK, LINK_LABEL(link->id) };
		struct drop_counts drops = {};
		struct nlmsghdr *row;

		if (!covers(report, LINK_NODE(link->id)) ||
		    !picks_link(report->fabric, report->command, link))
			continue;
		row = start_row(report);
		row_put_link(row, report->fabric, link, reserved[i]);
		if (lent[i])
			mnl_attr_put_u64(row, WEFT_A_LENT, lent[i]);
		if (link->mtu && link_mtu(report->fabric, link) < needs[i])
			mnl_attr_put_u32(row, WEFT_A_NEEDS_MTU, needs[i]);
		if (report->stats) {
			put_traffic(row, WEFT_A_BYTES, WEFT_A_PACKETS,
				    counters_link(datapath, account.id));
			counters_add_drops(datapath, &account, &drops);
			put_drops(row, &drops);
		}
		report->emit(row, report->context);
	}
	free(reserved);
	free(lent);
	free(needs);
}

static void put_port_state(struct report *report, struct nlmsghdr *row, const struct port *port,
			   struct mtu_limit limit)
{
	const struct interface *interface = host_find(&report->daemon->host, port->dev);
	const struct weft_attachment *attachment =
		attach_find(&report->daemon->datapath, interface);

	mtu_put_port(row, report->fabric, limit, interface ? interface->mtu : ETH_DATA_LEN);
	mnl_attr_put_u32(row, WEFT_A_STATE,
			 interface && attachment && interface->carrier ? WEFT_STATE_UP :
									 WEFT_STATE_DOWN);
	if (attachment)
		mnl_attr_put_u32(row, WEFT_A_HOOK, attachment->xdp ? WEFT_HOOK_XDP : WEFT_HOOK_TC);
}

static void put_port_stats(struct report *report, struct nlmsghdr *row, uint32_t vni,
			   uint16_t number)
{
	const struct weft_key in = { vni, WEFT_KIND_PORT_IN, number };
	const struct weft_key out = { vni, WEFT_KIND_PORT_OUT, number };
	const struct datapath *datapath = &report->daemon->datapath;
	struct drop_counts drops = {};

	put_traffic(row, WEFT_A_IN_BYTES, WEFT_A_IN_PACKETS, counters_meter(datapath, &in));
	put_traffic(row, WEFT_A_OUT_BYTES, WEFT_A_OUT_PACKETS, counters_meter(datapath, &out));
	counters_add_drops(datapath, &in, &drops);
	counters_add_drops(datapath, &out, &drops);
	put_drops(row, &drops);
}

static void report_ports(struct report *report, const struct vswitch *sw)
{
	struct mtu_limit limit = {};

	for (size_t i = 0; i < sw->port_count; i++) {
		const struct port *port = &sw->ports[i];
		struct nlmsghdr *row;

		if (!covers(report, port->node) || !picks_port(report->command, port))
			continue;
		row = start_row(report);
		row_put_port(row, report->fabric, sw, port);
		if (!limit.mtu)
			limit = report->own ? routes_mtu(&report->daemon->datapath.routes, sw) :
					      mtu_of_switch(report->fabric, sw);
		if (report->own) {
			put_port_state(report, row, port, limit);
		} else {
			mtu_put_port(row, report->fabric, limit, ETH_DATA_LEN);
			mnl_attr_put_u32(row, WEFT_A_STATE, WEFT_STATE_UNKNOWN);
		}
		if (sw->settings.stp)
			mnl_attr_put_u32(row, WEFT_A_STP_COST, spanning_cost(port));
		if (report->own)
			gates_put_row(report->daemon, row, sw->vni, port->number, report->stats);
		if (report->stats) {
			put_port_stats(report, row, sw->vni, port->number);
			tables_put_port_stats(report->daemon, row, sw, port->number);
		}
		report->emit(row, report->context);
	}
}

static void report_paths(struct report *report, const struct vswitch *sw)
{
	if (report->stats)
		return paths_count(report->daemon, sw, report->emit, report->context);
	for (size_t i = 0; i < sw->path_count; i++) {
		const struct path *path = &sw->paths[i], *first;
		uint32_t count = vswitch_paths(sw, path->from, path->to, &first);
		struct nlmsghdr *row = start_row(report);

		row_put_path(row, report->fabric, sw, path);
		paths_put_stats(row, report->tallies.paths, report->fabric, sw->vni, first, count,
				path - first);
		report->emit(row, report->context);
	}
}

static void report_switch(struct report *report, const struct vswitch *sw)
{
	struct nlmsghdr *row;

	switch (report->command->cmd) {
	case WEFT_CMD_PORT_GET:
		return report_ports(report, sw);
	case WEFT_CMD_PATH_GET:
		return report_paths(report, sw);
	case WEFT_CMD_FDB_GET:
	case WEFT_CMD_MDB_GET:
		return tables_report(&(struct table_report){ report->daemon, report->command, sw,
							     report->node, report->own,
							     report->emit, report->context });
	default:
		if (report->own)
			return roots_tell(report->daemon, sw, report->emit, report->context);
		row = start_row(report);
		row_put_switch(row, report->fabric, sw);
		mnl_attr_put_strz(row, WEFT_A_OWNER,
				  fabric_node_name(report->fabric, owner_of(report->daemon, sw)));
		roots_put_row(row, report->tallies.roots, report->fabric, sw);
		report->emit(row, report->context);
	}
}

static void report_all(struct report *report)
{
	const struct fabric *fabric = report->fabric;

	if (report->command->cmd == WEFT_CMD_NODE_GET)
		return report_nodes(report);
	if (report->command->cmd == WEFT_CMD_LINK_GET)
		return report_links(report);
	for (size_t i = 0; i < fabric->switch_count; i++) {
		if (picks_switch(report->command, fabric->switches[i]))
			report_switch(report, fabric->switches[i]);
	}
}

static void make_rows(struct report *report, struct daemon *daemon, const struct command *command,
		      row_fn *emit, void *context)
{
	bool shows_faults =
		command->cmd == WEFT_CMD_LINK_GET || command->cmd == WEFT_CMD_SWITCH_GET;
	struct fabric *known =
		shows_faults && daemon->store_failure.status ? known_fabric(daemon) : NULL;

	report->daemon = daemon;
	report->fabric = known ?: daemon->replica.fabric;
	report->command = command;
	report->stats = report->own && command_has(command, WEFT_A_STATS);
	report->emit = emit;
	report->context = context;
	report_all(report);
	fabric_free(known);
}

void report_own(struct daemon *daemon, const struct command *command, row_fn *emit, void *context)
{
	make_rows(&(struct report){ .node = daemon->node, .own = true }, daemon, command, emit,
		  context);
}

void report_stored(struct daemon *daemon, const struct command *command, uint32_t node,
		   row_fn *emit, void *context)
{
	make_rows(&(struct report){ .node = node }, daemon, command, emit, context);
}

void report_tallied(struct daemon *daemon, const struct command *command, struct tallies tallies,
		    row_fn *emit, void *context)
{
	make_rows(&(struct report){ .node = EVERY_NODE, .tallies = tallies }, daemon, command, emit,
		  context);
}
