// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "admission/search.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"

#define NODE_WORK 1.5
#define LINK_WORK 0.125

/* One way to reach a node. */
struct label {
	uint32_t node, hops;
	uint32_t link, before; /* the last link, and the label at its start */
};

struct queued {
	double cost;
	uint32_t label;
};

struct search {
	const struct network *net;
	uint8_t *hops_to; /* for each sink, from each node */
	uint8_t *settled_hops; /* a dearer label is of use only with fewer hops than these */
	double *least; /* the cost of each node's cheapest label */
	uint8_t *least_hops;
	struct label *labels;
	struct queued *heap;
	uint32_t label_count, heap_count, room;
	double work;
};

struct search *search_new(const struct network *net)
{
	struct search *search = xcalloc(1, sizeof(*search));
	uint32_t *order = xcalloc(net->node_count, sizeof(*order));

	search->net = net;
	search->hops_to = xcalloc(net->hose_count, net->node_count);
	search->settled_hops = xcalloc(net->node_count, sizeof(*search->settled_hops));
	search->least = xcalloc(net->node_count, sizeof(*search->least));
	search->least_hops = xcalloc(net->node_count, sizeof(*search->least_hops));
	for (size_t sink = 0; sink < net->hose_count; sink++)
		network_hops_to(net, net->hoses[sink].node, 1,
				search->hops_to + sink * net->node_count, order);
	free(order);
	return search;
}

void search_free(struct search *search)
{
	free(search->hops_to);
	free(search->settled_hops);
	free(search->least);
	free(search->least_hops);
	free(search->labels);
	free(search->heap);
	free(search);
}

static void push(struct search *search, struct label label, double cost)
{
	uint32_t at = search->heap_count++;

	if (search->label_count == search->room) {
		search->room = 2 * search->room + search->net->node_count;
		search->labels = xreallocarray(search->labels, search->room, sizeof(label));
		search->heap = xreallocarray(search->heap, search->room, sizeof(*search->heap));
	}
	for (; at && search->heap[(at - 1) / 2].cost > cost; at = (at - 1) / 2)
		search->heap[at] = search->heap[(at - 1) / 2];
	search->heap[at] = (struct queued){ cost, search->label_count };
	search->labels[search->label_count++] = label;
	if (cost < search->least[label.node]) {
		search->least[label.node] = cost;
		search->least_hops[label.node] = label.hops;
	}
}

static struct queued pop(struct search *search)
{
	struct queued *heap = search->heap;
	struct queued top = heap[0], last = heap[--search->heap_count];
	uint32_t at = 0;

	for (uint32_t child = 1; child < search->heap_count; child = 2 * at + 1) {
		child += child + 1 < search->heap_count && heap[child + 1].cost < heap[child].cost;
		if (heap[child].cost >= last.cost)
			break;
		heap[at] = heap[child];
		at = child;
	}
	heap[at] = last;
	return top;
}

/*
 * Dijkstra's algorithm. With `hops_left` it keeps to the limit on hops, and must then also follow
 * each dearer way to a node that is shorter than all before it.
 */
static struct queued explore(struct search *search, uint32_t from, uint32_t to, const double *costs,
			     double limit, const uint8_t *hops_left)
{
	const struct network *net = search->net;

	memset(search->settled_hops, UINT8_MAX, net->node_count);
	for (uint32_t node = 0; node < net->node_count; node++)
		search->least[node] = INFINITY;
	search->work += LINK_WORK * net->link_count;
	search->label_count = search->heap_count = 0;
	push(search, (struct label){ .node = from }, 0);
	while (search->heap_count) {
		struct queued top = pop(search);
		struct label label = search->labels[top.label];
		uint32_t hops = MIN(label.hops + 1, NETWORK_TOO_FAR);

		if (label.node == to)
			return top;
		if (label.hops >= search->settled_hops[label.node] ||
		    (label.hops && network_is_closed(net, label.node)))
			continue;
		search->work += NODE_WORK;
		search->settled_hops[label.node] = hops_left ? label.hops : 0;
		for (uint32_t link = net->first_out[label.node]; link != NETWORK_NONE;
		     link = net->next_out[link]) {
			uint32_t next = net->links[link].to;
			double cost = top.cost + costs[link];

			search->work += LINK_WORK;
			if (cost >= limit || hops >= search->settled_hops[next] ||
			    (hops_left && hops + hops_left[next] > WEFT_MAX_HOPS))
				continue;
			if (cost < search->least[next] ||
			    (hops_left && hops < search->least_hops[next]))
				push(search, (struct label){ next, hops, link, top.label }, cost);
		}
	}
	return (struct queued){ .cost = INFINITY };
}

double search_work(const struct search *search)
{
	return search->work;
}

double search_path(struct search *search, uint32_t pair, const double *costs, double limit,
		   struct admission_path *path)
{
	const struct network *net = search->net;
	size_t sink = network_sink(net, pair);
	uint32_t from = net->hoses[network_source(net, pair)].node, to = net->hoses[sink].node;
	struct queued end = explore(search, from, to, costs, limit, NULL);
	const struct label *label;

	if (isfinite(end.cost) && search->labels[end.label].hops > WEFT_MAX_HOPS)
		end = explore(search, from, to, costs, limit,
			      search->hops_to + sink * net->node_count);
	if (isinf(end.cost))
		return INFINITY;
	label = &search->labels[end.label];
	*path = (struct admission_path){ .from = from, .to = to, .hops = label->hops };
	for (; label->hops; label = &search->labels[label->before])
		path->links[label->hops - 1] = label->link;
	return end.cost;
}
