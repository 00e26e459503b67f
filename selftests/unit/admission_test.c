// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <errno.h>
#include <stdlib.h>

#include "admission_fixture.h"
#include "base/util.h"

/* Ports on nodes 0 and 1, and between them a path of two links for each width. */
static void disjoint_paths(struct trial *trial, uint64_t rate, const uint64_t *widths, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		trial_link(trial, 0, 2 + i, widths[i]);
		trial_link(trial, 2 + i, 1, widths[i]);
	}
	trial_hose(trial, 0, rate, rate);
	trial_hose(trial, 1, rate, rate);
}

#define PATHS(trial, rate, ...)                                        \
	disjoint_paths(trial, rate, (const uint64_t[]){ __VA_ARGS__ }, \
		       sizeof((uint64_t[]){ __VA_ARGS__ }) / sizeof(uint64_t))

static void chain(struct trial *trial, uint32_t from, uint32_t to, uint32_t hops, uint64_t free)
{
	uint32_t next = MAX(trial->request.node_count, MAX(from, to) + 1);

	for (; hops > 1; hops--, from = next++)
		trial_link(trial, from, next, free);
	trial_link(trial, from, to, free);
}

static void offer_last_paths(struct trial *trial)
{
	trial->request.current = trial->result.paths;
	trial->request.current_count = trial->result.path_count;
}

static void one_node_needs_no_path(void **state)
{
	struct trial *trial = *state;

	assert_int_equal(trial_route(trial, 1), 0);
	trial_link(trial, 0, 1, 0);
	trial_hose(trial, 1, MBIT, MBIT);
	assert_int_equal(trial_route(trial, 1), 0);
	assert_int_equal(trial->result.path_count, 0);
}

static void the_widest_of_the_shortest_paths_is_taken(void **state)
{
	struct trial *trial = *state;

	PATHS(trial, 20 * MBIT, 24 * MBIT, 96 * MBIT, 50 * MBIT);
	chain(trial, 0, 1, 3, 1000 * MBIT);
	assert_int_equal(trial_route(trial, 1), 0);
	assert_int_equal(trial->result.path_count, 2);
	assert_int_equal(trial->result.reserved[4], 20 * MBIT);
	assert_int_equal(trial->result.reserved[5], 20 * MBIT);
}

/* Node 0 has two equal ways to nodes 3 and 4, and either has room for one of them. */
static void pairs_spread_over_paths_that_tie(void **state)
{
	struct trial *trial = *state;

	for (uint32_t middle = 1; middle <= 2; middle++) {
		trial_link(trial, 0, middle, 100 * MBIT);
		trial_link(trial, middle, 3, 1000 * MBIT);
		trial_link(trial, middle, 4, 1000 * MBIT);
	}
	chain(trial, 0, 3, 3, 1000 * MBIT);
	trial_hose(trial, 0, 200 * MBIT, 200 * MBIT);
	trial_hose(trial, 3, 100 * MBIT, 100 * MBIT);
	trial_hose(trial, 4, 100 * MBIT, 100 * MBIT);
	assert_int_equal(trial_route(trial, 1), 0);
	assert_int_equal(trial->result.path_count, 6);
	for (size_t i = 0; i < 6; i++)
		assert_int_equal(trial->result.paths[i].hops, 2);
}

static void a_link_reserves_its_worst_case_not_the_sum(void **state)
{
	struct trial *trial = *state;

	for (uint32_t leaf = 1; leaf <= 3; leaf++) {
		trial_link(trial, leaf, 0, 1000 * MBIT);
		trial_hose(trial, leaf, leaf * 100 * MBIT, 70 * MBIT);
	}
	assert_int_equal(trial_route(trial, 1), 0);
	assert_int_equal(trial->result.reserved[0], 100 * MBIT);
	assert_int_equal(trial->result.reserved[4], 140 * MBIT);
	assert_int_equal(trial->result.reserved[5], 70 * MBIT);
}

static void shares_follow_what_is_free(void **state)
{
	static const uint32_t shares[] = { 720000, 180000, 80000, 20000 };
	struct trial *trial = *state;

	PATHS(trial, 100 * MBIT, 24 * MBIT, 96 * MBIT);
	assert_int_equal(trial_route(trial, 1), 0);
	assert_int_equal(trial->result.path_count, 4);
	assert_int_equal(trial->result.paths[0].share, 800000);
	assert_int_equal(trial->result.paths[2].share, 800000);

	trial_clear(trial);
	PATHS(trial, 90 * MBIT, 2 * MBIT, 8 * MBIT, 18 * MBIT, 72 * MBIT);
	assert_int_equal(trial_route(trial, 1), 0);
	assert_int_equal(trial->result.path_count, 8);
	for (size_t i = 0; i < 8; i++)
		assert_int_equal(trial->result.paths[i].share, shares[i % 4]);
}

static void exact_fits_are_admitted_at_every_size(void **state)
{
	struct trial *trial = *state;

	for (uint64_t unit = 10; unit * 100 <= WEFT_MAX_RATE; unit *= 10) {
		for (uint64_t over = 0; over <= 1; over++) {
			trial_clear(trial);
			PATHS(trial, 100 * unit + over, 100 * unit);
			assert_int_equal(trial_route(trial, 1), over ? -ENOSPC : 0);
			trial_clear(trial);
			PATHS(trial, 100 * unit + over, 2 * unit, 8 * unit, 18 * unit, 72 * unit);
			assert_int_equal(trial_route(trial, 1), over ? -ENOSPC : 0);
		}
	}
}

static void one_longer_path_is_better_than_a_split(void **state)
{
	struct trial *trial = *state;

	PATHS(trial, 50 * MBIT, 96 * MBIT);
	trial_link(trial, 0, 1, 24 * MBIT);
	assert_int_equal(trial_route(trial, 1), 0);
	assert_int_equal(trial->result.path_count, 2);
	assert_int_equal(trial->result.paths[0].hops, 2);
}

static void only_the_direction_that_needs_it_is_split(void **state)
{
	struct trial *trial = *state;

	PATHS(trial, 110 * MBIT, 96 * MBIT, 24 * MBIT);
	trial->hoses[1].in = 90 * MBIT;
	assert_int_equal(trial_route(trial, 1), 0);
	assert_int_equal(trial->result.path_count, 3);
	assert_int_equal(trial->result.paths[2].from, 1);
}

/* The link out of node 4 binds whatever is done, so the long way round would be pure waste. */
static void nothing_is_reserved_that_does_not_help(void **state)
{
	struct trial *trial = *state;
	uint32_t detour;

	PATHS(trial, 100 * MBIT, 60 * MBIT, 60 * MBIT);
	trial->hoses[0].node = 4;
	trial_link(trial, 4, 0, 105 * MBIT);
	detour = trial->request.link_count;
	chain(trial, 0, 1, 5, 1000 * MBIT);
	assert_int_equal(trial_route(trial, 1), 0);
	assert_int_equal(trial->result.reserved[detour], 0);
	assert_int_equal(trial->result.reserved[detour + 1], 0);
}

static void current_paths_stay_while_they_fit(void **state)
{
	struct trial *trial = *state;

	PATHS(trial, 100 * MBIT, 96 * MBIT, 24 * MBIT);
	assert_int_equal(trial_route(trial, 1), 0);
	offer_last_paths(trial);
	assert_int_equal(trial_route(trial, 0.5), 0);
	assert_int_equal(trial->result.reserved[0], 40 * MBIT);

	trial_hose(trial, 2, MBIT, MBIT);
	offer_last_paths(trial);
	assert_int_equal(trial_route(trial, 0.5), 0);
	assert_int_equal(trial->result.path_count, 8);

	trial->links[4].free = MBIT;
	offer_last_paths(trial);
	assert_int_equal(trial_route(trial, 0.5), 0);
	assert_int_equal(trial->result.path_count, 6);
}

static void unsound_current_paths_are_ignored(void **state)
{
	static const struct admission_path unsound[] = {
		{ 0, 1, WEFT_SHARE_WHOLE - 1, 2, { 4, 6 } },
		{ 0, 3, WEFT_SHARE_WHOLE, 1, { 4 } },
		{ 0, 1, WEFT_SHARE_WHOLE, 1, { 4 } },
		{ 0, 1, WEFT_SHARE_WHOLE, 2, { 4, 2 } },
		{ 0, 1, WEFT_SHARE_WHOLE, 2, { 4, 99 } },
		{ 0, 1, WEFT_SHARE_WHOLE, 4, { 4, 5, 4, 6 } },
		{ 0, 1, WEFT_SHARE_WHOLE, WEFT_MAX_HOPS + 1, { 4, 6 } },
		{ 0, 99, WEFT_SHARE_WHOLE, 2, { 4, 6 } },
	};
	struct trial *trial = *state;

	PATHS(trial, MBIT, 96 * MBIT, 24 * MBIT);
	for (size_t i = 0; i < ARRAY_SIZE(unsound); i++) {
		trial->request.current = &unsound[i];
		trial->request.current_count = 1;
		assert_int_equal(trial_route(trial, 1), 0);
		assert_int_equal(trial->result.reserved[4], 0);
	}
}

static void a_refusal_names_the_link_and_the_scale(void **state)
{
	struct trial *trial = *state;

	PATHS(trial, 200 * MBIT, 96 * MBIT, 200 * MBIT);
	trial->links[6].free = 24 * MBIT;
	trial->links[0].free = 500 * MBIT;
	assert_int_equal(trial_route(trial, 1), -ENOSPC);
	assert_true(trial->result.bottleneck == 2 || trial->result.bottleneck == 6);
	assert_in_range(trial_follow_advice(trial, 1) * 200 * MBIT, 119998000, 120000000);
}

static void a_full_link_is_a_bottleneck_and_no_link_is_not(void **state)
{
	struct trial *trial = *state;

	PATHS(trial, MBIT, 96 * MBIT);
	trial->links[2].free = 0;
	assert_int_equal(trial_route(trial, 1), -ENOSPC);
	assert_int_equal(trial->result.bottleneck, 2);
	assert_true(trial->result.scale == 0);

	chain(trial, 0, 1, 4, MBIT);
	assert_int_equal(trial_route(trial, 1), 0);

	trial->links[4].free = 0;
	trial_hose(trial, 20, MBIT, MBIT);
	assert_int_equal(trial_route(trial, 1), -EHOSTUNREACH);
	assert_int_equal(trial->result.unreachable_from, 20);
	assert_int_equal(trial->result.unreachable_to, 0);
}

static void paths_keep_to_the_limit_on_hops(void **state)
{
	struct trial *trial = *state;

	PATHS(trial, 100 * MBIT, 10 * MBIT);
	chain(trial, 0, 1, WEFT_MAX_HOPS + 1, 1000 * MBIT);
	chain(trial, 0, 1, WEFT_MAX_HOPS, 30 * MBIT);
	assert_in_range(trial_follow_advice(trial, 1) * 1e5, 39999, 40000);

	for (uint32_t hops = WEFT_MAX_HOPS; hops <= WEFT_MAX_HOPS + 1; hops++) {
		trial_clear(trial);
		disjoint_paths(trial, MBIT, NULL, 0);
		chain(trial, 0, 1, hops, MBIT);
		assert_int_equal(trial_route(trial, 1), hops > WEFT_MAX_HOPS ? -EHOSTUNREACH : 0);
	}
}

static void only_the_widest_sixteen_paths_count(void **state)
{
	struct trial *trial = *state;
	uint64_t widths[40], widest = 0;

	for (size_t i = 0; i < ARRAY_SIZE(widths); i++) {
		widths[i] = (10 + i * 7 % ARRAY_SIZE(widths)) * MBIT;
		widest += widths[i] >= (10 + ARRAY_SIZE(widths) - WEFT_MAX_PATHS) * MBIT ?
				  widths[i] :
				  0;
	}
	disjoint_paths(trial, widest, widths, ARRAY_SIZE(widths));
	assert_in_range(trial_follow_advice(trial, 2) * 1e4, 9940, 10000);
	assert_int_equal(trial_route(trial, 0.9999), 0);
	assert_int_equal(trial->result.path_count, 2 * WEFT_MAX_PATHS);
}

static void the_least_and_the_greatest_rates_mix(void **state)
{
	struct trial *trial = *state;

	PATHS(trial, WEFT_MAX_RATE, WEFT_MAX_RATE / 2, WEFT_MAX_RATE / 4, WEFT_MAX_RATE / 10000);
	trial_link(trial, 0, 1, WEFT_MIN_RATE);
	trial_link(trial, 0, 9, 1000 * WEFT_MIN_RATE);
	trial_link(trial, 1, 9, 1000 * WEFT_MIN_RATE);
	trial_hose(trial, 9, 2000 * WEFT_MIN_RATE, 2000 * WEFT_MIN_RATE);
	assert_in_range(trial_follow_advice(trial, 1) * 1e4, 7480, 7500);
}

static void a_switch_over_hundreds_of_nodes_takes_shortest_paths(void **state)
{
	const uint32_t side = 15;
	struct trial *trial = *state;

	for (uint32_t node = 0; node < side * side; node++) {
		if (node % side)
			trial_link(trial, node - 1, node, 1000 * MBIT);
		if (node >= side)
			trial_link(trial, node - side, node, 1000 * MBIT);
		trial_hose(trial, node, MBIT + node, 2 * MBIT - node);
	}
	assert_int_equal(trial_route(trial, 1), 0);
	for (size_t i = 0; i < trial->result.path_count; i++) {
		const struct admission_path *path = &trial->result.paths[i];

		assert_int_equal(path->hops,
				 abs((int)(path->from % side - path->to % side)) +
					 abs((int)(path->from / side - path->to / side)));
	}
}

/* Too large for the linear program. Each leaf needs all its uplinks, and they are enough. */
static void a_leaf_and_spine_fabric_is_filled(void **state)
{
	const uint32_t leaves = 24, spines = 4;
	struct trial *trial = *state;

	for (uint32_t leaf = 0; leaf < leaves; leaf++) {
		for (uint32_t spine = 0; spine < spines; spine++)
			trial_link(trial, leaf, leaves + spine, 100 * MBIT);
		trial_hose(trial, leaf, spines * 100 * MBIT, spines * 100 * MBIT);
	}
	assert_in_range(trial_follow_advice(trial, 1.02) * 1000, 980, 1000);
}

static void a_request_against_the_contract_is_invalid(void **state)
{
	struct trial *trial = *state;

	PATHS(trial, MBIT, MBIT);
	trial->hoses[1].node = 0;
	assert_int_equal(trial_route(trial, 1), -EINVAL);
	trial->hoses[1].node = 3;
	assert_int_equal(trial_route(trial, 1), -EINVAL);
	trial->hoses[1] = (struct admission_hose){ 1, MBIT, 0 };
	assert_int_equal(trial_route(trial, 1), -EINVAL);
	trial->hoses[1].out = MBIT;
	trial->links[0].to = 3;
	assert_int_equal(trial_route(trial, 1), -EINVAL);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		trial_test(one_node_needs_no_path),
		trial_test(the_widest_of_the_shortest_paths_is_taken),
		trial_test(pairs_spread_over_paths_that_tie),
		trial_test(a_link_reserves_its_worst_case_not_the_sum),
		trial_test(shares_follow_what_is_free),
		trial_test(exact_fits_are_admitted_at_every_size),
		trial_test(one_longer_path_is_better_than_a_split),
		trial_test(only_the_direction_that_needs_it_is_split),
		trial_test(nothing_is_reserved_that_does_not_help),
		trial_test(current_paths_stay_while_they_fit),
		trial_test(unsound_current_paths_are_ignored),
		trial_test(a_refusal_names_the_link_and_the_scale),
		trial_test(a_full_link_is_a_bottleneck_and_no_link_is_not),
		trial_test(paths_keep_to_the_limit_on_hops),
		trial_test(only_the_widest_sixteen_paths_count),
		trial_test(the_least_and_the_greatest_rates_mix),
		trial_test(a_switch_over_hundreds_of_nodes_takes_shortest_paths),
		trial_test(a_leaf_and_spine_fabric_is_filled),
		trial_test(a_request_against_the_contract_is_invalid),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
