// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weft/cli.h"

static const char help[] =
	"Usage: weft path show [ SWITCH ]\n"
	"\n"
	"Lists the paths between each two nodes of a switch, with their shares of the\n"
	"traffic. With -s, also what the first node has sent on each, how much of that was\n"
	"lost in all and lately, how much slower it is than the fastest, how many of its\n"
	"frames came early and were held, and how often it was flushed.\n";

static const struct column columns[] = {
	{ .attr = WEFT_A_SWITCH, .lead = "" },
	{ .attr = WEFT_A_NODES, .lead = " path " },
	{ .attr = WEFT_A_SHARE },
	{ .attr = WEFT_A_DEVS, .detail = true },
	{ .attr = WEFT_A_BYTES },
	{ .attr = WEFT_A_PACKETS },
	{ .attr = WEFT_A_LOST },
	{ .attr = WEFT_A_LOSS },
	{ .attr = WEFT_A_DELAY_DIFF_US },
	{ .attr = WEFT_A_HELD },
	{ .attr = WEFT_A_FLUSHES },
	{},
};

const struct object path_object = {
	.name = "path",
	.help = help,
	.run = request_run,
	.view = { columns, { WEFT_A_SWITCH, WEFT_A_NODES, WEFT_A_SHARE } },
};
