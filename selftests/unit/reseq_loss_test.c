// SPDX-License-Identifier: GPL-2.0 OR MIT
/* How the resequencer core finds a loss: by proof, by a flush, or by its timer. */
#include <endian.h>

#include "reseq/flush.h"
#include "reseq/proof.h"
#include "reseq_fixture.h"

#define MS NS_PER_MS
/* Long enough for a grace, and too short for the timer. */
#define PAST_GRACE_NS (RESEQ_GRACE_NS + RESEQ_TICK_NS)

#define assert_about(ns, least) assert_in_range(ns, least, (least) + RESEQ_TICK_NS)

static void a_lost_frame_is_given_up_in_silence(void **state)
{
	give('b', .seq = 1, .path = 1);
	give('c', .seq = 2, .path = 1, .path_seq = 1);
	bench_wait(NEARLY_HOLD_NS);
	assert_back("");
	bench_wait(WEFT_MAX_HOLD_NS - NEARLY_HOLD_NS);
	assert_back("bc");
	assert_outcome('b', WEFT_GAP_TIMER | WEFT_OUTCOME_WAITED);
	assert_outcome('c', WEFT_OUTCOME_WAITED);
	assert_int_equal(bench.core.stats.gaps[WEFT_GAP_TIMER], 1);
}

static void the_timer_can_be_set(void **state)
{
	bench.core.settings.hold_ns = RESEQ_LEAST_HOLD_NS;
	give('b', .seq = 1);
	give('a', .vni = 1, .lag = UINT8_MAX);
	bench_wait(RESEQ_LEAST_HOLD_NS - 2 * RESEQ_TICK_NS);
	assert_back("");
	bench_wait(2 * RESEQ_TICK_NS);
	assert_back("ba");
}

static void later_frames_on_every_path_prove_a_loss_at_once(void **state)
{
	give('b', .seq = 101, .turn.seq = 100, .path = 0, .path_seq = 50);
	assert_back("");
	give('c', .seq = 102, .turn.seq = 100, .path = 1, .path_seq = 51);
	assert_back("bc");
	assert_outcome('b', WEFT_GAP_PROOF | WEFT_OUTCOME_WAITED);
	assert_outcome('c', WEFT_GAP_NONE);
}

static void a_gap_in_a_paths_counter_proves_a_loss_at_once(void **state)
{
	give('a', .seq = 0, .path_seq = UINT16_MAX - 1);
	give('c', .seq = 2, .path_seq = 0);
	assert_back("ac");
	assert_outcome('c', WEFT_GAP_PROOF);
}

static void the_counter_reaches_over_frames_that_were_not_shown(void **state)
{
	give('a', .seq = 0);
	give('b', .seq = 51, .turn.seq = 50, .path_seq = 51);
	assert_back("ab");
	/* One in between took the other path, and it may be the one that is missing. */
	give('c', .seq = 101, .turn.seq = 100, .path_seq = 100);
	assert_back("");
}

static void a_path_that_has_moved_gets_a_grace(void **state)
{
	give('a', .seq = 0);
	give('c', .seq = 2, .path_seq = 2, .moved = true);
	bench_wait(RESEQ_GRACE_NS - 1);
	give('b', .seq = 1, .path_seq = 1);
	assert_back("abc");
	assert_int_equal(bench.core.stats.late + bench.core.stats.gaps[WEFT_GAP_PROOF], 0);
	assert_int_equal(bench.core.stats.flushes, 0);
}

static void graces_run_side_by_side_and_end(void **state)
{
	give('a', .seq = 0, .moved = true);
	give('b', .seq = 2, .path_seq = 2);
	bench_wait(3 * MS);
	give('c', .seq = 4, .path_seq = 4);
	bench_wait(PAST_GRACE_NS - 3 * MS);
	assert_back("ab");
	bench_wait(3 * MS);
	assert_back("c");
	assert_outcome('c', WEFT_GAP_PROOF | WEFT_OUTCOME_WAITED);

	bench_wait(RESEQ_MOVED_NS);
	give('d', .seq = 6, .path_seq = 6);
	assert_back("d");
}

static void the_grace_can_be_set(void **state)
{
	bench.core.settings.grace_ns = 0;
	give('a', .seq = 0, .moved = true);
	give('b', .seq = 2, .path_seq = 2);
	assert_back("ab");

	bench.core.settings.grace_ns = RESEQ_MOST_GRACE_NS;
	for (__u32 i = 2; i < 12; i++) {
		give('x', .seq = 2 * i, .path_seq = 2 * i);
		bench_wait(2 * MS - 1);
	}
	assert_back("");
	bench_wait(PAST_GRACE_NS + RESEQ_MOST_GRACE_NS);
	assert_back("xxxxxxxxxx");
}

static void a_path_that_is_not_concerned_causes_no_grace(void **state)
{
	give('a', .seq = 0, .path = 1, .moved = true);
	give('b', .seq = 1);
	give('d', .seq = 3, .path_seq = 2);
	assert_back("abd");
}

static void a_swap_that_was_seen_is_remembered(void **state)
{
	give('b', .seq = 1, .path_seq = 1);
	give('a', .seq = 0);
	bench_wait(RESEQ_SWAPPED_NS - 1);
	give('d', .seq = 3, .path_seq = 3);
	give('c', .seq = 2, .path_seq = 2);
	assert_back("abcd");
	bench_wait(RESEQ_SWAPPED_NS);
	give('f', .seq = 5, .path_seq = 5);
	assert_back("f");
}

static void a_burst_still_arriving_is_not_proved_lost(void **state)
{
	give('a', .seq = 0, .segments = 2, .path = 1);
	give('c', .seq = 1);
	bench_wait(NEARLY_HOLD_NS);
	give('b', .seq = 0, .segments = 2, .path = 1);
	assert_back("abc");
}

static void new_paths_prove_nothing_about_the_old(void **state)
{
	give('b', .seq = 1, .epoch = 1, .path = 0);
	give('c', .seq = 2, .epoch = 1, .path = 1);
	bench_wait(NEARLY_HOLD_NS);
	give('a', .seq = 0, .epoch = 0);
	assert_back("abc");
}

static void a_silent_path_proves_nothing_after_a_wrap(void **state)
{
	give('a', .seq = 0, .path = 1);
	give('x', .seq = 2, .turn.seq = 2);
	for (__u32 i = 1; i <= 3; i++)
		give('x', .seq = i << 30, .turn.seq = i << 30, .path_seq = i);
	give('c', .seq = (3U << 30) + 2, .path_seq = 4, .turn.seq = 3U << 30);
	assert_back("axxxx");
	bench_wait_for_flush();
	answer(.seq = bench.flush.seq, .path = 1, .turn.seq = 3U << 30);
	assert_back("c");
}

static void proof_outlasts_a_wrap_that_was_not_shown(void **state)
{
	const __u32 far = 3U << 30;

	give('a', .seq = 0);
	for (__u32 i = 1; i <= 3; i++)
		answer(.turn.seq = i << 30);
	give('b', .seq = far + 1, .turn.seq = far);
	give('c', .seq = far + 2, .turn.seq = far, .path = 1);
	assert_back("abc");
	give('d', .seq = far + 3, .turn.seq = far, .epoch = 1);
	give('f', .seq = far + 5, .turn.seq = far, .epoch = 1, .path_seq = 2);
	assert_back("df");
}

static void a_flush_proves_a_loss_in_one_round_trip(void **state)
{
	struct weft_header header = {
		.geneve.vni = htobe32(7 << 8),
		.geneve.option_class = htobe16(WEFT_OPTION_CLASS),
		.geneve.option_type = WEFT_OPTION_FLUSH,
		.tag.dst = htobe16(9),
		.tag.suspect = htobe32(1),
		.tag.seq = htobe32(3),
	};
	uint8_t bytes[RESEQ_HEADER_LEN] = { [12] = ETH_P_IP >> 8 };

	give('b', .vni = 7, .node = 9, .seq = 1);
	give('c', .vni = 7, .node = 9, .seq = 2, .path_seq = 1);
	assert_about(bench_wait_for_flush(), RESEQ_MARGIN_NS);
	memcpy(bytes + ETH_HLEN, &header, sizeof(header));
	assert_memory_equal(bench.flush_bytes, bytes, sizeof(bytes));

	answer(.vni = 7, .node = 9, .seq = 3, .path = 1);
	assert_back("bc");
	assert_outcome('b', WEFT_GAP_FLUSH | WEFT_OUTCOME_WAITED);
	assert_int_equal(bench.consumed, 1);
	assert_int_equal(bench.core.stats.flushes, 1);
}

static void every_suspect_is_flushed_and_must_answer(void **state)
{
	give('b', .seq = 1, .path = 2, .paths = 4);
	give('c', .seq = 2, .path = 0, .paths = 4);
	bench_wait_for_flush();
	assert_int_equal(bench.flushed_paths, 1 << 1 | 1 << 3);
	answer(.seq = 3, .path = 3, .paths = 4);
	assert_back("");
	bench_wait_for_flush();
	assert_int_equal(bench.flushed_paths, 1 << 1);
	answer(.seq = 3, .path = 1, .paths = 4);
	assert_back("bc");
}

static void one_round_of_flushes_serves_every_gap(void **state)
{
	give('b', .seq = 1, .path = 0, .paths = 3);
	give('d', .seq = 3, .path = 1, .paths = 3);
	bench_wait_for_flush();
	answer(.seq = 4, .path = 2, .paths = 3);
	answer(.seq = 4, .path = 0, .paths = 3);
	assert_back("bd");
}

static void a_path_has_one_flush_out_at_a_time(void **state)
{
	give('b', .seq = 1, .path = 0, .paths = 3);
	bench_wait_for_flush();
	answer(.seq = 2, .path = 1, .paths = 3);
	give('a', .seq = 0, .path = 2, .paths = 3);
	give('d', .seq = 3, .path = 0, .path_seq = 1, .paths = 3);
	bench_wait_for_flush();
	assert_int_equal(bench.flushed_paths, 1 << 1);
}

static void a_flush_settles_the_rest_of_a_burst(void **state)
{
	give('a', .seq = 0, .segments = 2, .path = 1);
	give('c', .seq = 1);
	bench_wait_for_flush();
	answer(.seq = 2, .path = 1);
	assert_back("ac");
}

static void an_answer_tells_where_the_epoch_began(void **state)
{
	/* The second epoch is so old that its start seems to lie ahead. */
	const __u32 starts[] = { 0, 1U << 30 };

	for (__u32 vni = 0; vni < ARRAY_SIZE(starts); vni++) {
		give('b', .vni = vni, .seq = 1, .path = 0);
		give('c', .vni = vni, .seq = 2, .path = 1);
		bench_wait_for_flush();
		assert_back("");
		answer(.vni = vni, .seq = 3, .path = bench.flush.suspect,
		       .epoch_from = starts[vni]);
		assert_back("bc");
	}
}

static void an_older_epoch_is_left_to_the_timer(void **state)
{
	give('b', .seq = 1, .path = 0, .epoch = 1);
	give('c', .seq = 2, .path = 1, .epoch = 1);
	bench_wait_for_flush();
	answer(.seq = 3, .path = bench.flush.suspect, .epoch = 1, .epoch_from = 1);
	bench_wait(WEFT_MAX_HOLD_NS);
	assert_outcome('b', WEFT_GAP_TIMER | WEFT_OUTCOME_WAITED);
	assert_int_equal(bench.core.stats.flushes, 1);
}

static void a_failover_ends_the_wait_for_an_older_epoch(void **state)
{
	give('c', .seq = 2, .epoch = 1);
	give('f', .seq = 5, .epoch = 2, .paths = 1, .failed_over = true);
	bench_wait(RESEQ_GRACE_NS - 1);
	give('b', .seq = 1, .epoch = 1, .path = 1);
	assert_back("");
	bench_wait(RESEQ_TICK_NS + 1);
	assert_back("bcf");
	assert_outcome('f', WEFT_GAP_FAILOVER | WEFT_OUTCOME_WAITED);
}

static void a_failover_spares_the_frames_of_its_own_epoch(void **state)
{
	give('b', .seq = 1, .epoch = 2, .failed_over = true);
	bench_wait(RESEQ_MOST_GRACE_NS);
	give('d', .seq = 3, .epoch = 2, .path_seq = 1, .failed_over = true);
	bench_wait(2 * RESEQ_MOST_GRACE_NS);
	give('c', .seq = 2, .epoch = 2, .path = 1, .failed_over = true);
	assert_back("bcd");
}

static void an_answer_that_has_moved_gets_a_grace(void **state)
{
	give('b', .seq = 1);
	bench_wait_for_flush();
	answer(.seq = 2, .path = 1, .moved = true);
	bench_wait(RESEQ_GRACE_NS - 1);
	assert_back("");
	bench_wait(RESEQ_TICK_NS + 1);
	assert_outcome('b', WEFT_GAP_FLUSH | WEFT_OUTCOME_WAITED);
}

static void wrong_answers_do_nothing(void **state)
{
	answer(.seq = 2, .path = 1);
	assert_int_equal(bench.allocations, 0);
	give('b', .seq = 1);
	answer(.seq = 0, .path = 1);
	answer(.seq = 2, .path = 1);
	bench_wait_for_flush();
	answer(.seq = 1, .path = 1);
	answer(.seq = 3, .path = 1);
	answer(.seq = 2, .path = 0);
	answer(.seq = 2, .path = 1, .epoch = 1);
	answer(.seq = 2, .path = 1, .paths = 3);
	answer(.seq = 2, .path = 15, .paths = 16);
	answer(.seq = 2, .path = 2, .paths = 2);
	assert_back("");
	assert_int_equal(bench.core.stats.malformed, 1);

	answer(.seq = 2, .path = 1);
	assert_back("b");
	give('d', .seq = 3, .path_seq = 1);
	answer(.seq = 2, .path = 1);
	assert_back("");
	assert_int_equal(bench.consumed, 12);
	assert_int_equal(bench.core.stats.answers, 11);
}

static void an_answer_that_was_not_asked_for_proves_nothing(void **state)
{
	give('b', .seq = -1, .turn.seq = -2);
	answer(.seq = 0, .path = 1, .turn.seq = -2, .epoch_from = -2);
	assert_back("");
}

static void an_answers_stamp_moves_the_turn(void **state)
{
	give('b', .seq = 1);
	give('d', .seq = 3, .path_seq = 1);
	answer(.turn.seq = 1);
	assert_back("b");
	answer(.run = 1);
	assert_back("d");
}

/* A frame on path 1 comes so long after the next, on path 0. Returns the seq that follows. */
static __u32 come_late(__u32 seq, uint64_t ns)
{
	give('x', .seq = seq + 1, .path_seq = seq / 2);
	bench_wait(ns);
	give('x', .seq = seq, .path = 1, .path_seq = seq / 2);
	assert_back("xx");
	return seq + 2;
}

/* The same, but it is lost. Returns how long the flush took to go. */
static uint64_t lose(__u32 seq)
{
	give('x', .seq = seq + 1, .path_seq = seq / 2);
	return bench_wait_for_flush();
}

static void the_threshold_is_learned_and_outlasts_a_pause(void **state)
{
	__u32 seq = come_late(0, 80 * MS);

	answer(.seq = seq, .path = 1);
	bench_wait(RESEQ_IDLE_NS - 100 * MS);
	assert_in_range(lose(seq), 85 * MS, 95 * MS);
}

static void the_threshold_comes_down_again(void **state)
{
	__u32 seq = come_late(0, 80 * MS);

	for (size_t i = 0; i < 1000; i++)
		seq = come_late(seq, 8 * MS);
	assert_about(lose(seq), 9 * MS + RESEQ_MARGIN_NS);
}

static void a_path_that_has_taken_the_lead_loses_its_threshold(void **state)
{
	__u32 seq = come_late(0, 80 * MS);

	answer(.seq = seq, .path = 1);
	for (; seq < 2000; seq += 2) {
		give('x', .seq = seq + 1, .path = 1, .path_seq = seq / 2);
		give('x', .seq = seq, .path_seq = seq / 2);
		bench_wait(10 * MS);
	}
	assert_about(lose(seq), RESEQ_MARGIN_NS);
}

static void a_quick_answer_brings_the_threshold_down(void **state)
{
	__u32 seq = come_late(0, 80 * MS);

	answer(.seq = seq, .path = 1);
	lose(seq);
	bench_wait(8 * MS);
	answer(.seq = seq + 2, .path = 1);
	assert_about(lose(seq + 2), 9 * MS + RESEQ_MARGIN_NS);
}

static void new_paths_are_learned_anew(void **state)
{
	__u32 seq = come_late(0, 80 * MS);

	give('x', .seq = seq + 1, .epoch = 1);
	assert_about(bench_wait_for_flush(), RESEQ_MARGIN_NS);
	assert_int_equal(bench.flush.unanswered, 0);
}

static void the_answer_to_a_repeat_will_do(void **state)
{
	lose(0);
	give('x', .seq = 2, .path_seq = 1);
	bench_wait_for_flush();
	answer(.seq = 3, .path = 1);
	assert_back("xx");
}

static void an_unanswered_flush_is_repeated_ever_later(void **state)
{
	const uint64_t trip = 4 * MS, patience = trip * 3 / 2 + RESEQ_MARGIN_NS;

	lose(0);
	bench_wait(trip);
	answer(.seq = 2, .path = 1);
	lose(2);
	for (__u32 i = 0; i < 4; i++) {
		assert_int_equal(bench.flush.unanswered, i);
		give('x', .seq = 4 + i, .path_seq = 2 + i);
		assert_about(bench_wait_for_flush(), patience << i);
		assert_int_equal(bench.flush.seq, 5 + i);
	}
	answer(.seq = 6, .path = 1);
	assert_back("x");
	/* The first was only slow. */
	answer(.seq = 4, .path = 1);
	assert_back("xxxxx");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		bench_test(a_lost_frame_is_given_up_in_silence),
		bench_test(the_timer_can_be_set),
		bench_test(later_frames_on_every_path_prove_a_loss_at_once),
		bench_test(a_gap_in_a_paths_counter_proves_a_loss_at_once),
		bench_test(the_counter_reaches_over_frames_that_were_not_shown),
		bench_test(a_path_that_has_moved_gets_a_grace),
		bench_test(graces_run_side_by_side_and_end),
		bench_test(the_grace_can_be_set),
		bench_test(a_path_that_is_not_concerned_causes_no_grace),
		bench_test(a_swap_that_was_seen_is_remembered),
		bench_test(a_burst_still_arriving_is_not_proved_lost),
		bench_test(new_paths_prove_nothing_about_the_old),
		bench_test(a_silent_path_proves_nothing_after_a_wrap),
		bench_test(proof_outlasts_a_wrap_that_was_not_shown),
		bench_test(a_flush_proves_a_loss_in_one_round_trip),
		bench_test(every_suspect_is_flushed_and_must_answer),
		bench_test(one_round_of_flushes_serves_every_gap),
		bench_test(a_path_has_one_flush_out_at_a_time),
		bench_test(a_flush_settles_the_rest_of_a_burst),
		bench_test(an_answer_tells_where_the_epoch_began),
		bench_test(an_older_epoch_is_left_to_the_timer),
		bench_test(a_failover_ends_the_wait_for_an_older_epoch),
		bench_test(a_failover_spares_the_frames_of_its_own_epoch),
		bench_test(an_answer_that_has_moved_gets_a_grace),
		bench_test(wrong_answers_do_nothing),
		bench_test(an_answer_that_was_not_asked_for_proves_nothing),
		bench_test(an_answers_stamp_moves_the_turn),
		bench_test(the_threshold_is_learned_and_outlasts_a_pause),
		bench_test(the_threshold_comes_down_again),
		bench_test(a_path_that_has_taken_the_lead_loses_its_threshold),
		bench_test(a_quick_answer_brings_the_threshold_down),
		bench_test(new_paths_are_learned_anew),
		bench_test(the_answer_to_a_repeat_will_do),
		bench_test(an_unanswered_flush_is_repeated_ever_later),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
