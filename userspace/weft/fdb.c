// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weft/cli.h"

static const char help[] =
	"Usage: weft fdb show [ SWITCH ]\n"
	"\n"
	"Lists the addresses that switches have learned, each with its age in seconds.\n";

static const struct column columns[] = {
	{ .attr = WEFT_A_SWITCH, .lead = "" },
	{ .attr = WEFT_A_MAC },
	{ .attr = WEFT_A_PORT },
	{ .attr = WEFT_A_NODE },
	{ .attr = WEFT_A_AGE },
	{},
};

const struct object fdb_object = {
	.name = "fdb",
	.help = help,
	.run = request_run,
	.view = { columns, { WEFT_A_SWITCH, WEFT_A_MAC } },
};
