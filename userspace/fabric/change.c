// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "fabric/change.h"

#include <stdlib.h>
#include <uthash.h>
#include <utlist.h>

#include "base/util.h"
#include "fabric/claim.h"
#include "fabric/derive.h"
#include "fabric/drain.h"
#include "fabric/handlers.h"
#include "fabric/refusal.h"
#include "fabric/routing.h"

/* A switch whose ports or protection the transaction changes. */
struct pending {
	const struct command *last; /* after which it is admitted */
	struct hoses admitted; /* what its routing was made for; unset outside its lines */
	bool was_protected; /* likewise */
	struct asked_port asked;
	bool several_asked;
	bool may_owe; /* is in the list below */
	struct pending *next_owing;
	UT_hash_handle hh;
};

struct change {
	struct fabric *draft;
	struct ledger *ledger;
	struct routing_graph *graph; /* made when needed, and again after links change */
	struct pending *pending; /* by name */
	struct pending *owing; /* those that may hold more than their ports now ask for */
};

struct change *change_begin(struct fabric *draft)
{
	struct change *change = xcalloc(1, sizeof(*change));

	change->draft = draft;
	change->ledger = ledger_new(draft);
	return change;
}

void change_end(struct change *change)
{
	routing_graph_free(change->graph);
	ledger_free(change->ledger);
	free(change);
}

static bool needs_admission(const struct command *command)
{
	if (command->cmd == WEFT_CMD_PORT_SET)
		return command_has(command, WEFT_A_IN) || command_has(command, WEFT_A_OUT);
	return command->cmd == WEFT_CMD_PORT_ADD || command->cmd == WEFT_CMD_PORT_DEL ||
	       (command->cmd == WEFT_CMD_SWITCH_SET && command_has(command, WEFT_A_PROTECT));
}

static struct pending *find_pending(const struct change *change, const char *name)
{
	struct pending *pending;

	HASH_FIND_STR(change->pending, name, pending);
	return pending;
}

static void list_pending(struct change *change, const struct command *commands, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		const struct command *command = &commands[i];
		struct pending *pending;

		if (!needs_admission(command))
			continue;
		pending = find_pending(change, command->sw);
		if (!pending) {
			pending = xcalloc(1, sizeof(*pending));
			HASH_ADD_KEYPTR(hh, change->pending, command->sw, strlen(command->sw),
					pending);
		}
		pending->last = command;
	}
}

static void free_pending(struct change *change)
{
	struct pending *pending = change->pending, *next;

	HASH_CLEAR(hh, change->pending);
	change->owing = NULL;
	for (; pending; pending = next) {
		next = pending->hh.next;
		free(pending->admitted.of);
		free(pending);
	}
}

/* For a switch that is done with, or deleted: one added again starts from nothing. */
static void reset_pending(struct pending *pending)
{
	free(pending->admitted.of);
	pending->admitted = (struct hoses){};
	pending->asked = (struct asked_port){};
	pending->several_asked = false;
}

static void note_asked(struct pending *pending, const struct command *command)
{
	struct asked_port *asked = &pending->asked;

	if (command->cmd != WEFT_CMD_PORT_ADD && command->cmd != WEFT_CMD_PORT_SET)
		return;
	pending->several_asked |= asked->number && asked->number != command->port;
	asked->number = pending->several_asked ? 0 : command->port;
	asked->in |= command_has(command, WEFT_A_IN);
	asked->out |= command_has(command, WEFT_A_OUT);
}

static void note_owing(struct change *change, struct pending *pending)
{
	if (pending->may_owe)
		return;
	pending->may_owe = true;
	LL_PREPEND2(change->owing, pending, next_owing);
}

/* Does nothing, and says so, if the switch asks for more anywhere. */
static bool shrink(struct change *change, struct pending *pending)
{
	struct vswitch *sw = fabric_edit_switch(change->draft, pending->last->sw);
	struct hoses hoses = hoses_of(sw->ports, sw->port_count);

	if (hoses.count > 1 && (!hoses_within(&hoses, &pending->admitted) ||
				(sw->protect && !pending->was_protected))) {
		free(hoses.of);
		return false;
	}
	ledger_post_routing(change->ledger, sw, LEDGER_RELEASE);
	claim_shrink(change->draft, sw);
	ledger_post_routing(change->ledger, sw, LEDGER_TAKE);
	free(pending->admitted.of);
	pending->admitted = hoses;
	pending->was_protected = sw->protect;
	return true;
}

/* What earlier lines gave up is free for this one, though their switches have lines to come. */
static void collect_owed(struct change *change)
{
	for (; change->owing; change->owing = change->owing->next_owing) {
		change->owing->may_owe = false;
		if (change->owing->admitted.of)
			shrink(change, change->owing);
	}
}

/* With no `err`, it is only an offer: of one shortest path for each pair, if that fits. */
static int reroute(struct change *change, const struct pending *pending, struct error *err)
{
	struct vswitch *sw = fabric_edit_switch(change->draft, pending->last->sw);
	struct admission_result result;
	struct routing routing;
	int ret;

	collect_owed(change);
	if (!change->graph)
		change->graph = routing_graph_new(change->draft);
	routing_open(&routing, change->draft, sw, change->graph, change->ledger);
	routing.shortest_only = !err;
	ret = routing_try(&routing, sw->ports, &result);
	if (!ret) {
		ledger_post_routing(change->ledger, sw, LEDGER_RELEASE);
		routing_adopt(sw, change->graph, &result);
		ledger_post_routing(change->ledger, sw, LEDGER_TAKE);
	} else if (err) {
		ret = refusal_explain(&routing, ret, &result, &pending->asked, err);
	}
	admission_result_free(&result);
	routing_close(&routing);
	return ret;
}

static int admit(struct change *change, struct pending *pending, struct error *err)
{
	const struct fabric *draft = change->draft;
	int ret = 0;

	if (!shrink(change, pending))
		ret = reroute(change, pending, err);
	else if (vswitch_is_split(fabric_find_switch(draft, pending->last->sw)))
		reroute(change, pending, NULL);
	reset_pending(pending);
	if (ret)
		return ret;
	return ledger_check_limits(change->ledger, draft,
				   fabric_find_switch(draft, pending->last->sw), err);
}

static int apply_pending(struct change *change, struct pending *pending,
			 const struct command *command, struct error *err)
{
	const struct vswitch *sw = fabric_find_switch(change->draft, command->sw);
	int ret;

	if (sw && !pending->admitted.of) {
		pending->admitted = hoses_of(sw->ports, sw->port_count);
		pending->was_protected = sw->protect;
	}
	note_asked(pending, command);
	if (command->cmd != WEFT_CMD_PORT_ADD)
		note_owing(change, pending);
	ret = handlers_run(change->draft, change->ledger, command, err);
	return ret || command != pending->last ? ret : admit(change, pending, err);
}

static int apply(struct change *change, const struct command *command, struct error *err)
{
	struct pending *pending = find_pending(change, command->sw);

	if (pending && needs_admission(command))
		return apply_pending(change, pending, command, err);
	if (pending && command->cmd == WEFT_CMD_SWITCH_DEL)
		reset_pending(pending);
	if (!command_has(command, WEFT_A_SWITCH)) {
		collect_owed(change);
		routing_graph_free(change->graph);
		change->graph = NULL;
	}
	return handlers_run(change->draft, change->ledger, command, err);
}

int change_apply(struct change *change, const struct command *commands, size_t count,
		 struct error *err)
{
	int ret = 0;

	list_pending(change, commands, count);
	for (size_t i = 0; !ret && i < count; i++) {
		ret = apply(change, &commands[i], err);
		if (ret)
			err->line = commands[i].line;
	}
	free_pending(change);
	return ret;
}

int fabric_change(struct fabric *draft, const struct command *commands, size_t count,
		  struct error *err)
{
	struct fabric *before = fabric_copy(draft);
	struct change *change = change_begin(draft);
	int ret = change_apply(change, commands, count, err);

	change_end(change);
	if (!ret)
		ret = drain_and_heal(before, draft, commands, count, err);
	fabric_free(before);
	return ret;
}
