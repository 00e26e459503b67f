// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The verdict on a link, against a simulated one that delays and loses probes and echoes. */
#include "probe/liveness.h"

#include "asserts.h"
#include "base/util.h"
#include "dice.h"

#define STEP_NS (25 * NS_PER_MS)
#define MOST_DELAY 64
#define NEVER UINT32_MAX
#define AN_HOUR (3600 * NS_PER_SEC / STEP_NS)

static struct wire {
	struct liveness link;
	struct weft_echoes seen;
	struct dice dice;
	uint64_t now, under_way[MOST_DELAY];
	uint32_t steps, delay, heard;
	uint32_t loss_out, loss_back; /* in percent */
} wire;

static void start(uint64_t seed, uint64_t patience_ns)
{
	wire = (struct wire){ .dice = dice_seeded(seed), .now = NS_PER_SEC };
	wire.seen.last = (uint64_t)(UINT32_MAX - 100) << 32;
	liveness_start(&wire.link, &wire.seen, wire.now + patience_ns);
}

static void step(void)
{
	uint64_t number = liveness_step(&wire.link, &wire.seen, wire.now);
	uint64_t *arriving = &wire.under_way[wire.steps % MOST_DELAY];

	if (dice_roll(&wire.dice, 1, 100) > wire.loss_out) {
		wire.heard++;
		if (dice_roll(&wire.dice, 1, 100) > wire.loss_back)
			wire.under_way[(wire.steps + wire.delay) % MOST_DELAY] =
				number << 32 | wire.heard;
	}
	if (*arriving) {
		wire.seen.last = *arriving;
		wire.seen.count++;
		*arriving = 0;
	}
	wire.steps++;
	wire.now += STEP_NS;
}

static uint32_t steps_until(bool dead, uint32_t most)
{
	for (uint32_t steps = 1; steps <= most; steps++) {
		step();
		if (wire.link.dead == dead)
			return steps;
	}
	return NEVER;
}

static void silence_in_either_direction_is_found_and_ends(void **state)
{
	for (int back = 0; back < 2; back++) {
		start(1, 0);
		assert_int_equal(steps_until(true, 1000), NEVER);
		*(back ? &wire.loss_back : &wire.loss_out) = 100;
		assert_int_equal(steps_until(true, 1000), 1 + LIVENESS_MOST_UNANSWERED);
		assert_int_equal(steps_until(false, 1000), NEVER);
		wire.loss_back = wire.loss_out = 0;
		assert_in_range(steps_until(false, 1000), 8, 11);
	}
}

static void an_overdue_echo_hurries_the_next_probe(void **state)
{
	start(1, 0);
	steps_until(true, 10);
	assert_false(liveness_is_in_doubt(&wire.link));
	wire.loss_out = 100;
	steps_until(true, 2);
	assert_true(liveness_is_in_doubt(&wire.link));
	steps_until(true, 100);
	assert_false(liveness_is_in_doubt(&wire.link));
}

static void the_first_echo_may_take_long(void **state)
{
	start(1, 50 * STEP_NS);
	wire.delay = 40;
	assert_int_equal(steps_until(true, 1000), NEVER);
	start(1, 50 * STEP_NS);
	wire.loss_out = 100;
	assert_int_equal(steps_until(true, 1000), 50 + LIVENESS_MOST_UNANSWERED);
}

static void a_node_that_was_held_up_finds_no_fault(void **state)
{
	start(1, 0);
	for (int i = 0; i < 100; i++, wire.now += 60 * NS_PER_SEC)
		assert_int_equal(steps_until(true, 1), NEVER);
}

static void a_tenth_lost_each_way_is_borne(void **state)
{
	start(1, 0);
	wire.loss_out = wire.loss_back = 10;
	assert_int_equal(steps_until(true, AN_HOUR), NEVER);
	liveness_fail(&wire.link, wire.now);
	assert_in_range(steps_until(false, 1000), 8, 200);
}

static void half_lost_one_way_is_dead_and_stays_so(void **state)
{
	for (uint64_t seed = 1; seed <= 40; seed++) {
		start(seed, 0);
		*(seed % 2 ? &wire.loss_back : &wire.loss_out) = 50;
		assert_in_range(steps_until(true, 1000), 1, 200);
		assert_int_equal(steps_until(false, 2400), NEVER);
	}
}

static void a_link_that_flaps_takes_longer_to_come_back(void **state)
{
	const uint32_t trials[] = { 8, 16, 32, 64, 64 };

	start(1, 0);
	steps_until(true, 1);
	for (size_t i = 0; i < ARRAY_SIZE(trials); i++) {
		liveness_fail(&wire.link, wire.now);
		assert_int_equal(steps_until(false, 1000), 1 + trials[i]);
	}
	steps_until(true, AN_HOUR);
	liveness_fail(&wire.link, wire.now);
	assert_int_equal(steps_until(false, 1000), 1 + trials[0]);
}

static void a_far_end_that_counts_afresh_has_lost_nothing(void **state)
{
	start(1, 0);
	steps_until(true, 1000);
	wire.heard = 0;
	assert_int_equal(steps_until(true, 1000), NEVER);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(silence_in_either_direction_is_found_and_ends),
		cmocka_unit_test(an_overdue_echo_hurries_the_next_probe),
		cmocka_unit_test(the_first_echo_may_take_long),
		cmocka_unit_test(a_node_that_was_held_up_finds_no_fault),
		cmocka_unit_test(a_tenth_lost_each_way_is_borne),
		cmocka_unit_test(half_lost_one_way_is_dead_and_stays_so),
		cmocka_unit_test(a_link_that_flaps_takes_longer_to_come_back),
		cmocka_unit_test(a_far_end_that_counts_afresh_has_lost_nothing),
	};

	return !!cmocka_run_group_tests(tests, NULL, NULL);
}
