// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weft/cli.h"

static const char help[] =
	"Usage: weft node show [ NODE ]\n"
	"       weft node set NODE [ rules N ] [ drain on|off ]\n"
	"       weft node del NODE\n"
	"\n"
	"A node is a host that runs weftd. It joins the fabric when its weftd starts.\n"
	"A drained node carries only the traffic of its own ports, unless a failure\n"
	"leaves no other way.\n"
	"With -d, show says why its resequencer is in the kernel or in user space.\n";

static const struct column columns[] = {
	{ .attr = WEFT_A_NODE, .lead = "" },
	{ .attr = WEFT_A_STATE, .always = true },
	{ .attr = WEFT_A_RESEQUENCER },
	{ .attr = WEFT_A_RULES },
	{ .attr = WEFT_A_DRAIN, .if_on = true },
	{ .attr = WEFT_A_ID, .detail = true },
	{ .attr = WEFT_A_CONTROL, .detail = true },
	{ .attr = WEFT_A_HELD },
	{ .attr = WEFT_A_GAPS },
	{ .attr = WEFT_A_BAD_REQUESTS },
	{ .attr = WEFT_A_DROPS },
	{ .attr = WEFT_A_REASON, .lead = "\n    reason ", .detail = true },
	{},
};

const struct object node_object = {
	.name = "node",
	.help = help,
	.run = request_run,
	.view = { columns, { WEFT_A_NODE } },
};
