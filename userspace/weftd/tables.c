// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/tables.h"

#include "api/attribute.h"
#include "datapath/counters.h"
#include "weftd/addresses.h"
#include "weftd/groups.h"

static struct nlmsghdr *start_row(const struct table_report *report, struct message_buffer *buffer,
				  uint16_t vlan, uint16_t port)
{
	struct nlmsghdr *row = message_start(buffer, report->command->cmd, 0);

	mnl_attr_put_strz(row, WEFT_A_SWITCH, report->sw->name);
	if (vlan)
		mnl_attr_put_u32(row, WEFT_A_VLAN, vlan);
	mnl_attr_put_u32(row, WEFT_A_PORT, port);
	mnl_attr_put_strz(row, WEFT_A_NODE,
			  fabric_node_name(report->daemon->replica.fabric, report->node));
	return row;
}

static void report_address(const struct fdb_row *address, void *context)
{
	const struct table_report *report = context;
	struct message_buffer buffer;
	struct nlmsghdr *row = start_row(report, &buffer, address->key.vlan, address->port);

	mnl_attr_put(row, WEFT_A_MAC, ETH_ALEN, address->key.mac);
	mnl_attr_put_u32(row, WEFT_A_STATIC, address->is_static);
	if (report->own && !address->is_static)
		mnl_attr_put_u32(row, WEFT_A_AGE, less(clock_ns(), address->seen) / NS_PER_SEC);
	if (command_has(report->command, WEFT_A_STATS))
		mnl_attr_put_u32(row, WEFT_A_MOVES, address->moves);
	report->emit(row, report->context);
}

/* Static ones are listed from the store, which has them even where their node is down. */
static void report_addresses(struct table_report *report)
{
	const struct vswitch *sw = report->sw;

	for (size_t i = 0; i < sw->static_count; i++) {
		const struct static_address *address = &sw->statics[i];
		struct fdb_row row = { .key.vlan = address->vlan,
				       .port = address->port,
				       .is_static = true };

		memcpy(row.key.mac, address->mac, ETH_ALEN);
		if (vswitch_find_port(sw, address->port)->node == report->node)
			report_address(&row, report);
	}
	fdb_list(addresses_settled(report->daemon, sw->vni), sw->vni, report->node, report_address,
		 report);
}

static void report_listener(const struct weft_listener_key *key, uint64_t until, void *context)
{
	const struct table_report *report = context;
	struct message_buffer buffer;
	struct nlmsghdr *row = start_row(report, &buffer, key->vlan, key->at.id);
	uint64_t now = clock_ns();

	if (weft_ip_is_v4(&key->group))
		mnl_attr_put(row, WEFT_A_GROUP, sizeof(struct in_addr), &key->group.words[3]);
	else
		mnl_attr_put(row, WEFT_A_GROUP, sizeof(struct in6_addr), &key->group);
	if (!weft_group_is_snooped(&key->group))
		mnl_attr_put_u32(row, WEFT_A_ROUTER, WEFT_AUTO);
	mnl_attr_put_u32(row, WEFT_A_EXPIRES, less(until, now) / NS_PER_SEC);
	mnl_attr_put_u32(row, WEFT_A_PRUNING,
			 snooping_prunes(groups_of(report->daemon, key->at.vni), key, now));
	report->emit(row, report->context);
}

static void report_fixed_router(const struct table_report *report, uint16_t port, uint8_t family)
{
	struct message_buffer buffer;
	struct nlmsghdr *row = start_row(report, &buffer, 0, port);

	attribute_put_address(row, WEFT_A_GROUP, &(struct ip_address){ .family = family });
	mnl_attr_put_u32(row, WEFT_A_ROUTER, WEFT_ON);
	report->emit(row, report->context);
}

static void report_groups(struct table_report *report)
{
	const struct vswitch *sw = report->sw;
	const struct snooping *snooping = groups_of(report->daemon, sw->vni);

	for (size_t i = 0; sw->settings.snooping && i < sw->port_count; i++) {
		const struct port *port = &sw->ports[i];

		if (port->node != report->node || port->settings.router != WEFT_ON)
			continue;
		report_fixed_router(report, port->number, AF_INET);
		report_fixed_router(report, port->number, AF_INET6);
	}
	if (report->own && snooping)
		snooping_list(snooping, report_listener, report);
}

void tables_report(struct table_report *report)
{
	if (report->command->cmd == WEFT_CMD_FDB_GET)
		report_addresses(report);
	else
		report_groups(report);
}

void tables_put_port_stats(struct daemon *daemon, struct nlmsghdr *row, const struct vswitch *sw,
			   uint16_t port)
{
	const struct datapath *datapath = &daemon->datapath;
	uint32_t vni = sw->vni;

	mnl_attr_put_u32(row, WEFT_A_ADDRESSES,
			 fdb_count(addresses_settled(daemon, vni), vni, daemon->node, port));
	mnl_attr_put_u64(row, WEFT_A_ADDRESSES_REFUSED,
			 counters_tally(datapath, vni, port, WEFT_TALLY_SOURCE_REFUSED) +
				 counters_tally(datapath, vni, port, WEFT_TALLY_SIGHTING_REFUSED));
	if (sw->settings.snooping)
		mnl_attr_put_u64(row, WEFT_A_BAD_REPORTS,
				 counters_tally(datapath, vni, port, WEFT_TALLY_BAD_REPORT));
}
