// SPDX-License-Identifier: GPL-2.0 OR MIT
/* How the resequencer core keeps order, and what it may hold. */
#include "reseq_fixture.h"

static void early_frames_wait_for_their_turn(void **state)
{
	give('b', .seq = 1, .path = 1);
	give('d', .seq = 3, .path = 1, .path_seq = 1);
	assert_back("");
	give('a', .seq = 0);
	assert_back("ab");
	assert_outcome('a', WEFT_GAP_NONE);
	assert_outcome('b', WEFT_OUTCOME_WAITED);
	give('c', .seq = 2, .path_seq = 1);
	assert_back("cd");
}

static void a_lag_holds_a_frame_and_those_behind_it(void **state)
{
	give('a', .seq = 0, .lag = 50);
	give('b', .seq = 1);
	bench_wait(NS_PER_MS);
	give('c', .seq = 2, .lag = 50);
	bench_wait(weft_lag_ns(50) - NS_PER_MS - 1);
	assert_back("");
	bench_wait(1);
	assert_back("ab");
	bench_wait(NS_PER_MS);
	assert_back("c");
	assert_int_equal(bench.core.stats.gaps[WEFT_GAP_PROOF], 0);
}

static void time_spent_early_counts_toward_a_lag(void **state)
{
	give('b', .seq = 1, .lag = 50);
	bench_wait(weft_lag_ns(50));
	give('a', .seq = 0);
	assert_back("ab");
}

static void a_lag_keeps_no_frame_past_its_limit(void **state)
{
	give('b', .seq = 1, .path = 1);
	bench_wait(NEARLY_HOLD_NS);
	give('a', .seq = 0, .lag = UINT8_MAX);
	assert_back("");
	bench_wait(WEFT_MAX_HOLD_NS - NEARLY_HOLD_NS);
	assert_back("ab");
	assert_outcome('a', WEFT_OUTCOME_WAITED);
}

static void a_late_frame_stays_behind_those_that_lag(void **state)
{
	give('a', .seq = 0, .lag = 50);
	give('A', .seq = 0, .lag = UINT8_MAX);
	bench_wait(weft_lag_ns(50));
	assert_back("aA");
}

static void lags_share_the_budget_and_give_way_first(void **state)
{
	give('x', .node = 1, .seq = 1, .budget = 3 * LENGTH);
	for (__u32 seq = 0; seq < 4; seq++)
		give('a' + seq, .seq = seq, .lag = UINT8_MAX, .budget = 3 * LENGTH);
	assert_back("ab");
	give('y', .node = 1, .seq = 2, .path_seq = 1, .budget = 3 * LENGTH);
	assert_back("c");
	assert_int_equal(bench.core.stats.held_bytes, 3 * LENGTH);
}

static void the_sequence_wraps(void **state)
{
	give('c', .seq = 0, .turn.seq = UINT32_MAX - 1);
	give('b', .seq = UINT32_MAX, .turn.seq = UINT32_MAX - 1);
	assert_back("");
	give('a', .seq = UINT32_MAX - 1, .turn.seq = UINT32_MAX - 1);
	assert_back("abc");
}

static void a_burst_waits_for_every_segment_of_the_last(void **state)
{
	for (const char *name = "cdefg"; *name; name++)
		give(*name, .seq = 1, .segments = 5, .path = 1);
	give('a', .seq = 0, .segments = 2);
	assert_back("a");
	give('b', .seq = 0, .segments = 2);
	assert_back("bcdefg");
}

static void segments_that_the_datapath_delivered_count(void **state)
{
	give('b', .seq = 1, .path = 1, .turn = { 0, 2 });
	give('a', .seq = 0, .segments = 3, .turn = { 0, 2 });
	assert_back("ab");
}

static void the_datapath_may_be_ahead_or_behind(void **state)
{
	give('a', .seq = 0);
	give('b', .seq = 50, .turn.seq = 50);
	give('c', .seq = 51, .turn.seq = 50);
	assert_back("abc");
}

static void flows_do_not_wait_for_each_other(void **state)
{
	give('x', .vni = 1, .node = 1, .seq = 1);
	give('a', .vni = 1, .node = 2);
	give('b', .vni = 2, .node = 1);
	assert_back("ab");
}

static void a_late_frame_goes_straight_back(void **state)
{
	give('b', .seq = 1);
	bench_wait(WEFT_MAX_HOLD_NS);
	give('d', .seq = 3, .path_seq = 1);
	give('a', .seq = 0, .path = 1);
	give('c', .seq = 2, .path = 1, .path_seq = 1);
	assert_back("bacd");
	assert_int_equal(bench.core.stats.late, 1);
}

static void a_new_run_lets_the_old_one_go(void **state)
{
	give('a', .seq = 900, .turn.seq = 800, .run = 1);
	give('d', .seq = 1, .run = 2);
	assert_back("a");
	assert_outcome('a', WEFT_GAP_RESET | WEFT_OUTCOME_WAITED);
	give('b', .seq = 901, .turn.seq = 800, .run = 1);
	assert_back("b");
	give('c', .seq = 0, .run = 2);
	assert_back("cd");
}

static void a_restart_that_looks_like_the_same_run_heals(void **state)
{
	give('x', .seq = 5000, .turn.seq = 5000);
	for (__u32 seq = 0; seq < 11; seq++) {
		give('x', .seq = seq, .turn.seq = seq);
		bench_wait(100 * NS_PER_MS);
	}
	bench_take_names();
	give('b', .seq = 12, .turn.seq = 11, .path = 1);
	give('a', .seq = 11, .turn.seq = 11);
	assert_back("ab");
}

static void whole_bursts_count_for_their_segments(void **state)
{
	give('c', .seq = 1, .path = 1);
	give('a', .seq = 0, .segments = 9, .count = 8, .whole = true);
	assert_back("a");
	/* The device has cut this one from a frame of eight. */
	give('b', .seq = 0, .segments = 9, .count = 8);
	give('e', .seq = 3, .path = 1, .path_seq = 1);
	give('d', .seq = 2, .path_seq = 1, .segments = 8, .count = 8);
	assert_back("bcd");
}

static void a_duplicate_goes_back_late(void **state)
{
	give('b', .seq = 1, .path = 1);
	give('B', .seq = 1, .path = 1);
	give('a', .seq = 0);
	give('A', .seq = 0);
	assert_back("abBA");
	assert_int_equal(bench.core.stats.late, 2);
}

static void a_duplicate_segment_takes_its_siblings_place(void **state)
{
	for (const char *name = "aAb"; *name; name++)
		give(*name, .seq = 0, .segments = 2);
	assert_back("aAb");
	assert_int_equal(bench.core.stats.late, 1);
}

static void no_order_of_arrival_is_slow(void **state)
{
	const __u32 count = 60000;

	/* A list would take billions of steps. */
	for (__u32 seq = count; seq; seq--)
		give('b', .seq = seq, .path_seq = seq, .moved = true);
	assert_back("");
	give('a', .seq = 0);
	assert_int_equal(strlen(bench_take_names()), count + 1);
	assert_int_equal(bench.core.stats.late, 0);
}

static void a_switch_over_its_budget_pays_alone(void **state)
{
	give('x', .vni = 2, .seq = 1, .budget = 2 * LENGTH);
	give('a', .vni = 1, .node = 1, .seq = 1, .budget = 2 * LENGTH);
	give('b', .vni = 1, .node = 2, .seq = 1, .budget = 2 * LENGTH);
	assert_back("");
	give('c', .vni = 1, .node = 2, .seq = 2, .budget = 2 * LENGTH);
	assert_back("a");
	assert_outcome('a', WEFT_GAP_BUDGET | WEFT_OUTCOME_WAITED);
	give('d', .vni = 1, .node = 2, .seq = 3, .budget = LENGTH);
	assert_back("bcd");
	assert_int_equal(bench.core.stats.held_bytes, LENGTH);
}

static void malformed_frames_go_straight_back(void **state)
{
	uint8_t data[RESEQ_HEADER_LEN];

	held_header_write(&(struct held_header){ .seq = 1 }, data);
	bench_give_bytes('a', data, sizeof(data) - 1, false);
	data[ETH_HLEN + offsetof(struct weft_header, tag.segments)] = 0;
	bench_give_bytes('b', data, LENGTH, false);
	held_header_write(&(struct held_header){ .seq = 1 }, data);
	data[ETH_HLEN + offsetof(struct weft_header, geneve.option_type)] = WEFT_OPTION_HELLO;
	bench_give_bytes('c', data, LENGTH, false);
	give('d', .seq = 1, .path = 2, .paths = 2);
	give('e', .seq = 1, .node = WEFT_MAX_NODES + 1);
	held_header_write(&(struct held_header){ .is_answer = true }, data);
	data[ETH_HLEN + offsetof(struct weft_header, geneve.option_class)] = 0;
	bench_give_bytes('f', data, LENGTH, false);
	assert_back("abcdef");
	assert_outcome('f', WEFT_GAP_NONE);
	assert_int_equal(bench.core.stats.malformed, 6);
	assert_int_equal(bench.allocations, 0);
}

static void without_memory_frames_go_straight_back(void **state)
{
	for (bench.allocation_limit = 0; bench.allocation_limit < 2; bench.allocation_limit++) {
		give('a', .seq = 1);
		assert_back("a");
		assert_int_equal(bench.allocations, 0);
	}
	assert_int_equal(bench.core.stats.no_memory, 2);
}

static void without_memory_for_paths_order_is_still_kept(void **state)
{
	bench.allocation_limit = 2;
	give('c', .seq = 2, .path = 1);
	give('b', .seq = 1);
	bench_wait(NS_PER_MS * 10);
	bench.allocation_limit = 3;
	give('d', .seq = 3, .path = 1, .path_seq = 1);
	give('e', .seq = 4, .epoch = 1, .path = 9, .paths = 10);
	give('a', .seq = 0);
	assert_back("abcde");
}

static void flows_are_limited_and_freed_when_idle(void **state)
{
	for (__u32 i = 0; i < WEFT_MAX_NODE_FLOWS; i++)
		give('a', .vni = i / 64, .node = i % 64);
	bench_take_names();
	give('b', .vni = WEFT_MAX_VNI, .seq = 1);
	assert_back("b");

	/* Flows that are gone keep no new one out. */
	bench_wait(NS_PER_SEC);
	give('c', .vni = WEFT_MAX_VNI, .seq = 1);
	assert_back("");
	assert_int_equal(bench.core.stats.flows, WEFT_MAX_NODE_FLOWS);

	/* They do not all go in one call. */
	bench.now += RESEQ_IDLE_NS - NS_PER_SEC + RESEQ_TICK_NS;
	reseq_expire(&bench.core, bench.now);
	assert_in_range(bench.core.stats.flows, WEFT_MAX_NODE_FLOWS - 1000,
			WEFT_MAX_NODE_FLOWS - 1);
	bench_wait(2 * NS_PER_SEC);
	assert_int_equal(bench.allocations, 0);
	assert_true(bench.core.deadline == RESEQ_NEVER);
}

static void a_flow_that_never_held_a_frame_is_freed_too(void **state)
{
	give('a', .seq = 0);
	assert_int_equal(bench.core.stats.flows, 1);
	bench_wait(RESEQ_IDLE_NS + RESEQ_TICK_NS);
	assert_int_equal(bench.allocations, 0);
}

static void releasing_all_keeps_the_order(void **state)
{
	give('c', .seq = 9);
	give('a', .seq = 2);
	give('b', .seq = 5);
	reseq_release_all(&bench.core);
	assert_back("abc");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		bench_test(early_frames_wait_for_their_turn),
		bench_test(a_lag_holds_a_frame_and_those_behind_it),
		bench_test(time_spent_early_counts_toward_a_lag),
		bench_test(a_lag_keeps_no_frame_past_its_limit),
		bench_test(a_late_frame_stays_behind_those_that_lag),
		bench_test(lags_share_the_budget_and_give_way_first),
		bench_test(the_sequence_wraps),
		bench_test(a_burst_waits_for_every_segment_of_the_last),
		bench_test(segments_that_the_datapath_delivered_count),
		bench_test(the_datapath_may_be_ahead_or_behind),
		bench_test(flows_do_not_wait_for_each_other),
		bench_test(a_late_frame_goes_straight_back),
		bench_test(a_new_run_lets_the_old_one_go),
		bench_test(a_restart_that_looks_like_the_same_run_heals),
		bench_test(whole_bursts_count_for_their_segments),
		bench_test(a_duplicate_goes_back_late),
		bench_test(a_duplicate_segment_takes_its_siblings_place),
		bench_test(no_order_of_arrival_is_slow),
		bench_test(a_switch_over_its_budget_pays_alone),
		bench_test(malformed_frames_go_straight_back),
		bench_test(without_memory_frames_go_straight_back),
		bench_test(without_memory_for_paths_order_is_still_kept),
		bench_test(flows_are_limited_and_freed_when_idle),
		bench_test(a_flow_that_never_held_a_frame_is_freed_too),
		bench_test(releasing_all_keeps_the_order),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
