// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <err.h>
#include <stdio.h>
#include <string.h>

#include "frames.h"

static const char usage[] =
	"Usage: frames send FRAME [ pps N | rate RATE ] [ first N ]\n"
	"       frames recv FILTER [ stream N ] [ omit SECONDS ] LISTEN\n"
	"       frames inject [ HEX... ] [ pps N ]\n"
	"       frames dump FILTER LISTEN\n"
	"       frames ping FRAME [ pps N ]\n"
	"       frames echo LISTEN\n"
	"       frames move dev IFACE,IFACE... src MAC\n"
	"Each takes [ dev IFACE ] [ count N ] [ seconds SECONDS ]: eth0 and 60 s unless told.\n"
	"\n"
	"FRAME  := [ dst MAC ] [ src MAC ] [ sources N ] [ destinations N ] [ size BYTES ]\n"
	"          [ vlan ID[:PRIORITY] | svlan ID[:PRIORITY] ]... [ stream N ]\n"
	"          [ type N | udp [ to IPV4 ] | to IPV6 ]\n"
	"FILTER := [ dst MAC ] [ src MAC ] [ type N ]\n"
	"LISTEN := [ ready FILE ] [ idle SECONDS ]\n"
	"\n"
	"send    Sends numbered frames: by default one, of 64 bytes and type 0x88b5, from the\n"
	"        interface's address to all. A size includes the tags and not the FCS; two tags on\n"
	"        a full frame need an MTU of 1508. Many addresses count up from the one given.\n"
	"        Prints frames, bytes, seconds, pps, mbit, longest_pause_ms.\n"
	"recv    Checks every byte of numbered frames. Prints frames, bytes, seconds, pps, mbit,\n"
	"        lost, out_of_order, duplicated, corrupt, longest_pause_ms, socket_drops. Each\n"
	"        stream (0 to 255) counts from 0, so give each sender its own. A lost tail shows\n"
	"        only with a count. The rates leave out the first `omit` seconds.\n"
	"inject  Sends each frame `count` times; with none given, each line of standard input.\n"
	"dump    Prints each frame that arrives as a line of hex, with its VLAN tags.\n"
	"ping    Times round trips to an echo, 100 unless told. Prints frames, lost, min_us,\n"
	"        median_us, p99_us, max_us.\n"
	"move    Sends one frame from `src` on each interface in turn, and times how soon frames\n"
	"        for it from all the others come there. Prints as ping does.\n"
	"\n"
	"A listener makes FILE once it listens. It ends at its count or time, on SIGTERM, or when\n"
	"it has had a frame and then none for `idle` seconds.\n";

static const struct {
	const char *name;
	int (*run)(struct options *options);
} commands[] = {
	{ "send", command_send }, { "recv", command_recv }, { "inject", command_inject },
	{ "dump", command_dump }, { "ping", command_ping }, { "echo", command_echo },
	{ "move", command_move },
};

int main(int argc, char **argv)
{
	struct options options;

	if (argc < 2 || !strcmp(argv[1], "help")) {
		fputs(usage, argc < 2 ? stderr : stdout);
		return argc < 2;
	}
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		if (strcmp(argv[1], commands[i].name) != 0)
			continue;
		options_parse(argv + 2, &options);
		if (options.hex_count && commands[i].run != command_inject)
			errx(1, "unknown word '%s'", options.hex[0]);
		return commands[i].run(&options);
	}
	errx(1, "unknown command '%s'; try 'frames help'", argv[1]);
}
