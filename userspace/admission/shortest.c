// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "admission/shortest.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

#include "admission/worst.h"
#include "base/util.h"

#define MAX_ROUNDS 40
#define MAX_WORK 4e7 /* links looked at, over all rounds */

/* The paths of fewest hops from every node to one sink. */
struct tree {
	uint8_t *hops;
	uint32_t *order, count;
	uint32_t *next; /* the link that each node takes */
	double *cost; /* from there on */
};

/* How many pairs of each hose cross a link, and the rates of the hoses that have any. */
struct users {
	uint16_t *of_source, *of_sink;
	uint64_t in, out;
	double blame; /* grows in each round that ends with the link overloaded */
};

static struct tree tree_new(const struct network *net)
{
	return (struct tree){
		.hops = xcalloc(net->node_count, sizeof(uint8_t)),
		.order = xcalloc(net->node_count, sizeof(uint32_t)),
		.next = xcalloc(net->node_count, sizeof(uint32_t)),
		.cost = xcalloc(net->node_count, sizeof(double)),
	};
}

static void tree_free(struct tree *tree)
{
	free(tree->hops);
	free(tree->order);
	free(tree->next);
	free(tree->cost);
}

static bool leads_nearer(const struct network *net, const struct tree *tree,
			 const struct admission_link *link)
{
	return tree->hops[link->to] + 1 == tree->hops[link->from] &&
	       (!tree->hops[link->to] || !network_is_closed(net, link->to));
}

/* Here the cost of a path is the inverse of the least that is free along it. */
static void grow_widest(const struct network *net, struct tree *tree, uint32_t sink,
			uint64_t least_free)
{
	tree->count = network_hops_to(net, sink, least_free, tree->hops, tree->order);
	tree->cost[sink] = 0;
	for (uint32_t i = 1; i < tree->count; i++) {
		uint32_t node = tree->order[i];

		tree->cost[node] = INFINITY;
		for (uint32_t index = net->first_out[node]; index != NETWORK_NONE;
		     index = net->next_out[index]) {
			const struct admission_link *link = &net->links[index];
			double cost;

			if (link->free < least_free || !leads_nearer(net, tree, link))
				continue;
			cost = MAX(tree->cost[link->to], 1 / ((double)link->free + 1));
			if (cost < tree->cost[node]) {
				tree->cost[node] = cost;
				tree->next[node] = index;
			}
		}
	}
}

static void follow(const struct network *net, const struct tree *tree, uint32_t from,
		   struct admission_path *path)
{
	*path = (struct admission_path){ .from = from, .to = from, .share = WEFT_SHARE_WHOLE };
	while (tree->hops[path->to]) {
		path->links[path->hops++] = tree->next[path->to];
		path->to = net->links[tree->next[path->to]].to;
	}
}

/* Returns a pair that has no path, or NETWORK_NONE. */
static uint32_t lay_paths(const struct network *net, struct tree *tree, uint64_t least_free,
			  struct layout *layout)
{
	for (uint32_t sink = 0; sink < net->hose_count; sink++) {
		grow_widest(net, tree, net->hoses[sink].node, least_free);
		for (uint32_t source = 0; source < net->hose_count; source++) {
			uint32_t node = net->hoses[source].node;
			uint32_t pair = network_pair(net, source, sink);

			if (tree->hops[node] == NETWORK_TOO_FAR)
				return pair;
			if (source != sink)
				follow(net, tree, node, &layout->paths[pair]);
		}
	}
	return NETWORK_NONE;
}

static int explain(const struct network *net, struct tree *tree, struct layout *layout,
		   uint32_t blocked, struct admission_result *refusal)
{
	const struct admission_path *path = &layout->paths[blocked];
	uint32_t apart = lay_paths(net, tree, 0, layout);

	if (apart != NETWORK_NONE) {
		refusal->unreachable_from = net->hoses[network_source(net, apart)].node;
		refusal->unreachable_to = net->hoses[network_sink(net, apart)].node;
		return -EHOSTUNREACH;
	}
	/* The last full link is one that keeps the rest of the fabric from the sink. */
	for (uint32_t hop = 0; hop < path->hops; hop++) {
		if (!net->links[path->links[hop]].free)
			refusal->bottleneck = path->links[hop];
	}
	return -ENOSPC;
}

int shortest_layout(const struct network *net, struct layout *layout,
		    struct admission_result *refusal)
{
	struct tree tree = tree_new(net);
	uint32_t blocked;
	int ret = 0;

	layout->count = net->pair_count;
	layout->paths = xcalloc(layout->count, sizeof(*layout->paths));
	blocked = lay_paths(net, &tree, 1, layout);
	if (blocked != NETWORK_NONE)
		ret = explain(net, &tree, layout, blocked, refusal);
	tree_free(&tree);
	return ret;
}

/* `change` is 1 or -1. */
static void count_path(const struct network *net, struct users *links,
		       const struct admission_path *path, int change)
{
	uint32_t source = net->hose_at[path->from], sink = net->hose_at[path->to];

	for (uint32_t hop = 0; hop < path->hops; hop++) {
		struct users *users = &links[path->links[hop]];

		if (users->of_source[source] == (change < 0))
			users->in += change * net->hoses[source].in;
		if (users->of_sink[sink] == (change < 0))
			users->out += change * net->hoses[sink].out;
		users->of_source[source] += change;
		users->of_sink[sink] += change;
	}
}

/*
 * The worst case is taken to be the lesser of all that the link's sources can send and all that its
 * sinks can take: never too low, and nearly always exact on single paths. Where there is room, a
 * pair prefers the links to which it adds least.
 */
static double link_cost(const struct network *net, const struct users *users, uint64_t free,
			uint32_t source, uint32_t sink)
{
	uint64_t load = MIN(users->in + (users->of_source[source] ? 0 : net->hoses[source].in),
			    users->out + (users->of_sink[sink] ? 0 : net->hoses[sink].out));
	double added = (double)(load - MIN(users->in, users->out)) / (double)free;

	return (1 + users->blame) * (added + (load > free ? WEFT_MAX_HOPS : 0));
}

/* Works out the cheapest way on from `node`. A cost below 0 is one not yet known. */
static double descend(const struct network *net, struct tree *tree, const struct users *users,
		      uint32_t node, uint32_t source, uint32_t sink)
{
	if (tree->cost[node] >= 0)
		return tree->cost[node];
	tree->order[tree->count++] = node;
	tree->cost[node] = INFINITY;
	for (uint32_t index = net->first_out[node]; index != NETWORK_NONE;
	     index = net->next_out[index]) {
		const struct admission_link *link = &net->links[index];
		double cost;

		if (!link->free || !leads_nearer(net, tree, link))
			continue;
		cost = link_cost(net, &users[index], link->free, source, sink) +
		       descend(net, tree, users, link->to, source, sink);
		if (cost < tree->cost[node]) {
			tree->cost[node] = cost;
			tree->next[node] = index;
		}
	}
	return tree->cost[node];
}

/* Returns the work done. */
static double reroute_to(const struct network *net, struct tree *tree, struct users *users,
			 struct layout *layout, uint32_t sink)
{
	double work = net->link_count;

	network_hops_to(net, net->hoses[sink].node, 1, tree->hops, tree->order);
	for (uint32_t node = 0; node < net->node_count; node++)
		tree->cost[node] = tree->hops[node] ? -1 : 0;
	for (uint32_t source = 0; source < net->hose_count; source++) {
		struct admission_path *path = &layout->paths[network_pair(net, source, sink)];

		if (source == sink)
			continue;
		count_path(net, users, path, -1);
		tree->count = 0;
		descend(net, tree, users, path->from, source, sink);
		follow(net, tree, path->from, path);
		count_path(net, users, path, 1);
		for (uint32_t i = 0; i < tree->count; i++)
			tree->cost[tree->order[i]] = -1;
		work += (double)tree->count * net->link_count / net->node_count;
	}
	return work;
}

static bool blame_overloaded(const struct network *net, struct users *users,
			     const struct layout *layout)
{
	struct crossings crossings = worst_crossings(net, layout);
	bool any = false;

	for (uint32_t link = 0; link < net->link_count; link++) {
		size_t first = crossings.first[link], count = crossings.first[link + 1] - first;
		uint64_t free = net->links[link].free;

		if (MIN(users[link].in, users[link].out) > free &&
		    worst_case(net, crossings.all + first, count) > free) {
			users[link].blame++;
			any = true;
		}
	}
	worst_crossings_free(&crossings);
	return any;
}

static bool blame_pools(const struct network *net, struct users *users, const struct layout *layout)
{
	uint64_t *loads = xcalloc(net->limit_count, sizeof(*loads));
	bool fits = worst_loads(net, layout, loads).fits;

	for (uint32_t link = 0; link < net->link_count; link++) {
		for_each_pool_of(pool, net, link)
			users[link].blame += loads[pool] > network_free(net, pool);
	}
	free(loads);
	return !fits;
}

static bool negotiate(const struct network *net, struct users *users, struct layout *layout)
{
	struct tree tree = tree_new(net);
	bool overloaded = true;
	double work = 0;

	for (size_t i = 0; i < layout->count; i++)
		count_path(net, users, &layout->paths[i], 1);
	for (uint32_t round = 0; overloaded && round < MAX_ROUNDS && work < MAX_WORK; round++) {
		/* Those who go first give way, so take turns at it. */
		for (uint32_t i = 0; i < net->hose_count && work < MAX_WORK; i++)
			work += reroute_to(net, &tree, users, layout,
					   (round + i) % net->hose_count);
		overloaded = blame_overloaded(net, users, layout);
		if (net->limit_count > net->link_count + 1)
			overloaded |= blame_pools(net, users, layout);
		work += (double)net->pair_count * WEFT_MAX_HOPS;
	}
	if (overloaded)
		lay_paths(net, &tree, 1, layout);
	tree_free(&tree);
	return !overloaded;
}

bool shortest_negotiate(const struct network *net, struct layout *layout)
{
	struct users *users;
	uint16_t *counts;
	bool settled;

	/* The widest path is all that a lone pair can ask for. */
	if (net->hose_count <= 2 || (double)net->hose_count * net->link_count > MAX_WORK)
		return false;
	users = xcalloc(net->link_count, sizeof(*users));
	counts = xcalloc(net->link_count, 2 * net->hose_count * sizeof(*counts));
	for (size_t link = 0; link < net->link_count; link++) {
		users[link].of_source = counts + 2 * link * net->hose_count;
		users[link].of_sink = users[link].of_source + net->hose_count;
	}
	settled = negotiate(net, users, layout);
	free(counts);
	free(users);
	return settled;
}
