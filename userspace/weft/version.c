// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weft/cli.h"

#include <weft/version.h>

static const char help[] =
	"Usage: weft version\n"
	"\n"
	"Prints the version of weft, and that of the netlink API which it speaks.\n";

static int run(struct cli *cli, const struct object *object, int argc, char **argv)
{
	static const char *const keywords[] = { NULL };
	int ret = cli_read_options(cli, object, argc - 1, argv + 1, keywords, NULL);

	if (ret)
		return ret;
	print_rows_open(&cli->out, NULL);
	print_row_open(&cli->out);
	print_string(&cli->out, "version", "weft ", WEFT_VERSION);
	print_number(&cli->out, "api", NULL, WEFT_NL_VERSION);
	print_row_close(&cli->out);
	print_rows_close(&cli->out);
	return 0;
}

const struct object version_object = { .name = "version", .help = help, .run = run };
