// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <errno.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>

#include "api/syntax.h"
#include "base/units.h"
#include "fabric/derive.h"
#include "fabric/planner.h"
#include "fabric/rows.h"
#include "weft/cli.h"

static const char help[] =
	"Usage: weft plan TOPOLOGY BATCH [ default-rate RATE ]\n"
	"\n"
	"Says whether switches would fit, and on which paths, with no daemon or privilege.\n"
	"TOPOLOGY is a lab file or GraphML; RATE is for GraphML links without a speed.\n"
	"BATCH holds \"switch add\" and \"port add\" lines, in which dev may be left out.\n"
	"Switches are admitted in the order written. The status is 3 if any is refused.\n";

static void print_paths(struct printer *out, const struct fabric *fabric, const struct vswitch *sw)
{
	alignas(struct nlmsghdr) char buffer[MESSAGE_SIZE];
	struct listing listing = { .view = &path_object.view };

	for (size_t i = 0; i < sw->path_count; i++) {
		struct nlmsghdr *row = message_start(buffer, WEFT_CMD_PATH_GET, 0);

		row_put_path(row, fabric, sw, &sw->paths[i]);
		listing_add(row, &listing);
	}
	listing_print(&listing, out, "paths");
	listing_free(&listing);
}

static void print_links(struct printer *out, const struct fabric *fabric, const struct vswitch *sw,
			const uint64_t *total_reserved)
{
	alignas(struct nlmsghdr) char buffer[MESSAGE_SIZE];

	print_rows_open(out, "links");
	for (size_t i = 0; i < sw->reservation_count; i++) {
		struct nlmsghdr *row = message_start(buffer, WEFT_CMD_LINK_GET, 0);
		size_t index = fabric_link_index(fabric, sw->reservations[i].link);

		row_put_link(row, fabric, fabric->links[index], sw->reservations[i].rate);
		print_row_open(out);
		view_print(&link_object.view, out, row);
		print_rate(out, "total_reserved", NULL, total_reserved[index]);
		print_row_close(out);
	}
	print_rows_close(out);
}

static void print_plan(struct printer *out, const struct plan *plan)
{
	static const struct vswitch refused;
	uint64_t *total_reserved = fabric_reserved(plan->fabric);

	print_rows_open(out, NULL);
	for (size_t i = 0; i < plan->count; i++) {
		const struct verdict *verdict = &plan->verdicts[i];
		const struct vswitch *sw = fabric_find_switch(plan->fabric, verdict->sw);

		print_row_open(out);
		print_string(out, "switch", "", verdict->sw);
		print_bool(out, "admitted", sw, sw ? " admitted" : " refused");
		if (verdict->refusal && out->json)
			print_string(out, "reason", NULL, verdict->refusal->text);
		print_paths(out, plan->fabric, sw ?: &refused);
		print_links(out, plan->fabric, sw ?: &refused, total_reserved);
		print_row_close(out);
	}
	print_rows_close(out);
	free(total_reserved);
}

static int report_refusals(struct cli *cli, const struct plan *plan)
{
	size_t refused = 0;

	fflush(stdout);
	for (size_t i = 0; i < plan->count; i++) {
		if (!plan->verdicts[i].refusal)
			continue;
		/* Like any failure, the last is left to main(). */
		if (refused++)
			cli_report(cli, &cli->err);
		cli->err = *plan->verdicts[i].refusal;
	}
	return refused ? -ENOSPC : 0;
}

static int plan_batch(struct cli *cli, const struct topology *topology, const char *path)
{
	struct command *commands = NULL;
	struct plan plan = {};
	size_t count = 0;
	int ret;

	ret = cli_read_batch(cli, path, SYNTAX_PLAN, &commands, &count);
	ret = ret ?: planner_run(topology, commands, count, &plan, &cli->err);
	if (!ret) {
		print_plan(&cli->out, &plan);
		ret = report_refusals(cli, &plan);
	}
	planner_free(&plan);
	free(commands);
	return ret;
}

static int run(struct cli *cli, const struct object *object, int argc, char **argv)
{
	static const char *const keywords[] = { "default-rate", NULL };
	const char *rate_word = NULL;
	struct topology topology;
	uint64_t default_rate = 0;
	int ret;

	if (argc < 3)
		return error_set(&cli->err, WEFT_BAD_INPUT,
				 "\"plan\" needs TOPOLOGY and BATCH; try \"weft plan help\"");
	if (!strcmp(argv[1], "-") && !strcmp(argv[2], "-"))
		return error_set(&cli->err, WEFT_BAD_INPUT,
				 "TOPOLOGY and BATCH cannot both be standard input");
	ret = cli_read_options(cli, object, argc - 3, argv + 3, keywords, &rate_word);
	if (!ret && rate_word)
		ret = parse_rate(rate_word, &default_rate, &cli->err);
	cli->file = argv[1];
	if (!ret)
		ret = topology_read(argv[1], default_rate, &topology, &cli->err);
	if (ret)
		return ret;
	ret = plan_batch(cli, &topology, argv[2]);
	topology_free(&topology);
	return ret;
}

const struct object plan_object = { .name = "plan", .help = help, .run = run };
