// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "fabric/drain.h"

#include <stdlib.h>

#include "base/util.h"
#include "fabric/derive.h"
#include "fabric/refusal.h"

static bool passes(const struct fabric *fabric, const struct vswitch *sw, uint32_t node)
{
	for (size_t i = 0; i < sw->path_count; i++) {
		const struct path *path = &sw->paths[i];

		for (uint32_t hop = 1; hop < path->hops; hop++) {
			if (LINK_NODE(path->links[hop]) == node && path_is_intact(fabric, path))
				return true;
		}
	}
	return false;
}

static int refuse(const struct fabric *draft, const struct vswitch *sw,
		  const struct command *command, struct error *err)
{
	struct routing_graph *graph = routing_graph_new(draft);
	struct ledger *ledger = ledger_new(draft);
	struct admission_result result;
	struct routing routing;
	struct error cause;
	int ret;

	routing_open(&routing, draft, sw, graph, ledger);
	routing.protect = false;
	ret = routing_try(&routing, sw->ports, &result);
	if (ret)
		refusal_explain(&routing, ret, &result, &(struct asked_port){}, &cause);
	else
		error_set(
			&cause, WEFT_NOT_ADMITTED,
			"switch %s needs more meters than a node has, or more of an interface than its claim leaves",
			sw->name);
	admission_result_free(&result);
	routing_close(&routing);
	ledger_free(ledger);
	routing_graph_free(graph);
	err->line = command->line;
	return error_set(err, cause.status, "node %s cannot be drained: without it, %s",
			 command->node, cause.text);
}

/* Healing adds and removes no switch, so the two have them in the same places. */
static int check_drained(const struct fabric *unhealed, const struct fabric *draft,
			 const struct command *command, struct error *err)
{
	const struct node *node = fabric_find_node(draft, command->node);

	for (size_t i = 0; node && node->drain && i < draft->switch_count; i++) {
		if (draft->switches[i]->degraded && passes(draft, unhealed->switches[i], node->id))
			return refuse(draft, draft->switches[i], command, err);
	}
	return 0;
}

int drain_and_heal(const struct fabric *before, struct fabric *draft,
		   const struct command *commands, size_t count, struct error *err)
{
	struct fabric *unhealed = fabric_copy(draft);
	int ret = 0;

	fabric_heal(before, draft);
	for (size_t i = 0; !ret && i < count; i++) {
		if (commands[i].cmd == WEFT_CMD_NODE_SET && commands[i].drain)
			ret = check_drained(unhealed, draft, &commands[i], err);
	}
	fabric_free(unhealed);
	return ret;
}
