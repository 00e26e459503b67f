// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "admission/cut.h"

#include <stdlib.h>
#include <string.h>

#include "base/util.h"

/* Marks what can be reached from a node or, `backwards`, what can reach it. */
static void flood(const struct network *net, const bool *busy, uint32_t start, bool backwards,
		  bool *reached, uint32_t *queue)
{
	const uint32_t *first = backwards ? net->first_in : net->first_out;
	const uint32_t *next = backwards ? net->next_in : net->next_out;
	uint32_t count = 0;

	memset(reached, 0, net->node_count * sizeof(*reached));
	reached[start] = true;
	queue[count++] = start;
	for (uint32_t i = 0; i < count; i++) {
		for (uint32_t link = first[queue[i]]; link != NETWORK_NONE; link = next[link]) {
			uint32_t node = backwards ? net->links[link].from : net->links[link].to;

			if (!busy[link] && net->links[link].free && !reached[node]) {
				reached[node] = true;
				queue[count++] = node;
			}
		}
	}
}

/* From the nodes whose side is `inside` to the rest. */
static double crossing_use(const struct network *net, const bool *sides, bool inside)
{
	double in = 0, out = 0, free = 0;

	for (const struct admission_hose *hose = net->hoses; hose < net->hoses + net->hose_count;
	     hose++) {
		if (sides[hose->node] == inside)
			in += (double)hose->in;
		else
			out += (double)hose->out;
	}
	for (const struct admission_link *link = net->links; link < net->links + net->link_count;
	     link++) {
		if (sides[link->from] == inside && sides[link->to] != inside)
			free += (double)link->free;
	}
	return free ? MIN(in, out) / free : 0;
}

double cut_bound(const struct network *net, const bool *busy)
{
	bool *reached = xcalloc(net->node_count, sizeof(*reached));
	uint32_t *queue = xcalloc(net->node_count, sizeof(*queue));
	double bound = 0;

	for (uint32_t i = 0; i < 2 * net->hose_count; i++) {
		bool backwards = i % 2;
		double use;

		flood(net, busy, net->hoses[i / 2].node, backwards, reached, queue);
		use = crossing_use(net, reached, !backwards);
		bound = MAX(bound, use);
	}
	free(queue);
	free(reached);
	return bound;
}
