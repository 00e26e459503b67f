// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weft/cli.h"

static const char help[] =
	"Usage: weft link show [ node NODE ] [ dev IFACE ] [ peer ADDRESS ]\n"
	"       weft link add dev IFACE [ node NODE ] [ peer ADDRESS [ local ADDRESS ] ]\n"
	"                     [ rate RATE ] [ hook auto|xdp|tc ]\n"
	"       weft link set dev IFACE [ node NODE ] [ peer ADDRESS ]\n"
	"                     [ rate RATE ] [ hook auto|xdp|tc ]\n"
	"       weft link del dev IFACE [ node NODE ] [ peer ADDRESS ]\n"
	"\n"
	"A link joins two nodes. Add it at both ends, which then find each other: over a\n"
	"cable, or with peer across an IP network. Links with a peer can share an\n"
	"interface, and then share the highest of their rates.\n"
	"NODE defaults to the node that is asked, and RATE to that of the interface's\n"
	"other links, or else to its speed.\n";

static const struct column columns[] = {
	{ .attr = WEFT_A_FROM, .lead = "" },
	{ .attr = WEFT_A_TO, .lead = " -> ", .always = true },
	{ .attr = WEFT_A_DEV },
	{ .attr = WEFT_A_PEER },
	{ .attr = WEFT_A_LOCAL },
	{ .attr = WEFT_A_STATE },
	{ .attr = WEFT_A_HOOK },
	{ .attr = WEFT_A_RATE },
	{ .attr = WEFT_A_CAPACITY },
	{ .attr = WEFT_A_RESERVED },
	{ .attr = WEFT_A_LENT },
	{ .attr = WEFT_A_MTU, .detail = true },
	{ .attr = WEFT_A_NEEDS_MTU },
	{ .attr = WEFT_A_ID, .detail = true },
	{ .attr = WEFT_A_BYTES },
	{ .attr = WEFT_A_PACKETS },
	{ .attr = WEFT_A_DROPS },
	{ .attr = WEFT_A_REASON },
	{},
};

const struct object link_object = {
	.name = "link",
	.help = help,
	.run = request_run,
	.view = { columns, { WEFT_A_FROM, WEFT_A_TO, WEFT_A_DEV } },
};
