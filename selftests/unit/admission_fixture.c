// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "admission_fixture.h"

#include <errno.h>
#include <stdbool.h>
#include <stdlib.h>

#include "admission_oracle.h"
#include "base/util.h"

#define LEAST_SHARE (WEFT_SHARE_WHOLE / 1000)
#define MOST_ORACLE_HOSES 32

int trial_setup(void **state)
{
	*state = xcalloc(1, sizeof(struct trial));
	return 0;
}

void trial_clear(struct trial *trial)
{
	admission_result_free(&trial->result);
	free(trial->links);
	free(trial->hoses);
	*trial = (struct trial){};
}

int trial_teardown(void **state)
{
	trial_clear(*state);
	free(*state);
	return 0;
}

uint32_t trial_link(struct trial *trial, uint32_t a, uint32_t b, uint64_t free)
{
	struct admission_request *request = &trial->request;

	for (int back = 0; back < 2; back++) {
		trial->links = array_grow(trial->links, request->link_count, sizeof(*trial->links));
		trial->links[request->link_count++] =
			(struct admission_link){ back ? b : a, back ? a : b, free, {} };
	}
	request->links = trial->links;
	request->node_count = MAX(request->node_count, MAX(a, b) + 1);
	return request->link_count - 2;
}

void trial_hose(struct trial *trial, uint32_t node, uint64_t in, uint64_t out)
{
	struct admission_request *request = &trial->request;

	trial->hoses = array_grow(trial->hoses, request->hose_count, sizeof(*trial->hoses));
	trial->hoses[request->hose_count++] = (struct admission_hose){ node, in, out };
	request->hoses = trial->hoses;
	request->node_count = MAX(request->node_count, node + 1);
}

static void check_path(const struct admission_request *request, const struct admission_path *path)
{
	uint32_t nodes[WEFT_MAX_HOPS + 1] = { path->from };

	assert_in_range(path->hops, 1, WEFT_MAX_HOPS);
	assert_in_range(path->share, LEAST_SHARE, WEFT_SHARE_WHOLE);
	for (uint32_t hop = 0; hop < path->hops; hop++) {
		assert_true(path->links[hop] < request->link_count);
		assert_int_equal(request->links[path->links[hop]].from, nodes[hop]);
		nodes[hop + 1] = request->links[path->links[hop]].to;
		for (uint32_t before = 0; before <= hop; before++)
			assert_int_not_equal(nodes[before], nodes[hop + 1]);
	}
	assert_int_equal(nodes[path->hops], path->to);
}

static uint64_t pair_of(const struct admission_path *path)
{
	return (uint64_t)path->from << 32 | path->to;
}

static void check_pairs(const struct admission_request *request,
			const struct admission_result *result)
{
	const struct admission_path *path = result->paths, *end = path + result->path_count;
	size_t pairs = 0;

	for (; path < end; pairs++) {
		const struct admission_path *first = path;
		uint32_t sum = 0;

		for (; path < end && pair_of(path) == pair_of(first); path++) {
			check_path(request, path);
			assert_true(path == first || path->share <= path[-1].share);
			sum += path->share;
		}
		assert_int_equal(sum, WEFT_SHARE_WHOLE);
		assert_in_range(path - first, 1, WEFT_MAX_PATHS);
		assert_true(path == end || pair_of(path) > pair_of(first));
	}
	assert_int_equal(pairs, request->hose_count * (request->hose_count - 1));
}

static size_t hose_index(const struct admission_request *request, uint32_t node)
{
	size_t index = 0;

	while (index < request->hose_count && request->hoses[index].node != node)
		index++;
	assert_true(index < request->hose_count);
	return index;
}

static void check_worst_cases(const struct admission_request *request,
			      const struct admission_result *result)
{
	size_t count = request->hose_count, size = count * count;
	uint32_t *shares = xcalloc(request->link_count * size, sizeof(*shares));

	for (size_t i = 0; i < result->path_count; i++) {
		const struct admission_path *path = &result->paths[i];
		size_t pair =
			hose_index(request, path->from) * count + hose_index(request, path->to);

		for (uint32_t hop = 0; hop < path->hops; hop++)
			shares[path->links[hop] * size + pair] += path->share;
	}
	for (size_t link = 0; link < request->link_count; link++)
		assert_int_equal(result->reserved[link],
				 oracle_worst_case(request->hoses, count, shares + link * size));
	free(shares);
}

static uint64_t scale_rate(uint64_t rate, double scale, bool four_digits)
{
	uint64_t scaled = scale == 1 ? rate : MAX((uint64_t)((double)rate * scale), 1), step = 1;

	while (four_digits && scaled / step >= 10000)
		step *= 10;
	return scaled - scaled % step;
}

static int route_scaled(struct trial *trial, double scale, bool four_digits)
{
	struct admission_request request = trial->request;
	struct admission_hose *hoses = xmemdup(trial->hoses, request.hose_count * sizeof(*hoses));
	struct admission_result result;
	int ret;

	for (size_t i = 0; i < request.hose_count; i++) {
		hoses[i].in = scale_rate(hoses[i].in, scale, four_digits);
		hoses[i].out = scale_rate(hoses[i].out, scale, four_digits);
	}
	request.hoses = hoses;
	ret = admission_route(&request, &result);
	/* Only now, as the request's current paths may be those of the last result. */
	admission_result_free(&trial->result);
	trial->result = result;
	trial->request.current = NULL;
	trial->request.current_count = 0;
	if (!ret) {
		check_pairs(&request, &result);
		for (size_t link = 0; link < request.link_count; link++)
			assert_true(result.reserved[link] <= request.links[link].free);
		if (request.hose_count <= MOST_ORACLE_HOSES)
			check_worst_cases(&request, &result);
	} else if (ret == -ENOSPC) {
		assert_true(result.scale >= 0 && result.scale < 1);
		assert_true(result.bottleneck < request.link_count + request.pool_count);
	}
	free(hoses);
	return ret;
}

int trial_route(struct trial *trial, double scale)
{
	return route_scaled(trial, scale, false);
}

double trial_follow_advice(struct trial *trial, double scale)
{
	assert_int_equal(trial_route(trial, scale), -ENOSPC);
	scale *= trial->result.scale;
	assert_int_equal(route_scaled(trial, scale, true), 0);
	assert_int_equal(route_scaled(trial, scale, false), 0);
	return scale;
}
