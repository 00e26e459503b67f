/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A request, indexed for the searches. Hoses are numbered in the order of their nodes. */
#ifndef ADMISSION_NETWORK_H
#define ADMISSION_NETWORK_H

#include <stdbool.h>

#include "admission/admission.h"

#define NETWORK_NONE UINT32_MAX
#define NETWORK_TOO_FAR (WEFT_MAX_HOPS + 1)

struct network {
	uint32_t node_count, link_count, hose_count, pair_count;
	uint32_t limit_count; /* a limit is a link, or link_count plus a pool */
	const struct admission_link *links;
	const uint64_t *pool_free;
	const bool *closed;
	bool stay_split;
	struct admission_hose *hoses;
	uint32_t *hose_at; /* for each node, or NETWORK_NONE */
	/* Lists of links: the first of each node, the next after each link, then NETWORK_NONE. */
	uint32_t *first_out, *next_out, *first_in, *next_in;
};

/* Paths for every pair, in the order of a result. */
struct layout {
	struct admission_path *paths;
	size_t count;
};

/* Fails with -EINVAL if the request breaks the contract; there is then nothing to close. */
int network_open(struct network *net, const struct admission_request *request);
void network_close(struct network *net);

/*
 * Fills in each node's fewest hops to `target`, or NETWORK_TOO_FAR, over links with at least
 * `least_free`. `order` gets the nodes within reach, nearest first; their count is returned.
 */
uint32_t network_hops_to(const struct network *net, uint32_t target, uint64_t least_free,
			 uint8_t *hops, uint32_t *order);

static inline uint64_t network_free(const struct network *net, uint32_t limit)
{
	return limit < net->link_count ? net->links[limit].free :
					 net->pool_free[limit - net->link_count];
}

/* Runs `limit` over the pools of a link. */
#define for_each_pool_of(limit, net, link)                                            \
	for (uint32_t side_ = 0, limit; side_ < ADMISSION_LINK_POOLS; side_++)        \
		if (((limit) = (net)->link_count + (net)->links[link].pools[side_]) > \
		    (net)->link_count)

static inline bool network_is_closed(const struct network *net, uint32_t node)
{
	return net->closed && net->closed[node];
}

/* Ordered pairs of different hoses are numbered by source, then sink. */
static inline uint32_t network_pair(const struct network *net, uint32_t source, uint32_t sink)
{
	return source * (net->hose_count - 1) + sink - (sink > source);
}

static inline uint32_t network_source(const struct network *net, uint32_t pair)
{
	return pair / (net->hose_count - 1);
}

static inline uint32_t network_sink(const struct network *net, uint32_t pair)
{
	uint32_t rank = pair % (net->hose_count - 1);

	return rank + (rank >= network_source(net, pair));
}

/* The most that the pair can carry. */
static inline uint64_t network_demand(const struct network *net, uint32_t pair)
{
	uint64_t in = net->hoses[network_source(net, pair)].in;
	uint64_t out = net->hoses[network_sink(net, pair)].out;

	return in < out ? in : out;
}

#endif
