// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weft/cli.h"

static const char help[] =
	"Usage: weft switch show [ SWITCH ]\n"
	"       weft switch { add | set } SWITCH [ tenant TENANT ] [ mode learning ]\n"
	"                   [ protect on|off ] [ ageing SECONDS ] [ address-limit N ]\n"
	"                   [ vlan-filtering on|off ] [ snooping on|off ]\n"
	"                   [ stp off|stp|rstp ] [ priority N ] [ hello-time SECONDS ]\n"
	"                   [ max-age SECONDS ] [ forward-delay SECONDS ]\n"
	"       weft switch del SWITCH\n"
	"\n"
	"A switch is a tenant's virtual Ethernet switch. Deleting it deletes its ports.\n"
	"TENANT defaults to the switch's name. With ageing 0, addresses never age.\n"
	"With protect on, it reserves enough to keep its rates when any one link fails.\n";

static const struct column columns[] = {
	{ .attr = WEFT_A_SWITCH, .lead = "" },
	{ .attr = WEFT_A_TENANT },
	{ .attr = WEFT_A_MODE },
	{ .attr = WEFT_A_STATE },
	{ .attr = WEFT_A_AGEING },
	{ .attr = WEFT_A_PROTECT, .if_on = true },
	{ .attr = WEFT_A_PROTECTED },
	{ .settings = &settings_of_switch },
	{ .attr = WEFT_A_OWNER },
	{ .attr = WEFT_A_BRIDGE_ID },
	{ .attr = WEFT_A_ROOT_ID },
	{ .attr = WEFT_A_ROOT_PORT },
	{ .attr = WEFT_A_ROOT_COST },
	{ .attr = WEFT_A_TOPOLOGY_CHANGES },
	{ .attr = WEFT_A_ID, .detail = true },
	{},
};

const struct object switch_object = {
	.name = "switch",
	.help = help,
	.run = request_run,
	.view = { columns, { WEFT_A_SWITCH } },
};
