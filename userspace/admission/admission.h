/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Hose admission: finds fixed shares of paths that carry every traffic pattern which a switch's
 * rates allow, and what to reserve on each link for the worst of them. Pure: no I/O, no clock and
 * no state between calls, and the same request always gets the same answer.
 */
#ifndef ADMISSION_ADMISSION_H
#define ADMISSION_ADMISSION_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <weft/limits.h>

#define ADMISSION_LINK_POOLS 2

/* One direction of a link. Nodes are numbered below node_count; links by their index. */
struct admission_link {
	uint32_t from, to;
	uint64_t free; /* bit/s that this switch may reserve; no more than its pools have */
	uint32_t pools[ADMISSION_LINK_POOLS]; /* 0 for none */
};

/* A node's ports, summed. Each node appears once, and both rates are above 0. */
struct admission_hose {
	uint32_t node;
	uint64_t in, out;
};

struct admission_path {
	uint32_t from, to; /* nodes */
	uint32_t share; /* of WEFT_SHARE_WHOLE; above 0 */
	uint32_t hops;
	uint32_t links[WEFT_MAX_HOPS];
};

/* A path that its pair takes in place of its own while a link is down. */
struct admission_standby {
	uint32_t failed; /* the direction with the lower index */
	struct admission_path path;
};

struct admission_request {
	uint32_t node_count;
	const struct admission_link *links;
	size_t link_count;
	/* What may be reserved on all the links of each pool together. The first is not used. */
	const uint64_t *pool_free;
	size_t pool_count;
	const bool
		*closed; /* NULL, or for each node: paths may start and end there, but not pass */
	const struct admission_hose *hoses;
	size_t hose_count;
	/*
	 * The switch's paths so far, kept if they still fit. Those of a pair are ignored unless
	 * both its nodes have a hose and its shares make a whole.
	 */
	const struct admission_path *current;
	size_t current_count;
	bool shortest_only; /* refuse at once, with no scale, rather than optimise */
	bool stay_split; /* pairs that had to be split are not merged again, which leaves more slack
			  */
	bool best_effort; /* a refusal with a scale also has the paths that come nearest */
};

struct admission_result {
	/* When admitted: paths for every ordered pair, sorted by from, to and falling share. */
	struct admission_path *paths;
	size_t path_count;
	uint64_t *reserved; /* for each link: the worst case, rounded up and at most its free */

	/* When admitted with protection: by `failed`, and then as above. */
	struct admission_standby *standbys;
	size_t standby_count;

	/* When refused for protection: what follows holds while this link is down. */
	bool after_failure;
	uint32_t failed;

	/* When refused for bandwidth. */
	double scale; /* the request is admitted with all its rates multiplied by this */
	uint32_t bottleneck; /* a link that is full at that scale, or link_count plus a pool */

	/* When refused because no path of WEFT_MAX_HOPS or fewer joins these nodes. */
	uint32_t unreachable_from, unreachable_to;
};

/*
 * Returns 0 when admitted, -ENOSPC for bandwidth, -EHOSTUNREACH for no path, and another negative
 * errno if the solver fails. The result is to be freed in every case.
 */
int admission_route(const struct admission_request *request, struct admission_result *result);
void admission_result_free(struct admission_result *result);

/* Fills in the worst case of each link under the request's current paths, sorted as a result's. */
int admission_weigh(const struct admission_request *request, uint64_t *loads);

#endif
