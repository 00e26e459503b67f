// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The resequencer core, one rule at a time. Frames have one-letter names. */
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#include "base/util.h"
#include "reseq_frames.h"

#define LENGTH (1 << WEFT_BUDGET_SHIFT)
/* Long enough for a proof, and too short for the timer. */
#define PAST_GRACE_NS (RESEQ_GRACE_NS + RESEQ_TICK_NS)
#define NEARLY_HOLD_NS (WEFT_MAX_HOLD_NS - 2 * RESEQ_TICK_NS)

#define give(name, ...) give_frame(name, &(struct held_header){ __VA_ARGS__ })
#define assert_back(names) assert_string_equal(take_names(), names)

struct named_frame {
	struct reseq_frame core;
	char name;
};

static struct reseq reseq;
static uint64_t now;
static char *names_back;
static size_t count_back, allocations, allocation_limit;

static void *allocate(struct reseq *core, size_t size)
{
	if (allocations == allocation_limit)
		return NULL;
	allocations++;
	return calloc(1, size);
}

static void release(struct reseq *core, void *memory)
{
	allocations--;
	free(memory);
}

static void hand_back(struct reseq *core, struct reseq_frame *frame)
{
	struct named_frame *named = reseq_owner(frame, struct named_frame, core);

	names_back[count_back++] = named->name;
	free(named);
}

static const char *take_names(void)
{
	names_back[count_back] = '\0';
	count_back = 0;
	return names_back;
}

static void give_bytes(char name, const void *data, size_t length)
{
	struct named_frame *frame = xcalloc(1, sizeof(*frame));
	void *readable = xmemdup(data, MIN(length, RESEQ_HEADER_LEN));

	frame->name = name;
	reseq_receive(&reseq, &frame->core, readable, length, false, now);
	free(readable);
}

static void give_frame(char name, const struct held_header *fields)
{
	uint8_t data[RESEQ_HEADER_LEN];

	held_header_write(fields, data);
	give_bytes(name, data, LENGTH);
}

/* Wakes the core only when it has asked. */
static void pass_time(uint64_t ns)
{
	uint64_t end = now + ns;

	while (reseq.deadline <= end) {
		now = MAX(now, reseq.deadline);
		reseq_expire(&reseq, now);
	}
	now = end;
}

static int set_up(void **state)
{
	static const struct reseq_host host = { .alloc = allocate,
						.free = release,
						.hand_back = hand_back };

	reseq_init(&reseq, &host);
	now = 12345 * NS_PER_MS;
	names_back = xcalloc(2 * WEFT_MAX_NODE_FLOWS, 1);
	count_back = 0;
	allocation_limit = SIZE_MAX;
	return 0;
}

static int tear_down(void **state)
{
	reseq_release_all(&reseq);
	free(names_back);
	return allocations || reseq.stats.held_bytes;
}

static void early_frames_wait_for_their_turn(void **state)
{
	give('d', .seq = 3);
	give('b', .seq = 1);
	assert_back("");
	give('a', .seq = 0);
	assert_back("ab");
	give('c', .seq = 2);
	assert_back("cd");
}

static void a_lag_holds_a_frame_and_those_behind_it(void **state)
{
	give('a', .seq = 0, .lag = 50);
	give('b', .seq = 1);
	pass_time(NS_PER_MS);
	give('c', .seq = 2, .lag = 50);
	pass_time(weft_lag_ns(50) - NS_PER_MS - 1);
	assert_back("");
	pass_time(1);
	assert_back("ab");
	pass_time(NS_PER_MS);
	assert_back("c");
	assert_int_equal(reseq.stats.gaps[WEFT_GAP_PROOF], 0);
}

static void time_spent_early_counts_toward_a_lag(void **state)
{
	give('b', .seq = 1, .lag = 50);
	pass_time(weft_lag_ns(50));
	give('a', .seq = 0);
	assert_back("ab");
}

static void a_lag_gives_way_to_the_budget(void **state)
{
	for (__u32 seq = 0; seq < 4; seq++)
		give('a' + seq, .seq = seq, .lag = UINT8_MAX, .budget = 2 * LENGTH);
	assert_back("ab");
	reseq_release_all(&reseq);
	assert_back("cd");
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

static void a_lost_frame_is_given_up_in_silence(void **state)
{
	give('b', .seq = 1, .path = 1);
	give('c', .seq = 2, .path = 1, .path_seq = 1);
	pass_time(NEARLY_HOLD_NS);
	assert_back("");
	pass_time(WEFT_MAX_HOLD_NS - NEARLY_HOLD_NS);
	assert_back("bc");
	assert_int_equal(reseq.stats.gaps[WEFT_GAP_TIMER], 1);
}

static void a_late_frame_goes_straight_back(void **state)
{
	give('b', .seq = 1);
	pass_time(WEFT_MAX_HOLD_NS);
	give('d', .seq = 3);
	give('a', .seq = 0);
	give('c', .seq = 2);
	assert_back("bacd");
	assert_int_equal(reseq.stats.late, 1);
}

static void later_frames_on_every_path_prove_a_loss(void **state)
{
	give('b', .seq = 101, .turn.seq = 100, .path = 0, .path_seq = 50);
	pass_time(PAST_GRACE_NS);
	assert_back("");
	give('c', .seq = 102, .turn.seq = 100, .path = 1, .path_seq = 51);
	pass_time(PAST_GRACE_NS);
	assert_back("bc");
	assert_int_equal(reseq.stats.gaps[WEFT_GAP_PROOF], 1);
}

static void a_gap_in_a_paths_counter_proves_a_loss(void **state)
{
	give('a', .seq = 0, .path_seq = UINT16_MAX - 1);
	give('c', .seq = 2, .path_seq = 0);
	pass_time(PAST_GRACE_NS);
	assert_back("ac");
}

static void a_frame_proved_lost_may_still_come(void **state)
{
	give('a', .seq = 0);
	give('c', .seq = 2, .path_seq = 2);
	pass_time(RESEQ_GRACE_NS - 1);
	give('b', .seq = 1, .path_seq = 1);
	assert_back("abc");
}

static void a_burst_still_arriving_is_not_proved_lost(void **state)
{
	give('a', .seq = 0, .segments = 2, .path = 1);
	give('c', .seq = 1);
	pass_time(NEARLY_HOLD_NS);
	give('b', .seq = 0, .segments = 2, .path = 1);
	assert_back("abc");
}

static void new_paths_prove_nothing_about_the_old(void **state)
{
	give('b', .seq = 1, .epoch = 1, .path = 0);
	give('c', .seq = 2, .epoch = 1, .path = 1);
	pass_time(NEARLY_HOLD_NS);
	give('a', .seq = 0, .epoch = 0);
	assert_back("abc");
}

static void a_new_run_lets_the_old_one_go(void **state)
{
	give('a', .seq = 900, .turn.seq = 800, .run = 1);
	give('d', .seq = 1, .run = 2);
	assert_back("a");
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
		pass_time(RESEQ_IDLE_NS / 10);
	}
	take_names();
	give('b', .seq = 12, .turn.seq = 11);
	give('a', .seq = 11, .turn.seq = 11);
	assert_back("ab");
}

static void a_switch_over_its_budget_pays_alone(void **state)
{
	give('x', .vni = 2, .seq = 1, .budget = 2 * LENGTH);
	give('a', .vni = 1, .node = 1, .seq = 1, .budget = 2 * LENGTH);
	give('b', .vni = 1, .node = 2, .seq = 1, .budget = 2 * LENGTH);
	assert_back("");
	give('c', .vni = 1, .node = 2, .seq = 2, .budget = 2 * LENGTH);
	assert_back("a");
	give('d', .vni = 1, .node = 2, .seq = 3, .budget = LENGTH);
	assert_back("bcd");
	assert_int_equal(reseq.stats.held_bytes, LENGTH);
}

static void malformed_frames_go_straight_back(void **state)
{
	uint8_t data[RESEQ_HEADER_LEN];

	held_header_write(&(struct held_header){ .seq = 1 }, data);
	give_bytes('a', data, sizeof(data) - 1);
	data[ETH_HLEN + offsetof(struct weft_header, tag.segments)] = 0;
	give_bytes('b', data, LENGTH);
	held_header_write(&(struct held_header){ .seq = 1 }, data);
	data[ETH_HLEN + offsetof(struct weft_header, geneve.option_type)] = WEFT_OPTION_HELLO;
	give_bytes('c', data, LENGTH);
	give('d', .seq = 1, .path = 2, .paths = 2);
	assert_back("abcd");
	assert_int_equal(reseq.stats.malformed, 4);
	assert_int_equal(allocations, 0);
}

static void without_memory_frames_go_straight_back(void **state)
{
	for (allocation_limit = 0; allocation_limit < 2; allocation_limit++) {
		give('a', .seq = 1);
		assert_back("a");
		assert_int_equal(allocations, 0);
	}
	assert_int_equal(reseq.stats.no_memory, 2);
}

static void flows_are_limited_and_freed_when_idle(void **state)
{
	for (__u32 i = 0; i < WEFT_MAX_NODE_FLOWS; i++)
		give('a', .vni = i / 64, .node = i % 64, .seq = 1);
	give('b', .vni = WEFT_MAX_VNI, .seq = 1);
	assert_back("b");

	pass_time(RESEQ_IDLE_NS + RESEQ_TICK_NS);
	assert_int_equal(strlen(take_names()), WEFT_MAX_NODE_FLOWS);
	assert_int_equal(allocations, 0);
	assert_true(reseq.deadline == RESEQ_NEVER);
}

static void a_flow_that_never_held_a_frame_is_freed_too(void **state)
{
	give('a', .seq = 0);
	assert_int_equal(reseq.stats.flows, 1);
	pass_time(RESEQ_IDLE_NS + RESEQ_TICK_NS);
	assert_int_equal(allocations, 0);
}

static void releasing_all_keeps_the_order(void **state)
{
	give('c', .seq = 9);
	give('a', .seq = 2);
	give('b', .seq = 5);
	reseq_release_all(&reseq);
	assert_back("abc");
}

#define test(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		test(early_frames_wait_for_their_turn),
		test(a_lag_holds_a_frame_and_those_behind_it),
		test(time_spent_early_counts_toward_a_lag),
		test(a_lag_gives_way_to_the_budget),
		test(the_sequence_wraps),
		test(a_burst_waits_for_every_segment_of_the_last),
		test(segments_that_the_datapath_delivered_count),
		test(the_datapath_may_be_ahead_or_behind),
		test(flows_do_not_wait_for_each_other),
		test(a_lost_frame_is_given_up_in_silence),
		test(a_late_frame_goes_straight_back),
		test(later_frames_on_every_path_prove_a_loss),
		test(a_gap_in_a_paths_counter_proves_a_loss),
		test(a_frame_proved_lost_may_still_come),
		test(a_burst_still_arriving_is_not_proved_lost),
		test(new_paths_prove_nothing_about_the_old),
		test(a_new_run_lets_the_old_one_go),
		test(a_restart_that_looks_like_the_same_run_heals),
		test(a_switch_over_its_budget_pays_alone),
		test(malformed_frames_go_straight_back),
		test(without_memory_frames_go_straight_back),
		test(flows_are_limited_and_freed_when_idle),
		test(a_flow_that_never_held_a_frame_is_freed_too),
		test(releasing_all_keeps_the_order),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
