// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "fabric/planner.h"

#include <stdlib.h>
#include <uthash.h>

#include "base/util.h"
#include "fabric/change.h"

/* One switch's commands, from wherever they stand in the batch. */
struct group {
	struct command *commands;
	size_t count;
	UT_hash_handle hh;
};

static void add_link(struct fabric *fabric, const struct topology_link *wanted, uint32_t *labels)
{
	uint32_t ids[2];

	for (int end = 0; end < 2; end++)
		ids[end] = LINK_ID(wanted->node[end] + 1, ++labels[wanted->node[end]]);
	for (int end = 0; end < 2; end++) {
		struct link *link = fabric_edit_link(fabric, ids[end]);

		copy_string(link->dev, wanted->dev[end], sizeof(link->dev));
		link->rate = wanted->rate;
		link->peer = ids[!end];
		link->mtu = wanted->mtu;
		link->carrier = true;
	}
}

struct fabric *planner_fabric(const struct topology *topology)
{
	uint32_t *labels = xcalloc(topology->node_count, sizeof(*labels));
	struct fabric *fabric = fabric_new();

	for (size_t i = 0; i < topology->node_count; i++) {
		struct node *node = fabric_edit_node(fabric, i + 1);

		copy_string(node->name, topology->nodes[i].name, sizeof(node->name));
		node->rules = topology->nodes[i].rules;
	}
	for (size_t i = 0; i < topology->link_count; i++)
		add_link(fabric, &topology->links[i], labels);
	free(labels);
	return fabric;
}

static int join_group(struct group **groups, const struct topology *topology,
		      const struct command *command, struct error *err)
{
	struct command resolved = *command;
	struct group *group;

	HASH_FIND_STR(*groups, command->sw, group);
	if (command->cmd == WEFT_CMD_SWITCH_ADD) {
		if (group)
			return error_set(err, WEFT_FAILED, "switch \"%s\" already exists",
					 command->sw);
		group = xcalloc(1, sizeof(*group));
		HASH_ADD_KEYPTR(hh, *groups, command->sw, strlen(command->sw), group);
	} else {
		int node = topology_find_node(topology, command->node, err);

		if (node < 0)
			return node;
		if (!group)
			return error_set(err, WEFT_FAILED,
					 "no such switch \"%s\"; add it before its ports",
					 command->sw);
		copy_string(resolved.node, topology->nodes[node].name, sizeof(resolved.node));
	}
	group->commands = array_grow(group->commands, group->count, sizeof(resolved));
	group->commands[group->count++] = resolved;
	return 0;
}

static void free_groups(struct group *groups)
{
	struct group *group = groups, *next;

	HASH_CLEAR(hh, groups);
	for (; group; group = next) {
		next = group->hh.next;
		free(group->commands);
		free(group);
	}
}

static int judge(struct change *change, const struct group *group, struct verdict *verdict,
		 struct error *err)
{
	struct command undo = group->commands[0];
	int ret = change_apply(change, group->commands, group->count, err);

	copy_string(verdict->sw, undo.sw, sizeof(verdict->sw));
	if (!ret || err->status != WEFT_NOT_ADMITTED)
		return ret;
	verdict->refusal = xmemdup(err, sizeof(*err));
	*err = (struct error){};
	undo.cmd = WEFT_CMD_SWITCH_DEL;
	return change_apply(change, &undo, 1, err);
}

int planner_run(const struct topology *topology, const struct command *commands, size_t count,
		struct plan *plan, struct error *err)
{
	struct group *groups = NULL;
	struct change *change;
	int ret = 0;

	for (size_t i = 0; !ret && i < count; i++) {
		ret = join_group(&groups, topology, &commands[i], err);
		if (ret)
			err->line = commands[i].line;
	}
	*plan = (struct plan){
		.fabric = planner_fabric(topology),
		.verdicts = xcalloc(HASH_COUNT(groups), sizeof(*plan->verdicts)),
	};
	change = change_begin(plan->fabric);
	for (const struct group *group = groups; !ret && group; group = group->hh.next)
		ret = judge(change, group, &plan->verdicts[plan->count++], err);
	change_end(change);
	free_groups(groups);
	return ret;
}

void planner_free(struct plan *plan)
{
	for (size_t i = 0; i < plan->count; i++)
		free(plan->verdicts[i].refusal);
	free(plan->verdicts);
	fabric_free(plan->fabric);
}
