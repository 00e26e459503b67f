// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/show.h"

#include "weftd/calls.h"
#include "weftd/follower.h"
#include "weftd/paths.h"
#include "weftd/peers.h"
#include "weftd/roots.h"

#define STORE_PATIENCE_MS 50
#define NODE_PATIENCE_MS 3000

struct show {
	struct daemon *daemon;
	struct command command;
	struct requester requester;
	unsigned int unanswered;
	struct tallies tallies;
	struct error result; /* a failure, or a warning */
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

static bool is_tallied(const struct show *show)
{
	return show->command.cmd == WEFT_CMD_PATH_GET || show->command.cmd == WEFT_CMD_SWITCH_GET;
}

static void finish(struct show *show)
{
	if (is_tallied(show) && !show->result.status)
		report_tallied(show->daemon, &show->command, show->tallies, send_row, show);
	paths_tally_free(&show->tallies.paths);
	roots_tally_free(&show->tallies.roots);
	server_finish(show->daemon, show->requester, &show->result);
	free(show);
}

static void on_row(const struct nlmsghdr *row, void *context)
{
	struct source *source = context;

	source->rows = array_grow(source->rows, source->row_count, sizeof(*source->rows));
	source->rows[source->row_count++] = xmemdup(row, row->nlmsg_len);
}

static void warn_of_refusal(struct show *show, uint32_t node)
{
	const char *refusal = channel_refusal(show->daemon->channel, node);

	if (refusal && !show->result.text[0])
		error_set(&show->result, WEFT_DONE, "cannot talk to node %s: %s",
			  fabric_node_name(show->daemon->replica.fabric, node), refusal);
}

static void on_done(const struct error *result, void *context)
{
	bool complete = result && result->status == WEFT_DONE;
	struct source *source = context;
	struct show *show = source->show;

	for (size_t i = 0; i < source->row_count; i++) {
		if (show->command.cmd == WEFT_CMD_PATH_GET)
			paths_tally_add(&show->tallies.paths, source->rows[i]);
		else if (show->command.cmd == WEFT_CMD_SWITCH_GET)
			roots_tally_add(&show->tallies.roots, source->rows[i]);
		else if (complete)
			send_row(source->rows[i], show);
		free(source->rows[i]);
	}
	if (!complete && !is_tallied(show))
		report_stored(show->daemon, &show->command, source->node, send_row, show);
	if (!complete)
		warn_of_refusal(show, source->node);
	free(source->rows);
	free(source);
	if (!--show->unanswered)
		finish(show);
}

static void ask_for_rows(struct source *source)
{
	static const struct call_handler handler = { on_row, on_done };
	struct show *show = source->show;
	struct message_buffer buffer;

	call_node(show->daemon, source->node, command_encode(&buffer, &show->command, 0),
		  NODE_PATIENCE_MS, &handler, source);
}

/* A node that cannot catch up still knows its own state. */
static void on_caught_up(const struct error *result, void *source)
{
	if (result)
		ask_for_rows(source);
	else
		on_done(NULL, source);
}

static void ask(struct show *show, uint32_t node)
{
	static const struct call_handler handler = { .done = on_caught_up };
	struct source *source = xcalloc(1, sizeof(*source));
	struct daemon *daemon = show->daemon;
	struct message_buffer buffer;

	source->show = show;
	source->node = node;
	show->unanswered++;
	if (daemon->store_failure.status)
		return ask_for_rows(source);
	call_node(daemon, node,
		  peer_message(&buffer, PEER_PREPARE, &daemon->replica.version.revision,
			       sizeof(daemon->replica.version.revision)),
		  NODE_PATIENCE_MS, &handler, source);
}

static void gather(const struct error *store_failure, void *context)
{
	struct show *show = context;
	const struct command *command = &show->command;
	struct daemon *daemon = show->daemon;
	struct node_set sources;

	if (store_failure->status)
		error_set(&show->result, WEFT_DONE, "this may be out of date: %s",
			  store_failure->text);
	if (report_check_names(daemon->replica.fabric, command, &show->result))
		return finish(show);
	sources = report_sources(daemon, command);
	for_each_node_in(node, &sources)
		ask(show, node);
	if (show->unanswered)
		return;
	if (!is_tallied(show))
		report_stored(daemon, command, EVERY_NODE, send_row, show);
	finish(show);
}

void show_start(struct daemon *daemon, const struct command *command, struct requester requester)
{
	struct show *show = xcalloc(1, sizeof(*show));

	show->daemon = daemon;
	show->command = *command;
	show->requester = requester;
	/* A switch's owner depends on who is live. */
	if (command->cmd == WEFT_CMD_SWITCH_GET)
		follower_census(daemon, STORE_PATIENCE_MS, gather, show);
	else
		follower_refresh(daemon, STORE_PATIENCE_MS, gather, show);
}
