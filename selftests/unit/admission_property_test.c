// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <errno.h>
#include <stdlib.h>

#include "admission/balance.h"
#include "admission/search.h"
#include "admission/shortest.h"
#include "admission_fixture.h"
#include "admission_oracle.h"
#include "dice.h"

/* ADMISSION_SEEDS multiplies the number of requests, for a longer hunt. */
static uint16_t seeds(unsigned int usual)
{
	const char *factor = getenv("ADMISSION_SEEDS");

	return MIN(usual * (factor ? strtoul(factor, NULL, 10) : 1), UINT16_MAX);
}

static uint64_t everyday_rate(struct dice *dice)
{
	return dice_roll(dice, 0, 1) ? 100 * MBIT << dice_roll(dice, 0, 2) :
				       dice_roll(dice, 40 * MBIT, 1000 * MBIT);
}

static uint64_t extreme_rate(struct dice *dice)
{
	uint64_t least = WEFT_MIN_RATE;

	for (uint64_t digits = dice_roll(dice, 0, 10); digits; digits--)
		least *= 10;
	return dice_roll(dice, least, 10 * least);
}

/* Connected, with parallel links, unequal directions, and the hoses in no order. */
static void invent(struct trial *trial, uint16_t seed, uint32_t most_nodes, uint32_t most_hoses,
		   uint64_t (*rate)(struct dice *))
{
	struct dice dice = dice_seeded(seed);
	uint32_t nodes = dice_roll(&dice, 3, most_nodes);
	uint32_t hoses = dice_roll(&dice, 2, MIN(nodes, most_hoses));
	uint32_t links = dice_roll(&dice, nodes, 5 * nodes / 2);
	uint32_t first = dice_roll(&dice, 0, nodes - 1);

	trial_clear(trial);
	for (uint32_t i = 1; i <= links; i++) {
		uint32_t a = i < nodes ? i : dice_roll(&dice, 1, nodes - 1);
		uint32_t b = dice_roll(&dice, 0, a - 1);
		uint32_t link = trial_link(trial, a, b, rate(&dice));

		if (!dice_roll(&dice, 0, 3))
			trial->links[link].free =
				i < nodes || dice_roll(&dice, 0, 3) ? rate(&dice) : 0;
	}
	for (uint32_t i = 0; i < hoses; i++) {
		uint64_t in = rate(&dice);

		trial_hose(trial, (first + i) % nodes, in, rate(&dice));
	}
}

static void the_worst_case_of_any_shares_is_exact(void **state)
{
	for (uint16_t seed = 0; seed < seeds(1000); seed++) {
		struct dice dice = dice_seeded(seed);
		struct admission_hose hoses[12];
		struct network net = { .hoses = hoses, .hose_count = dice_roll(&dice, 2, 12) };
		uint32_t shares[12 * 12] = {}, count = 0, sparseness = dice_roll(&dice, 0, 3);
		uint32_t step = seed % 3 ? WEFT_SHARE_WHOLE / (seed % 3) : 1;
		struct crossing crossings[12 * 12];

		for (uint32_t source = 0; source < net.hose_count; source++) {
			hoses[source].in =
				seed % 2 ? everyday_rate(&dice) : 1024 * extreme_rate(&dice);
			hoses[source].out = seed % 2 ? everyday_rate(&dice) : extreme_rate(&dice);
			for (uint32_t sink = 0; sink < net.hose_count; sink++) {
				uint32_t share =
					step * dice_roll(&dice, 0, WEFT_SHARE_WHOLE / step);

				if (source == sink || dice_roll(&dice, 0, sparseness))
					continue;
				shares[source * net.hose_count + sink] = share;
				crossings[count++] = (struct crossing){ source, sink, share };
			}
		}
		assert_int_equal(worst_case(&net, crossings, count),
				 oracle_worst_case(hoses, net.hose_count, shares));
	}
}

/* A chain whose links are cheap, with dear links that skip ahead: Bellman and Ford by hops. */
static void the_cheapest_path_within_the_hops_is_found(void **state)
{
	enum {
		NODES = 60
	};
	struct trial *trial = *state;

	for (uint16_t seed = 0; seed < seeds(100); seed++) {
		double costs[4 * NODES] = {}, least[NODES], next[NODES];
		struct dice dice = dice_seeded(seed);
		struct admission_path path;
		struct search *search;
		struct network net;

		trial_clear(trial);
		for (uint32_t node = 1; node < NODES; node++) {
			uint32_t skip = dice_roll(&dice, 1, MIN(node, 6));

			costs[trial_link(trial, node - 1, node, 1)] =
				(double)dice_roll(&dice, 0, 2);
			costs[trial_link(trial, node - skip, node, 1)] =
				(double)dice_roll(&dice, 9, 40);
			least[node] = 1e9;
		}
		least[0] = 0;
		for (int hops = 0; hops < WEFT_MAX_HOPS; hops++) {
			memcpy(next, least, sizeof(next));
			for (size_t i = 0; i < trial->request.link_count; i++)
				next[trial->links[i].to] =
					MIN(next[trial->links[i].to],
					    least[trial->links[i].from] + costs[i]);
			memcpy(least, next, sizeof(next));
		}
		trial_hose(trial, 0, 1, 1);
		trial_hose(trial, NODES - 1, 1, 1);
		assert_int_equal(network_open(&net, &trial->request), 0);
		search = search_new(&net);
		assert_int_equal(search_path(search, 0, costs, 1e9, &path), least[NODES - 1]);
		assert_in_range(path.hops, 1, WEFT_MAX_HOPS);
		search_free(search);
		network_close(&net);
	}
}

static void the_verdict_turns_at_the_optimum(void **state)
{
	struct trial *trial = *state;

	for (uint16_t seed = 0; seed < seeds(60); seed++) {
		double best;

		invent(trial, seed, 9, 5, everyday_rate);
		best = oracle_best_scale(&trial->request);
		assert_int_equal(trial_route(trial, 0.998 * best), 0);
		assert_in_range(trial_follow_advice(trial, 1.001 * best) / best * 1000, 990, 1000);
	}
}

/* Each node has one interface, with a pool for each direction. */
static void the_verdict_turns_at_the_optimum_of_pools(void **state)
{
	struct trial *trial = *state;
	uint64_t pool_free[1 + 2 * 9];

	for (uint16_t seed = 0; seed < seeds(30); seed++) {
		struct dice dice = dice_seeded(seed);
		double best;

		invent(trial, seed, 9, 5, everyday_rate);
		for (size_t pool = 0; pool < ARRAY_SIZE(pool_free); pool++)
			pool_free[pool] = everyday_rate(&dice);
		for (size_t i = 0; i < trial->request.link_count; i++) {
			struct admission_link *link = &trial->links[i];

			link->pools[0] = 1 + 2 * link->from;
			link->pools[1] = 2 + 2 * link->to;
			link->free = MIN(link->free,
					 MIN(pool_free[link->pools[0]], pool_free[link->pools[1]]));
		}
		trial->request.pool_free = pool_free;
		trial->request.pool_count = ARRAY_SIZE(pool_free);
		best = oracle_best_scale(&trial->request);
		assert_int_equal(trial_route(trial, 0.99 * best), 0);
		assert_in_range(trial_follow_advice(trial, 1.001 * best) / best * 1000, 985, 1000);
	}
}

static void balancing_alone_comes_near_the_optimum(void **state)
{
	struct trial *trial = *state;

	for (uint16_t seed = 0; seed < seeds(40); seed++) {
		struct layout start, copy;
		struct network net;
		struct best best = { .net = &net };

		invent(trial, seed, 9, 5, everyday_rate);
		assert_int_equal(network_open(&net, &trial->request), 0);
		assert_int_equal(shortest_layout(&net, &start, &trial->result), 0);
		copy = (struct layout){ xmemdup(start.paths, start.count * sizeof(*start.paths)),
					start.count };
		best.loads = xcalloc(net.link_count, sizeof(*best.loads));
		best_offer(&best, copy);
		balance_run(&best, &start);
		assert_in_range(best.least_use * oracle_best_scale(&trial->request) * 1000, 999,
				1015);
		free(best.loads);
		free(best.layout.paths);
		free(start.paths);
		network_close(&net);
	}
}

static void taking_from_the_bottleneck_lowers_the_optimum(void **state)
{
	struct trial *trial = *state;

	for (uint16_t seed = 0; seed < seeds(60); seed++) {
		struct admission_link *link;
		double best;

		invent(trial, seed, 9, 4, everyday_rate);
		best = oracle_best_scale(&trial->request);
		assert_int_equal(trial_route(trial, 2 * best), -ENOSPC);
		link = &trial->links[trial->result.bottleneck];
		link->free -= link->free / 100;
		assert_true(oracle_best_scale(&trial->request) < best * (1 - 1e-6));
	}
}

static void advice_holds_whatever_the_rates(void **state)
{
	struct trial *trial = *state;

	for (uint16_t seed = 0; seed < seeds(150); seed++) {
		invent(trial, seed, 12, 5, extreme_rate);
		/* Advice is of no use once it takes a rate below what can be written. */
		if (trial_route(trial, 1) == -ENOSPC && trial->result.scale > 1e-3)
			trial_follow_advice(trial, 1);
	}
}

static void advice_holds_on_larger_requests(void **state)
{
	for (uint16_t seed = 0; seed < seeds(5); seed++) {
		invent(*state, seed, 30, 14, everyday_rate);
		trial_follow_advice(*state, 1000);
	}
}

/* Once these rates are cut to four digits, other paths fall below the least share. */
static void advice_allows_for_the_paths_that_are_dropped(void **state)
{
	invent(*state, 114, 30, 14, everyday_rate);
	trial_follow_advice(*state, 1000);
}

static void an_answer_is_the_same_each_time_and_is_kept(void **state)
{
	struct trial *trial = *state;

	for (uint16_t seed = 0; seed < seeds(10); seed++) {
		struct admission_result first;
		double scale;

		invent(trial, seed, 16, 8, everyday_rate);
		assert_int_equal(trial_route(trial, 1000), -ENOSPC);
		scale = 950 * trial->result.scale;
		assert_int_equal(trial_route(trial, scale), 0);
		first = trial->result;
		trial->result = (struct admission_result){};
		for (int offered = 0; offered < 2; offered++) {
			trial->request.current = first.paths;
			trial->request.current_count = offered ? first.path_count : 0;
			assert_int_equal(trial_route(trial, offered ? scale / 10 : scale), 0);
			assert_int_equal(trial->result.path_count, first.path_count);
			assert_memory_equal(trial->result.paths, first.paths,
					    first.path_count * sizeof(*first.paths));
		}
		admission_result_free(&first);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		trial_test(the_worst_case_of_any_shares_is_exact),
		trial_test(the_cheapest_path_within_the_hops_is_found),
		trial_test(the_verdict_turns_at_the_optimum),
		trial_test(the_verdict_turns_at_the_optimum_of_pools),
		trial_test(balancing_alone_comes_near_the_optimum),
		trial_test(taking_from_the_bottleneck_lowers_the_optimum),
		trial_test(advice_holds_whatever_the_rates),
		trial_test(advice_holds_on_larger_requests),
		trial_test(advice_allows_for_the_paths_that_are_dropped),
		trial_test(an_answer_is_the_same_each_time_and_is_kept),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
