// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weft/cli.h"

static const char help[] =
	"Usage: weft port show [ SWITCH[/NUMBER] ]\n"
	"       weft port add SWITCH/NUMBER [ node NODE ] dev IFACE\n"
	"                     { rate RATE | in RATE out RATE } [ hook auto|xdp|tc ] [ SETTING ]...\n"
	"       weft port set SWITCH/NUMBER [ rate RATE ] [ in RATE ] [ out RATE ] [ SETTING ]...\n"
	"       weft port del SWITCH/NUMBER\n"
	"\n"
	"SETTING := vlan N|none | trunk N[-N],...|all|none |\n"
	"           cost N|auto | priority N | edge on|off|auto | bpdu-guard on|off |\n"
	"           shared on|off | learning on|off | KIND-flood on|off | router on|off|auto |\n"
	"           storm-KIND FRAMES|none | isolated on|off |\n"
	"           allow-mac MAC,...|any | allow-ip ADDRESS[/LENGTH],...|any |\n"
	"           mirror-in NUMBER|none | mirror-out NUMBER|none\n"
	"KIND := unicast | multicast | broadcast\n"
	"\n"
	"A port attaches an interface to a switch, with guaranteed rates in and out.\n"
	"NODE defaults to the node that is asked. RATE is like 100mbit or 1.5gbit.\n"
	"FRAMES is how many a second may enter to be flooded.\n";

static const struct column columns[] = {
	{ .attr = WEFT_A_SWITCH, .lead = "" },
	{ .attr = WEFT_A_PORT, .lead = "/" },
	{ .attr = WEFT_A_NODE },
	{ .attr = WEFT_A_DEV },
	{ .attr = WEFT_A_IN },
	{ .attr = WEFT_A_OUT },
	{ .attr = WEFT_A_MTU, .always = true },
	{ .attr = WEFT_A_STATE, .always = true },
	{ .attr = WEFT_A_NARROW_NODE, .lead = " narrowed by node " },
	{ .attr = WEFT_A_NARROW_DEV, .lead = " dev " },
	{ .attr = WEFT_A_NEEDS_MTU },
	{ .attr = WEFT_A_HOOK, .detail = true },
	{ .settings = &settings_of_port },
	{ .attr = WEFT_A_STP_STATE },
	{ .attr = WEFT_A_STP_ROLE },
	{ .attr = WEFT_A_STP_PROTOCOL, .detail = true },
	{ .attr = WEFT_A_STP_COST, .detail = true },
	{ .attr = WEFT_A_STP_EDGE, .if_on = true },
	{ .attr = WEFT_A_GUARDED, .if_on = true },
	{ .attr = WEFT_A_IN_BYTES },
	{ .attr = WEFT_A_IN_PACKETS },
	{ .attr = WEFT_A_OUT_BYTES },
	{ .attr = WEFT_A_OUT_PACKETS },
	{ .attr = WEFT_A_IN_BPDUS },
	{ .attr = WEFT_A_OUT_BPDUS },
	{ .attr = WEFT_A_ADDRESSES },
	{ .attr = WEFT_A_ADDRESSES_REFUSED },
	{ .attr = WEFT_A_BAD_REPORTS },
	{ .attr = WEFT_A_DROPS },
	{},
};

const struct object port_object = {
	.name = "port",
	.help = help,
	.run = request_run,
	.view = { columns, { WEFT_A_SWITCH, WEFT_A_PORT } },
};
