// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "admission/network.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"

static void index_links(struct network *net)
{
	net->first_out = xcalloc(net->node_count, sizeof(uint32_t));
	net->first_in = xcalloc(net->node_count, sizeof(uint32_t));
	net->next_out = xcalloc(net->link_count, sizeof(uint32_t));
	net->next_in = xcalloc(net->link_count, sizeof(uint32_t));
	for (uint32_t node = 0; node < net->node_count; node++)
		net->first_out[node] = net->first_in[node] = NETWORK_NONE;
	for (uint32_t i = net->link_count; i--;) {
		const struct admission_link *link = &net->links[i];

		net->next_out[i] = net->first_out[link->from];
		net->next_in[i] = net->first_in[link->to];
		net->first_out[link->from] = net->first_in[link->to] = i;
	}
}

static int index_hoses(struct network *net, const struct admission_request *request)
{
	uint32_t count = 0;

	memset(net->hose_at, 0xff, net->node_count * sizeof(*net->hose_at));
	for (uint32_t i = 0; i < net->hose_count; i++) {
		const struct admission_hose *hose = &request->hoses[i];

		if (hose->node >= net->node_count || net->hose_at[hose->node] != NETWORK_NONE ||
		    !hose->in || !hose->out)
			return -EINVAL;
		net->hose_at[hose->node] = i;
	}
	for (uint32_t node = 0; node < net->node_count; node++) {
		if (net->hose_at[node] == NETWORK_NONE)
			continue;
		net->hoses[count] = request->hoses[net->hose_at[node]];
		net->hose_at[node] = count++;
	}
	return 0;
}

int network_open(struct network *net, const struct admission_request *request)
{
	if (request->hose_count > WEFT_MAX_SWITCH_PORTS)
		return -EINVAL;
	for (size_t i = 0; i < request->link_count; i++) {
		const struct admission_link *link = &request->links[i];

		if (MAX(link->from, link->to) >= request->node_count ||
		    MAX(link->pools[0], link->pools[1]) >= MAX(request->pool_count, 1))
			return -EINVAL;
	}
	*net = (struct network){
		.node_count = request->node_count,
		.link_count = request->link_count,
		.hose_count = request->hose_count,
		.pair_count = request->hose_count * (request->hose_count - 1),
		.limit_count = request->link_count + request->pool_count,
		.links = request->links,
		.pool_free = request->pool_free,
		.closed = request->closed,
		.stay_split = request->stay_split,
		.hoses = xcalloc(request->hose_count, sizeof(*net->hoses)),
		.hose_at = xcalloc(request->node_count, sizeof(*net->hose_at)),
	};
	if (index_hoses(net, request)) {
		network_close(net);
		return -EINVAL;
	}
	index_links(net);
	return 0;
}

void network_close(struct network *net)
{
	free(net->hoses);
	free(net->hose_at);
	free(net->first_out);
	free(net->next_out);
	free(net->first_in);
	free(net->next_in);
}

uint32_t network_hops_to(const struct network *net, uint32_t target, uint64_t least_free,
			 uint8_t *hops, uint32_t *order)
{
	uint32_t count = 0;

	memset(hops, NETWORK_TOO_FAR, net->node_count);
	hops[target] = 0;
	order[count++] = target;
	for (uint32_t i = 0; i < count && hops[order[i]] < WEFT_MAX_HOPS; i++) {
		if (i && network_is_closed(net, order[i]))
			continue;
		for (uint32_t link = net->first_in[order[i]]; link != NETWORK_NONE;
		     link = net->next_in[link]) {
			uint32_t from = net->links[link].from;

			if (hops[from] == NETWORK_TOO_FAR && net->links[link].free >= least_free) {
				hops[from] = hops[order[i]] + 1;
				order[count++] = from;
			}
		}
	}
	return count;
}
