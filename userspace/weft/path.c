// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weft/cli.h"

static const char help[] =
	"Usage: weft path show [ SWITCH ]\n"
	"\n"
	"Lists the paths between each two nodes of a switch, with their shares of the\n"
	"traffic. With -s, the bytes and packets that the first node has sent on each.\n";

static const struct column columns[] = {
	{ .attr = WEFT_A_SWITCH, .lead = "" },
	{ .attr = WEFT_A_NODES, .lead = " path " },
	{ .attr = WEFT_A_SHARE },
	{ .attr = WEFT_A_DEVS, .detail = true },
	{ .attr = WEFT_A_BYTES },
	{ .attr = WEFT_A_PACKETS },
	{},
};

const struct object path_object = {
	.name = "path",
	.help = help,
	.run = request_run,
	.view = { columns, { WEFT_A_SWITCH, WEFT_A_NODES, WEFT_A_SHARE } },
};
