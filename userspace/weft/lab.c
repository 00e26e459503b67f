// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <stdlib.h>
#include <strings.h>

#include "lab/lab.h"
#include "probe/liveness.h"
#include "weft/cli.h"

static const char help[] =
	"Usage: weft lab up FILE [ name LAB ] [ hook xdp|tc ] [ resequencer kernel|user ]\n"
	"                   [ probe TIME ]\n"
	"       weft lab down LAB\n"
	"       weft lab show\n"
	"\n"
	"A lab is a whole fabric in network namespaces on this machine. LAB defaults to\n"
	"the file's base name. Reach a node with \"weft -n LAB-NODE\".\n";

static const char *const no_keywords[] = { NULL };

static int read_options(struct cli *cli, int argc, char **argv, struct lab_options *options)
{
	static const char *const keywords[] = { "name", "hook", "resequencer", "probe", NULL };
	uint32_t hook = WEFT_HOOK_AUTO, resequencer;
	const char *values[4] = {};
	int ret = cli_read_options(cli, &lab_object, argc, argv, keywords, values);

	if (!ret && values[1])
		ret = attribute_parse_word(WEFT_A_HOOK, values[1], &hook, &cli->err);
	if (!ret && values[2])
		ret = attribute_parse_word(WEFT_A_RESEQUENCER, values[2], &resequencer, &cli->err);
	if (!ret && values[3])
		ret = liveness_parse_interval(values[3], &(uint64_t){ 0 }, &cli->err);
	if (ret)
		return ret;
	options->probe = values[3];
	options->name = values[0];
	options->hook = hook;
	options->resequencer = values[2] ? attribute_word(WEFT_A_RESEQUENCER, resequencer) : NULL;
	return 0;
}

static int up(struct cli *cli, int argc, char **argv)
{
	struct lab_options options = {};
	int ret;

	if (!argc)
		return error_set(&cli->err, WEFT_BAD_INPUT, "\"lab up\" needs FILE");
	ret = read_options(cli, argc - 1, argv + 1, &options);
	cli->file = argv[0];
	ret = ret ?: lab_up(argv[0], &options, &cli->err);
	if (!ret && cli->err.text[0])
		cli_report(cli, &cli->err);
	return ret;
}

static int down(struct cli *cli, int argc, char **argv)
{
	if (!argc)
		return error_set(&cli->err, WEFT_BAD_INPUT, "\"lab down\" needs LAB");
	return cli_read_options(cli, &lab_object, argc - 1, argv + 1, no_keywords, NULL) ?:
		       lab_down(argv[0], &cli->err);
}

static void print_lab(struct printer *out, const struct lab_summary *lab)
{
	print_row_open(out);
	print_string(out, "lab", "", lab->name);
	print_string(out, "state", NULL, attribute_word(WEFT_A_STATE, lab->state));
	print_string(out, "hook", NULL, attribute_word(WEFT_A_HOOK, lab->hook));
	print_number(out, "nodes", NULL, lab->nodes);
	print_number(out, "links", NULL, lab->links);
	print_number(out, "hosts", NULL, lab->hosts);
	print_row_close(out);
}

static int show(struct cli *cli, int argc, char **argv)
{
	struct lab_summary *labs = NULL;
	size_t count = 0;
	int ret;

	ret = cli_read_options(cli, &lab_object, argc, argv, no_keywords, NULL);
	ret = ret ?: lab_list(&labs, &count, &cli->err);
	if (ret)
		return ret;
	print_rows_open(&cli->out, NULL);
	for (size_t i = 0; i < count; i++)
		print_lab(&cli->out, &labs[i]);
	print_rows_close(&cli->out);
	free(labs);
	return 0;
}

static int run(struct cli *cli, const struct object *object, int argc, char **argv)
{
	if (argc == 1)
		return show(cli, 0, NULL);
	if (!strcasecmp(argv[1], "show"))
		return show(cli, argc - 2, argv + 2);
	if (!strcasecmp(argv[1], "up"))
		return up(cli, argc - 2, argv + 2);
	if (!strcasecmp(argv[1], "down"))
		return down(cli, argc - 2, argv + 2);
	return error_set(&cli->err, WEFT_BAD_INPUT,
			 "\"lab\" has no command \"%.80s\"; try \"weft lab help\"", argv[1]);
}

const struct object lab_object = { .name = "lab", .help = help, .run = run };
