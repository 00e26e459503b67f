// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <err.h>
#include <net/if.h>
#include <stdio.h>
#include <string.h>

#include "base/units.h"
#include "module.h"

static const char usage[] =
	"module { get | set | dump } [ ATTRIBUTE VALUE ]...\n"
	"	Sends them as they are, and prints NAME=NUMBER pairs, a line for each device.\n"
	"	ATTRIBUTE is a name or a number. Also: dev DEV; wide ATTRIBUTE, for one of\n"
	"	8 bytes; cut ATTRIBUTE, for one that ends early.\n"
	"module redirect { xdp | tc } FROM TO [ LENGTH ]\n"
	"	Attaches a program that redirects what FROM receives. TC can trim it first.\n"
	"module play DEV [ STEP VALUE ]...\n"
	"	Sends stamped frames, and prints on one line what the resequencer hands back,\n"
	"	such as `0 1-3+waited 5+waited+timer`.\n"
	"	vni, size, paths, budget, run N: shape the frames that follow\n"
	"	via DEV: sends on that device\n"
	"	cpu N: sees only what comes back on that CPU\n"
	"	show { outcomes | numbers }\n"
	"	send FIRST[-LAST]: upwards or downwards; the datapath's turn is always 0\n"
	"	burst 1: sends a bare TCP burst of `size` bytes, in segments of 1000\n"
	"	flood SECONDS: sends to eight switches with gaps, whatever goes wrong\n"
	"	answer N: waits for so many flushes, and answers each\n"
	"	expect N: waits until N more frames are back, or none comes for 3 s\n"
	"	charged BYTES: prints whether the sending socket is charged for more\n"
	"	within MILLISECONDS: prints whether the last send was that recent\n";

uint32_t number_of(const char *word)
{
	struct error error;
	uint32_t number;

	if (parse_number("a value", word, 0, UINT32_MAX, &number, &error))
		errx(1, "%s", error.text);
	return number;
}

int index_of(const char *dev)
{
	int index = if_nametoindex(dev);

	if (!index)
		err(2, "%s", dev);
	return index;
}

int main(int argc, char **argv)
{
	const char *command = argc > 1 ? argv[1] : "";

	if (argc % 2 == 0 &&
	    (!strcmp(command, "get") || !strcmp(command, "set") || !strcmp(command, "dump")))
		return command_request(argv + 1);
	if ((argc == 5 || argc == 6) && !strcmp(command, "redirect"))
		return command_redirect(argv + 1);
	if (argc % 2 == 1 && !strcmp(command, "play"))
		return command_play(argv + 1);
	fputs(usage, stderr);
	return 1;
}
