// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/check.h"

#include "datapath/attach.h"
#include "datapath/hooks.h"
#include "host/devices.h"

bool check_is_needed(const struct command *command)
{
	return command->cmd == WEFT_CMD_LINK_ADD || command->cmd == WEFT_CMD_PORT_ADD ||
	       command->cmd == WEFT_CMD_NODE_DEL ||
	       (command->cmd == WEFT_CMD_LINK_SET && command->hook == WEFT_HOOK_XDP);
}

static const char *objection_to(struct host *host, const struct interface *interface,
				const struct command *command)
{
	if (!strncmp(interface->name, DATAPATH_DEV_PREFIX, strlen(DATAPATH_DEV_PREFIX)))
		return "has a name that is kept for the datapath's own";
	if (!interface->ethernet)
		return "is not Ethernet";
	if (interface->enslaved)
		return "belongs to a bridge or a bond; take it out first";
	if (command->hook == WEFT_HOOK_XDP && hooks_has_foreign_xdp(host, interface->index))
		return "has someone else's XDP program; use \"hook tc\"";
	if (command->hook == WEFT_HOOK_XDP && command->cmd == WEFT_CMD_PORT_ADD &&
	    !attach_xdp_suits_port(host, interface))
		return "would lose VLAN tags under XDP, which as a port takes a NIC with rxvlan off; use \"hook tc\"";
	return NULL;
}

static void emit_speed(struct daemon *daemon, const char *dev, row_fn *emit, void *context)
{
	uint64_t speed = device_speed(&daemon->host, dev);
	struct message_buffer buffer;
	struct nlmsghdr *row = message_start(&buffer, WEFT_CMD_LINK_GET, 0);

	mnl_attr_put_u64(row, WEFT_A_RATE, MIN(speed, WEFT_MAX_RATE));
	if (speed)
		emit(row, context);
}

static void emit_mtu(const struct interface *interface, row_fn *emit, void *context)
{
	struct message_buffer buffer;
	struct nlmsghdr *row = message_start(&buffer, WEFT_CMD_PORT_GET, 0);

	mnl_attr_put_u32(row, WEFT_A_MTU, interface->mtu);
	emit(row, context);
}

int check_command(struct daemon *daemon, const struct command *command, row_fn *emit, void *context,
		  struct error *err)
{
	const struct interface *interface;
	const char *objection;

	if (command->cmd == WEFT_CMD_NODE_DEL)
		return error_set(err, WEFT_FAILED, "node \"%s\" is running; stop its weftd first",
				 daemon->name);
	interface = host_fetch(&daemon->host, command->dev);
	if (!interface)
		return error_set(err, WEFT_FAILED, "no such interface \"%s\" on node %s",
				 command->dev, daemon->name);
	objection = objection_to(&daemon->host, interface, command);
	if (objection)
		return error_set(err, WEFT_FAILED, "interface \"%s\" on node %s %s", command->dev,
				 daemon->name, objection);
	if (command->cmd == WEFT_CMD_PORT_ADD)
		emit_mtu(interface, emit, context);
	if (command->cmd != WEFT_CMD_LINK_ADD)
		return 0;
	if (interface->mtu < WEFT_MIN_LINK_MTU)
		return error_set(
			err, WEFT_FAILED,
			"interface \"%s\" on node %s has an MTU of %u; a link needs %u, and %zu to carry frames of 1500",
			command->dev, daemon->name, interface->mtu, WEFT_MIN_LINK_MTU,
			WEFT_FULL_LINK_MTU);
	if (!command_has(command, WEFT_A_RATE))
		emit_speed(daemon, command->dev, emit, context);
	return 0;
}
