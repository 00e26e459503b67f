// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "fabric/handlers.h"

#include <stdlib.h>
#include <string.h>

#include "base/units.h"
#include "base/util.h"
#include "fabric/bridging.h"
#include "fabric/derive.h"
#include "fabric/pools.h"

/* A command, with the objects that it names. */
struct step {
	struct fabric *draft;
	struct ledger *ledger;
	const struct command *command;
	const struct node *node;
	const struct link *link;
	const struct vswitch *sw;
	const struct port *port;
	struct error *err;
};

#define refuse(step, ...) error_set((step)->err, WEFT_FAILED, __VA_ARGS__)

static bool has(const struct step *step, enum weft_attr attr)
{
	return command_has(step->command, attr);
}

/* The first switch that has a reservation on a link, in either direction. */
static const struct vswitch *find_link_user(const struct step *step, const struct link *link)
{
	const struct link *peer = link_peer(step->draft, link) ?: link;

	for (size_t i = 0; i < step->draft->switch_count; i++) {
		const struct vswitch *sw = step->draft->switches[i];

		if (vswitch_reserved(sw, link->id) || vswitch_reserved(sw, peer->id))
			return sw;
	}
	return NULL;
}

static bool switch_uses_node(const struct vswitch *sw, uint32_t node)
{
	for (size_t i = 0; i < sw->port_count; i++) {
		if (sw->ports[i].node == node)
			return true;
	}
	/* Whatever enters a node leaves it too: onward, or on the path back. */
	for (size_t i = 0; i < sw->reservation_count; i++) {
		if (LINK_NODE(sw->reservations[i].link) == node)
			return true;
	}
	return false;
}

static int check_dev_unused(const struct step *step)
{
	const char *dev = step->command->dev;
	const struct ledger_owner *owner = ledger_find_dev(step->ledger, step->node->id, dev);

	if (owner)
		return refuse(step,
			      "interface \"%s\" on node %s is in use: port %s/%u exists on it", dev,
			      step->node->name, owner->sw, owner->port);
	if (fabric_find_link_by_dev(step->draft, step->node->id, dev))
		return refuse(step, "interface \"%s\" on node %s is in use: a link exists on it",
			      dev, step->node->name);
	return 0;
}

static int node_set(struct step *step)
{
	if (has(step, WEFT_A_RULES))
		fabric_edit_node(step->draft, step->node->id)->rules = step->command->rules;
	if (has(step, WEFT_A_DRAIN))
		fabric_edit_node(step->draft, step->node->id)->drain = step->command->drain;
	return 0;
}

static int node_del(struct step *step)
{
	struct fabric *draft = step->draft;
	uint32_t id = step->node->id;
	size_t first = fabric_link_index(draft, LINK_ID(id, 0));

	for (size_t i = 0; i < draft->switch_count; i++) {
		if (switch_uses_node(draft->switches[i], id))
			return refuse(step, "node \"%s\" is in use by switch %s", step->node->name,
				      draft->switches[i]->name);
	}
	while (first < draft->link_count && LINK_NODE(draft->links[first]->id) == id)
		fabric_remove_link(draft, draft->links[first]->id);
	fabric_remove_node(draft, id);
	return 0;
}

static const struct link *find_peer(const struct step *step)
{
	for_each_link_of(i, step->draft, step->node->id) {
		const struct link *link = step->draft->links[i];

		if (!strcmp(link->dev, step->command->dev) &&
		    ip_equal(&link->remote, &step->command->peer))
			return link;
	}
	return NULL;
}

static int check_sharing(const struct step *step)
{
	if (!step->link->remote.family || !has(step, WEFT_A_PEER) || find_peer(step))
		return check_dev_unused(step);
	return 0;
}

static int link_add(struct step *step)
{
	uint32_t id = LINK_ID(step->node->id, 1);
	int ret = step->link ? check_sharing(step) : check_dev_unused(step);
	uint64_t rate = step->command->speed;
	enum weft_hook hook = step->link ? step->link->hook : step->command->hook;
	struct link *link;

	if (ret)
		return ret;
	if (has(step, WEFT_A_RATE))
		rate = step->command->rate;
	else if (step->link)
		rate = link_dev_share(step->draft, step->link).rate;
	if (!rate)
		return error_set(step->err, WEFT_BAD_INPUT,
				 "the speed of \"%s\" is unknown; give \"rate RATE\"",
				 step->command->dev);
	while (fabric_find_link(step->draft, id))
		id++;
	if (LINK_LABEL(id) > WEFT_MAX_NODE_LINKS)
		return refuse(step, "node %s is at its limit of %u links", step->node->name,
			      WEFT_MAX_NODE_LINKS);
	link = fabric_edit_link(step->draft, id);
	copy_string(link->dev, step->command->dev, sizeof(link->dev));
	link->rate = rate;
	link->hook = hook;
	link->remote = step->command->peer;
	link->local = step->command->local;
	return 0;
}

/* An interface has the highest rate of its routed links. A rate of 0 deletes this one. */
static int check_dev_holds(const struct step *step, uint64_t rate)
{
	struct fabric *after;
	uint64_t *reserved, *sums, capacity, taken;
	struct pools pools;
	uint32_t pool;

	if (!step->link->remote.family || rate >= step->link->rate)
		return 0;
	after = fabric_copy(step->draft);
	fabric_edit_link(after, step->link->id)->rate = rate;
	pools = pools_find(after);
	reserved = ledger_all_reserved(step->ledger, after);
	sums = pools_sum(&pools, after, reserved);
	pool = pools.of[fabric_link_index(after, step->link->id)][POOL_LEAVING];
	capacity = pools.pool[pool].capacity;
	taken = MAX(sums[pool + POOL_LEAVING], sums[pool + POOL_ARRIVING]);
	free(sums);
	free(reserved);
	pools_free(&pools);
	fabric_free(after);
	if (taken <= capacity)
		return 0;
	return refuse(
		step,
		"that leaves interface %s on node %s a capacity of %s for all its peers, but %s is reserved; lower some ports first",
		step->link->dev, step->node->name, format_rate(capacity).text,
		format_rate(taken).text);
}

static int check_rate_holds(const struct step *step)
{
	uint64_t reserved = ledger_reserved(step->ledger, step->link->id), capacity;
	struct link slower = *step->link;

	slower.rate = step->command->rate;
	capacity = link_capacity(step->draft, &slower);
	if (slower.rate < step->link->rate && capacity < reserved)
		return refuse(
			step,
			"rate \"%s\" leaves link %s on node %s a capacity of %s, but %s is reserved; lower some ports first",
			format_rate(slower.rate).text, slower.dev, step->node->name,
			format_rate(capacity).text, format_rate(reserved).text);
	return check_dev_holds(step, slower.rate);
}

static int link_set(struct step *step)
{
	struct fabric *draft = step->draft;
	int ret = has(step, WEFT_A_RATE) ? check_rate_holds(step) : 0;

	if (ret)
		return ret;
	if (has(step, WEFT_A_RATE))
		fabric_edit_link(draft, step->link->id)->rate = step->command->rate;
	/* The hook is the interface's. */
	for_each_link_of(i, draft, step->node->id) {
		if (has(step, WEFT_A_HOOK) && !strcmp(draft->links[i]->dev, step->command->dev))
			fabric_edit_link(draft, draft->links[i]->id)->hook = step->command->hook;
	}
	return 0;
}

static int link_del(struct step *step)
{
	const struct vswitch *user = find_link_user(step, step->link);
	int ret;

	if (user)
		return refuse(step, "link \"%s\" on node %s is in use by switch %s",
			      step->link->dev, step->node->name, user->name);
	ret = check_dev_holds(step, 0);
	if (!ret)
		fabric_remove_link(step->draft, step->link->id);
	return ret;
}

static int switch_set(struct step *step)
{
	struct vswitch *sw = fabric_edit_switch(step->draft, step->command->sw);

	if (has(step, WEFT_A_TENANT))
		copy_string(sw->tenant, step->command->tenant, sizeof(sw->tenant));
	if (has(step, WEFT_A_MODE))
		sw->mode = step->command->mode;
	if (has(step, WEFT_A_AGEING))
		sw->ageing = step->command->ageing;
	if (has(step, WEFT_A_PROTECT))
		sw->protect = step->command->protect;
	return bridging_set_switch(sw, step->command, step->err);
}

static int switch_add(struct step *step)
{
	struct fabric *draft = step->draft;
	struct vswitch *sw;

	if (fabric_find_switch(draft, step->command->sw))
		return refuse(step, "switch \"%s\" already exists", step->command->sw);
	if (draft->switch_count >= WEFT_MAX_SWITCHES)
		return refuse(step, "the fabric is at its limit of %u switches", WEFT_MAX_SWITCHES);
	sw = fabric_edit_switch(draft, step->command->sw);
	sw->vni = draft->last_vni = ledger_next_vni(step->ledger, draft->last_vni);
	sw->ageing = WEFT_DEFAULT_AGEING;
	copy_string(sw->tenant, step->command->sw, sizeof(sw->tenant));
	ledger_post_switch(step->ledger, sw, LEDGER_TAKE);
	return switch_set(step);
}

static int switch_del(struct step *step)
{
	ledger_post_switch(step->ledger, step->sw, LEDGER_RELEASE);
	fabric_remove_switch(step->draft, step->command->sw);
	return 0;
}

static int port_add(struct step *step)
{
	const struct command *command = step->command;
	struct vswitch *sw;
	struct port *port;
	int ret;

	if (vswitch_find_port(step->sw, command->port))
		return refuse(step, "port \"%s/%u\" already exists", command->sw, command->port);
	if (step->sw->port_count >= WEFT_MAX_SWITCH_PORTS)
		return refuse(step, "switch %s is at its limit of %u ports", command->sw,
			      WEFT_MAX_SWITCH_PORTS);
	ret = command_check_max(command, command->in, command->out, step->err);
	if (!ret && command->dev[0])
		ret = check_dev_unused(step);
	if (ret)
		return ret;
	sw = fabric_edit_switch(step->draft, command->sw);
	port = vswitch_edit_port(sw, command->port);
	port->node = step->node->id;
	copy_string(port->dev, command->dev, sizeof(port->dev));
	port->in = command->in;
	port->out = command->out;
	port->hook = command->hook;
	ledger_post_port(step->ledger, sw, port, LEDGER_TAKE);
	return bridging_set_port(sw, command, step->err);
}

static int port_set(struct step *step)
{
	const struct command *command = step->command;
	uint64_t in = has(step, WEFT_A_IN) ? command->in : step->port->in;
	uint64_t out = has(step, WEFT_A_OUT) ? command->out : step->port->out;
	int ret = command_check_max(command, in, out, step->err);
	struct vswitch *sw;
	struct port *port;

	if (ret)
		return ret;
	sw = fabric_edit_switch(step->draft, command->sw);
	port = vswitch_edit_port(sw, command->port);
	port->in = in;
	port->out = out;
	return bridging_set_port(sw, command, step->err);
}

static int port_del(struct step *step)
{
	struct vswitch *sw;

	ledger_post_port(step->ledger, step->sw, step->port, LEDGER_RELEASE);
	sw = fabric_edit_switch(step->draft, step->command->sw);
	vswitch_remove_port(sw, step->command->port);
	bridging_forget_port(sw, step->command->port);
	return 0;
}

static int fdb_add(struct step *step)
{
	return bridging_add_static(fabric_edit_switch(step->draft, step->command->sw),
				   step->command, step->err);
}

static int fdb_del(struct step *step)
{
	return bridging_del_static(fabric_edit_switch(step->draft, step->command->sw),
				   step->command, step->err);
}

enum {
	NEEDS_NODE = 1,
	NEEDS_LINK = 2,
	NEEDS_SWITCH = 4,
	NEEDS_PORT = 8,
};

static const struct {
	int (*run)(struct step *step);
	unsigned int needs;
} handlers[__WEFT_CMD_COUNT] = {
	[WEFT_CMD_NODE_SET] = { node_set, NEEDS_NODE },
	[WEFT_CMD_NODE_DEL] = { node_del, NEEDS_NODE },
	[WEFT_CMD_LINK_ADD] = { link_add, NEEDS_NODE },
	[WEFT_CMD_LINK_SET] = { link_set, NEEDS_NODE | NEEDS_LINK },
	[WEFT_CMD_LINK_DEL] = { link_del, NEEDS_NODE | NEEDS_LINK },
	[WEFT_CMD_SWITCH_ADD] = { switch_add, 0 },
	[WEFT_CMD_SWITCH_SET] = { switch_set, NEEDS_SWITCH },
	[WEFT_CMD_SWITCH_DEL] = { switch_del, NEEDS_SWITCH },
	[WEFT_CMD_PORT_ADD] = { port_add, NEEDS_SWITCH | NEEDS_NODE },
	[WEFT_CMD_PORT_SET] = { port_set, NEEDS_SWITCH | NEEDS_PORT },
	[WEFT_CMD_PORT_DEL] = { port_del, NEEDS_SWITCH | NEEDS_PORT },
	[WEFT_CMD_FDB_ADD] = { fdb_add, NEEDS_SWITCH | NEEDS_PORT },
	[WEFT_CMD_FDB_DEL] = { fdb_del, NEEDS_SWITCH | NEEDS_PORT },
};

static int find_objects(struct step *step, unsigned int needs)
{
	const struct command *command = step->command;

	if (needs & NEEDS_SWITCH) {
		step->sw = fabric_find_switch(step->draft, command->sw);
		if (!step->sw)
			return refuse(step, "no such switch \"%s\"", command->sw);
		step->port = vswitch_find_port(step->sw, command->port);
		if (needs & NEEDS_PORT && command->port && !step->port)
			return refuse(step, "no such port \"%s/%u\"", command->sw, command->port);
	}
	if (needs & NEEDS_NODE) {
		step->node = fabric_find_node(step->draft, command->node);
		if (!step->node)
			return refuse(step, "no such node \"%s\"", command->node);
		step->link = fabric_find_link_by_dev(step->draft, step->node->id, command->dev);
		if (needs & NEEDS_LINK && has(step, WEFT_A_PEER))
			step->link = find_peer(step);
		if (needs & NEEDS_LINK && !step->link)
			return refuse(step, "no such link \"%s\" on node %s", command->dev,
				      command->node);
		if (needs & NEEDS_LINK && !has(step, WEFT_A_PEER) &&
		    (command->cmd == WEFT_CMD_LINK_DEL || has(step, WEFT_A_RATE)) &&
		    link_dev_share(step->draft, step->link).link_count > 1)
			return error_set(
				step->err, WEFT_BAD_INPUT,
				"interface \"%s\" on node %s has several links; name one with \"peer ADDRESS\"",
				command->dev, command->node);
	}
	return 0;
}

int handlers_run(struct fabric *draft, struct ledger *ledger, const struct command *command,
		 struct error *err)
{
	struct step step = { .draft = draft, .ledger = ledger, .command = command, .err = err };
	int ret;

	if (!command_is_change(command->cmd))
		return error_set(err, WEFT_BAD_INPUT, "command %u is not a change", command->cmd);
	ret = command_check_mode(command, err) ?: find_objects(&step, handlers[command->cmd].needs);
	return ret ?: handlers[command->cmd].run(&step);
}
