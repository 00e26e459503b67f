// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weft/cli.h"

static const char help[] =
	"Usage: weft fdb show [ SWITCH ]\n"
	"       weft fdb add SWITCH/NUMBER mac MAC [ vlan N ]\n"
	"       weft fdb del SWITCH[/NUMBER] mac MAC [ vlan N ]\n"
	"       weft fdb flush SWITCH[/NUMBER] [ vlan N ]\n"
	"\n"
	"Lists the addresses that switches know, each with its age in seconds, and with -s\n"
	"how often it has moved.\n"
	"add and del are for static ones, which never age or move. flush forgets learned ones.\n";

static const struct column columns[] = {
	{ .attr = WEFT_A_SWITCH, .lead = "" },
	{ .attr = WEFT_A_MAC },
	{ .attr = WEFT_A_VLAN },
	{ .attr = WEFT_A_PORT },
	{ .attr = WEFT_A_NODE },
	{ .attr = WEFT_A_AGE },
	{ .attr = WEFT_A_STATIC, .if_on = true },
	{ .attr = WEFT_A_MOVES },
	{},
};

const struct object fdb_object = {
	.name = "fdb",
	.help = help,
	.run = request_run,
	.view = { columns, { WEFT_A_SWITCH, WEFT_A_MAC, WEFT_A_VLAN } },
};
