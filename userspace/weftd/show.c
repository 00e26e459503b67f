// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/show.h"

#include "weftd/paths.h"
#include "weftd/peers.h"
#include "weftd/sync.h"

struct show {
	struct daemon *daemon;
	struct command command;
	struct requester requester;
	unsigned int unanswered;
	struct path_tally *tally;
};

/* A node's rows are kept until it has sent them all, since it may die halfway. */
struct source {
	struct show *show;
	uint32_t node;
	struct nlmsghdr **rows;
	size_t row_count;
};

static void send_row(struct nlmsghdr *row, void *context)
{
	const struct show *show = context;

	server_send(show->daemon, show->requester, row);
}

static bool is_of_paths(const struct show *show)
{
	return show->command.cmd == WEFT_CMD_PATH_GET;
}

static void finish(struct show *show)
{
	if (is_of_paths(show))
		report_tallied(show->daemon, &show->command, show->tally, send_row, show);
	paths_tally_free(&show->tally);
	server_finish(show->daemon, show->requester, &(struct error){});
	free(show);
}

static void on_row(const struct nlmsghdr *row, void *context)
{
	struct source *source = context;

	source->rows = array_grow(source->rows, source->row_count, sizeof(*source->rows));
	source->rows[source->row_count++] = xmemdup(row, row->nlmsg_len);
}

static void on_done(const struct error *result, void *context)
{
	bool complete = result && result->status == WEFT_DONE;
	struct source *source = context;
	struct show *show = source->show;

	for (size_t i = 0; i < source->row_count; i++) {
		if (is_of_paths(show))
			paths_tally_add(&show->tally, source->rows[i]);
		else if (complete)
			send_row(source->rows[i], show);
		free(source->rows[i]);
	}
	if (!complete && !is_of_paths(show))
		report_stored(show->daemon, &show->command, source->node, send_row, show);
	free(source->rows);
	free(source);
	if (!--show->unanswered)
		finish(show);
}

void show_start(struct daemon *daemon, const struct command *command, struct requester requester)
{
	static const struct call_handler handler = { on_row, on_done };
	struct message_buffer buffer;
	struct node_set sources;
	struct error err = {};
	struct show *show;

	if (sync_catch_up(daemon, &err) ||
	    report_check_names(daemon->replica.fabric, command, &err))
		return server_finish(daemon, requester, &err);
	show = xmemdup(&(struct show){ daemon, *command, requester, 0, NULL }, sizeof(*show));
	sources = report_sources(daemon->replica.fabric, command);
	for_each_node_in(node, &sources) {
		show->unanswered++;
		channel_call(daemon->channel, node, command_encode(&buffer, command, 0),
			     PEER_PATIENCE_MS, &handler,
			     xmemdup(&(struct source){ .show = show, .node = node },
				     sizeof(struct source)));
	}
	if (show->unanswered)
		return;
	if (!is_of_paths(show))
		report_stored(daemon, command, EVERY_NODE, send_row, show);
	finish(show);
}
