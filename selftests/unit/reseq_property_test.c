// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The resequencer core in all weathers. The model checks what must hold in every one. */
#include "asserts.h"
#include "reseq_model.h"

#define SEEDS 20
#define US 1000ULL
#define MS NS_PER_MS

static const uint32_t shares[][2] = {
	{ 1, 1 },    { 4, 1 },	{ 30, 1 },  { 100, 1 },	 { 300, 1 },
	{ 1000, 1 }, { 1, 10 }, { 1, 100 }, { 1, 1000 },
};

static const struct weather fair = {
	.flows = TRAFFIC_MOST_FLOWS,
	.bursts = 1000,
	.most_paths = WEFT_MAX_PATHS,
	.most_segments = 8,
	.most_gap_ns = 400 * US,
	.most_delay_ns = 100 * MS,
	.most_overtaking_ns = RESEQ_GRACE_NS - MODEL_MOST_QUEUE_NS,
	.whole = 300,
	.new_epoch = 5,
	.silence = 2,
};

static struct tally run(const struct weather *weather)
{
	struct tally tally = model_run(weather, SEEDS);

	assert_true(tally.held > tally.delivered / 10);
	return tally;
}

static void assert_nothing_given_up(const struct tally *tally)
{
	assert_int_equal(tally->dropped, 0);
	for (size_t i = 0; i < __WEFT_GAP_COUNT; i++)
		assert_int_equal(tally->gaps[i], 0);
}

static void delay_alone_costs_no_frame(void **state)
{
	struct tally tally = run(&fair);

	assert_nothing_given_up(&tally);
}

static void duplicates_and_lags_cost_no_frame(void **state)
{
	struct weather weather = fair;
	struct tally tally;

	weather.duplication = 100;
	weather.most_lag = UINT8_MAX;
	tally = run(&weather);
	assert_nothing_given_up(&tally);
	assert_true(tally.duplicates);
}

static void loss_costs_only_the_lost_frames(void **state)
{
	struct weather weather = fair;
	struct tally tally;

	weather.most_paths = 4;
	weather.loss = 30;
	weather.flush_loss = 200;
	weather.duplication = 10;
	tally = run(&weather);
	assert_int_equal(tally.dropped, 0);
	assert_true(tally.gaps[WEFT_GAP_PROOF] && tally.gaps[WEFT_GAP_FLUSH] &&
		    tally.gaps[WEFT_GAP_TIMER]);
}

static void proof_with_no_grace_is_never_wrong(void **state)
{
	struct weather weather = fair;
	struct tally tally;

	weather.most_paths = 3;
	weather.most_delay_ns = 5 * MS;
	weather.most_gap_ns = 2 * MS;
	weather.most_overtaking_ns = 0;
	weather.loss = 50;
	tally = run(&weather);
	assert_int_equal(tally.dropped, 0);
	assert_true(tally.gaps[WEFT_GAP_PROOF] && tally.gaps[WEFT_GAP_FLUSH]);
}

static void without_new_paths_or_lost_flushes_the_timer_is_not_needed(void **state)
{
	struct weather weather = fair;
	struct tally tally;

	weather.most_delay_ns = 20 * MS;
	weather.new_epoch = 0;
	weather.loss = 30;
	weather.blackout = 3;
	weather.dead_path = 2;
	tally = run(&weather);
	assert_int_equal(tally.dropped, 0);
	assert_int_equal(tally.gaps[WEFT_GAP_TIMER], 0);
}

static void paths_too_slow_to_wait_for_keep_the_order(void **state)
{
	struct weather weather = fair;
	struct tally tally;

	weather.most_paths = 3;
	weather.most_delay_ns = 3 * WEFT_MAX_HOLD_NS;
	weather.most_overtaking_ns = 4 * RESEQ_GRACE_NS;
	tally = run(&weather);
	assert_true(tally.dropped && tally.gaps[WEFT_GAP_PROOF] && tally.gaps[WEFT_GAP_TIMER]);
}

static void restarts_cost_only_frames_of_the_old_run(void **state)
{
	struct weather weather = fair;

	weather.most_paths = 3;
	weather.most_delay_ns = 20 * MS;
	weather.loss = 10;
	weather.restart = 10;
	assert_true(run(&weather).gaps[WEFT_GAP_RESET]);
}

static void budgets_hold(void **state)
{
	struct weather weather = fair;

	weather.most_delay_ns = 20 * MS;
	weather.budget = 64 << 10;
	assert_true(run(&weather).gaps[WEFT_GAP_BUDGET]);
}

static void everything_goes_wrong_at_once(void **state)
{
	struct weather weather = {
		.flows = TRAFFIC_MOST_FLOWS,
		.bursts = 500,
		.most_paths = 3,
		.most_segments = 20,
		.most_gap_ns = 4 * MS,
		.most_delay_ns = 250 * MS,
		.most_overtaking_ns = 4 * RESEQ_GRACE_NS,
		.unmarked_swaps = true,
		.loss = 200,
		.flush_loss = 200,
		.duplication = 50,
		.whole = 300,
		.new_epoch = 20,
		.restart = 3,
		.silence = 5,
		.blackout = 2,
		.dead_path = 2,
		.failover = 300,
		.budget = 128 << 10,
	};

	for (; weather.most_lag <= UINT8_MAX; weather.most_lag += UINT8_MAX) {
		struct tally tally = run(&weather);

		for (size_t i = WEFT_GAP_NONE + 1; i < __WEFT_GAP_COUNT; i++)
			assert_true(tally.gaps[i]);
	}
}

/* 5,000 frames a second, for two seconds. Path 1 is the slower. */
static struct weather steady(const uint32_t share[2], uint64_t apart_ns)
{
	return (struct weather){
		.flows = 1,
		.bursts = 10000,
		.most_segments = 1,
		.most_gap_ns = 100 * US,
		.steady.interval_ns = 200 * US,
		.steady.delays_ns = { 100 * US, 100 * US + apart_ns },
		.steady.shares = { share[0], share[1] },
	};
}

static void clean_paths_are_flushed_only_while_they_are_learned(void **state)
{
	const uint64_t distances[] = { 0, 8 * MS, 100 * MS };

	for (size_t i = 0; i < ARRAY_SIZE(shares) * ARRAY_SIZE(distances); i++) {
		struct weather weather = steady(shares[i / ARRAY_SIZE(distances)],
						distances[i % ARRAY_SIZE(distances)]);
		struct tally tally = model_run(&weather, 2);

		assert_nothing_given_up(&tally);
		assert_in_range(tally.flushes, 0, 6 * tally.delivered / weather.bursts);
	}
}

static void a_lossy_path_never_stops_delivery_for_40_ms(void **state)
{
	for (size_t i = 0; i < 2 * ARRAY_SIZE(shares); i++) {
		struct weather weather = steady(shares[i / 2], 8 * MS);
		struct tally tally;

		weather.steady.lossy[i % 2] = true;
		/* A path with few frames must lose more of them, to lose any. */
		weather.loss = shares[i / 2][!(i % 2)] >= 100 ? 300 : 20;
		tally = model_run(&weather, 2);
		assert_int_equal(tally.dropped, 0);
		assert_true(tally.gaps[WEFT_GAP_PROOF] + tally.gaps[WEFT_GAP_FLUSH]);
		assert_in_range(tally.longest_pause, 0, 40 * MS);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(delay_alone_costs_no_frame),
		cmocka_unit_test(duplicates_and_lags_cost_no_frame),
		cmocka_unit_test(loss_costs_only_the_lost_frames),
		cmocka_unit_test(proof_with_no_grace_is_never_wrong),
		cmocka_unit_test(without_new_paths_or_lost_flushes_the_timer_is_not_needed),
		cmocka_unit_test(paths_too_slow_to_wait_for_keep_the_order),
		cmocka_unit_test(restarts_cost_only_frames_of_the_old_run),
		cmocka_unit_test(budgets_hold),
		cmocka_unit_test(everything_goes_wrong_at_once),
		cmocka_unit_test(clean_paths_are_flushed_only_while_they_are_learned),
		cmocka_unit_test(a_lossy_path_never_stops_delivery_for_40_ms),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
