// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Starts a weftd on each node, and has the first of them set up the fabric. */
#include <errno.h>
#include <libmnl/libmnl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "api/attribute.h"
#include "api/client.h"
#include "base/util.h"
#include "lab/site.h"

#define POLL_INTERVAL_US 10000
/* Both count from the last sign of progress, so a large lab has all the time that it needs. */
#define DAEMON_PATIENCE_SEC 30
#define LINK_PATIENCE_SEC 30
#define TOTAL_LOSS 1000000

struct greeting {
	struct client *client;
	struct error err;
};

/* The two ends of link i are 2 * i and 2 * i + 1. */
struct census {
	const struct topology *topology;
	bool *up;
	size_t waiting;
};

static int start_daemon(struct site *site, size_t node, struct process *daemon)
{
	const char *name = site->topology.nodes[node].name;
	char *store = xasprintf("sqlite:%s", state_file(&site->state, "store.db", "").text);
	const char *argv[10] = { "weftd", "--name", name, "--store", store }, **next = &argv[5];
	int ret;

	if (site->resequencer) {
		*next++ = "--resequencer";
		*next++ = site->resequencer;
	}
	if (site->probe) {
		*next++ = "--probe";
		*next = site->probe;
	}
	daemon->log = state_file(&site->state, name, ".log");
	ret = process_start(daemon, site->node_netns[node], argv, -1, site->err);
	free(store);
	return ret;
}

static int blame_daemon(struct site *site, size_t node, const struct process *daemon,
			const char *fault)
{
	char *what = xasprintf("weftd on node %s %s", site->topology.nodes[node].name, fault);
	int ret = process_blame(daemon, what, site->err);

	free(what);
	return ret;
}

static int check_daemons(struct site *site, const struct process *daemons)
{
	for (size_t i = 0; i < site->topology.node_count; i++) {
		if (process_has_ended(&daemons[i]))
			return blame_daemon(site, i, &daemons[i], "has stopped");
	}
	return site_check_interrupt(site);
}

static int pause_and_check(struct site *site, const struct process *daemons)
{
	usleep(POLL_INTERVAL_US);
	return check_daemons(site, daemons);
}

static int greet(void *context)
{
	struct greeting *greeting = context;

	return client_open(&greeting->client, &greeting->err);
}

static int await_daemon(struct site *site, const struct process *daemons, size_t node,
			struct client **client)
{
	/* They all start at once, so the first to be ready has shared the processors with all. */
	uint64_t patience = DAEMON_PATIENCE_SEC + (node ? 0 : site->topology.node_count);
	uint64_t deadline = clock_ns() + patience * NS_PER_SEC;
	struct greeting greeting = {};

	while (netns_run(site->node_netns[node], greet, &greeting)) {
		int ret = pause_and_check(site, daemons);

		if (ret)
			return ret;
		if (clock_ns() > deadline)
			return blame_daemon(site, node, &daemons[node], "does not answer");
	}
	*client = greeting.client;
	return 0;
}

static struct command node_command(const struct topology_node *node)
{
	struct command command = {
		.cmd = WEFT_CMD_NODE_SET,
		.given = { GIVEN(NODE), GIVEN(RULES) },
		.line = node->line,
		.rules = node->rules,
	};

	copy_string(command.node, node->name, sizeof(command.node));
	return command;
}

static struct command link_command(const struct site *site, const struct topology_link *link,
				   int end)
{
	struct command command = {
		.cmd = WEFT_CMD_LINK_ADD,
		.given = { GIVEN(NODE), GIVEN(DEV), GIVEN(RATE), GIVEN(HOOK) },
		.line = link->line,
		.rate = link->rate,
		.hook = site->state.summary.hook,
	};

	copy_string(command.node, site->topology.nodes[link->node[end]].name, sizeof(command.node));
	copy_string(command.dev, link->dev[end], sizeof(command.dev));
	return command;
}

static int declare_hardware(struct site *site, struct client *client)
{
	const struct topology *topology = &site->topology;
	struct command *commands =
		xcalloc(topology->node_count + 2 * topology->link_count, sizeof(*commands));
	size_t count = 0;
	int ret;

	for (size_t i = 0; i < topology->node_count; i++) {
		if (topology->nodes[i].rules)
			commands[count++] = node_command(&topology->nodes[i]);
	}
	for (size_t i = 0; i < 2 * topology->link_count; i++)
		commands[count++] = link_command(site, &topology->links[i / 2], i % 2);
	ret = count ? client_change(client, commands, count, site->err) : 0;
	free(commands);
	return ret;
}

static void count_link(const struct nlmsghdr *row, void *context)
{
	struct census *census = context;
	const struct topology *topology = census->topology;
	struct attribute_set set;
	struct error ignored;
	const char *node, *dev;

	if (attributes_parse(row, &set, &ignored) || !set.of[WEFT_A_FROM] || !set.of[WEFT_A_DEV] ||
	    !set.of[WEFT_A_STATE] || attribute_number(set.of[WEFT_A_STATE]) != WEFT_STATE_UP)
		return;
	node = mnl_attr_get_str(set.of[WEFT_A_FROM]);
	dev = mnl_attr_get_str(set.of[WEFT_A_DEV]);
	for (size_t i = 0; i < 2 * topology->link_count; i++) {
		const struct topology_link *link = &topology->links[i / 2];

		if (!census->up[i] && !strcmp(link->dev[i % 2], dev) &&
		    !strcmp(topology->nodes[link->node[i % 2]].name, node)) {
			census->up[i] = true;
			census->waiting--;
			return;
		}
	}
}

static int blame_link(struct site *site, const struct census *census)
{
	const struct topology *topology = &site->topology;
	const struct topology_link *link;
	size_t end = 0;

	while (census->up[end])
		end++;
	link = &topology->links[end / 2];
	site->err->line = link->line;
	return error_set(site->err, WEFT_FAILED, "the link between %s and %s does not come up",
			 topology->nodes[link->node[0]].name, topology->nodes[link->node[1]].name);
}

static int await_links(struct site *site, const struct process *daemons, struct client *client)
{
	const struct command list = { .cmd = WEFT_CMD_LINK_GET };
	const struct topology *topology = &site->topology;
	struct census census = { .topology = topology };
	uint64_t longest_delay = 0, deadline = 0;
	size_t waited = 0;
	int ret = 0;

	census.up = xcalloc(2 * topology->link_count, sizeof(*census.up));
	for (size_t i = 0; i < 2 * topology->link_count; i++) {
		/* A link that loses everything is meant to stay down. */
		census.up[i] = topology->links[i / 2].loss == TOTAL_LOSS;
		census.waiting += !census.up[i];
		longest_delay = MAX(longest_delay, topology->links[i / 2].delay_ns);
	}
	while (!ret && census.waiting) {
		if (census.waiting != waited)
			deadline = clock_ns() + LINK_PATIENCE_SEC * NS_PER_SEC + 2 * longest_delay;
		waited = census.waiting;
		if (clock_ns() > deadline)
			ret = blame_link(site, &census);
		ret = ret ?: pause_and_check(site, daemons);
		ret = ret ?: client_get(client, &list, count_link, &census, site->err);
	}
	free(census.up);
	return ret;
}

int site_start_fabric(struct site *site)
{
	const struct topology *topology = &site->topology;
	struct process *daemons = xcalloc(topology->node_count, sizeof(*daemons));
	struct client *client = NULL;
	int ret = 0;

	for (size_t i = 0; !ret && i < topology->node_count; i++)
		ret = start_daemon(site, i, &daemons[i]);
	ret = ret ?: await_daemon(site, daemons, 0, &client);
	for (size_t i = 1; !ret && i < topology->node_count; i++) {
		struct client *other = NULL;

		ret = await_daemon(site, daemons, i, &other);
		client_close(other);
	}
	ret = ret ?: declare_hardware(site, client);
	ret = ret ?: await_links(site, daemons, client);
	if (!ret && topology->command_count)
		ret = client_change(client, topology->commands, topology->command_count, site->err);
	ret = ret ?: check_daemons(site, daemons);
	client_close(client);
	free(daemons);
	return ret;
}
