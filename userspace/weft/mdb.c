// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weft/cli.h"

static const char help[] =
	"Usage: weft mdb show [ SWITCH ]\n"
	"\n"
	"Lists the ports that listen to multicast groups, in switches with snooping on, and the\n"
	"seconds until each entry expires. A router listens to every group: 0.0.0.0 or ::.\n"
	"While pruning is off, the group is flooded all the same.\n";

static const struct column columns[] = {
	{ .attr = WEFT_A_SWITCH, .lead = "" },
	{ .attr = WEFT_A_GROUP },
	{ .attr = WEFT_A_VLAN },
	{ .attr = WEFT_A_PORT },
	{ .attr = WEFT_A_NODE },
	{ .attr = WEFT_A_ROUTER },
	{ .attr = WEFT_A_EXPIRES },
	{ .attr = WEFT_A_PRUNING },
	{},
};

const struct object mdb_object = {
	.name = "mdb",
	.help = help,
	.run = request_run,
	.view = { columns, { WEFT_A_SWITCH, WEFT_A_GROUP, WEFT_A_PORT } },
};
