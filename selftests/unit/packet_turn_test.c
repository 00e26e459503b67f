// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Turns at the egress node. The test plays the resequencer. */
#include "base/util.h"
#include "packet_run.h"

#define DELIVERED "sent to port_a"
#define LATE "late at port_a out"
#define RUN 0x5b5c

static struct packet inner;
static uint16_t sender_run;
static uint8_t epoch;

static void start_at(uint32_t seq)
{
	struct weft_flow flow = rig_new_flow();

	inner = packet_plain(MAC_A, MAC_FAR, 100);
	sender_run = FAR_RUN;
	epoch = 1;
	flow.receiver.turn.seq = flow.receiver.held = seq;
	flow.receiver.run = RUN;
	rig_set_flow(&flow);
}

static void set_silence(uint64_t seconds)
{
	struct weft_flow flow = rig_flow();

	/* Just after a boot this wraps, and the datapath's sum wraps back. */
	flow.receiver.delivered_at = clock_ns() - seconds * NS_PER_SEC;
	rig_set_flow(&flow);
}

static struct packet numbered(uint32_t seq, bool ordered, uint8_t segments)
{
	struct tagging tagging = rig_arriving(3);

	tagging.seq = seq;
	tagging.run = sender_run;
	tagging.epoch = epoch;
	tagging.ordered = ordered;
	tagging.segments = segments;
	return packet_tagged(&tagging, &inner);
}

static const struct outcome *arrive(uint32_t seq, bool ordered)
{
	const struct packet frame = numbered(seq, ordered, 1);

	return run_receive(LINK_A, &frame);
}

static uint32_t turn(void)
{
	return rig_flow().receiver.turn.seq;
}

/* Returns the frame as the resequencer gets it. */
static struct packet check_held(uint32_t seq, bool ordered)
{
	const struct weft_hold stamp = {
		.seq = turn(), .run = rig_flow().receiver.run, .budget = RIG_BUDGET, .count = 1
	};
	struct packet wanted = numbered(seq, ordered, 1);

	memcpy(wanted.bytes, &stamp, sizeof(stamp));
	assert_outcome(arrive(seq, ordered), "held", &wanted);
	assert_int_equal(turn(), stamp.seq);
	return wanted;
}

static const uint32_t starts[] = { 0, INT32_MAX - 1, UINT32_MAX - 1, UINT32_MAX };

static void frames_in_turn_are_delivered_from_the_home_cpu(void **state)
{
	for (size_t i = 0; i < ARRAY_SIZE(starts); i++) {
		start_at(starts[i]);
		for (uint32_t seq = starts[i]; seq != starts[i] + 4; seq++) {
			const struct outcome *outcome = arrive(seq, true);

			assert_outcome(outcome, DELIVERED, &inner);
			assert_true(outcome->steered);
			assert_int_equal(turn(), seq + 1);
		}
	}
}

static void only_tcp_is_held_for_its_paths_lag(void **state)
{
	const struct weft_hold stamp = {
		.seq = 1, .lag = 45, .count = 1, .run = RUN, .budget = RIG_BUDGET
	};
	struct packet wanted;

	rig.route.lags[0] = stamp.lag;
	rig_apply();
	start_at(0);
	assert_outcome(arrive(0, true), DELIVERED, &inner);

	inner = packet_tcp(MAC_A, MAC_FAR, 1, 0, 100);
	packet_push_vlan(&inner, ETH_P_8021Q, 100);
	wanted = numbered(1, true, 1);
	memcpy(wanted.bytes, &stamp, sizeof(stamp));
	assert_outcome(arrive(1, true), "held", &wanted);
	assert_fate(run_return(&wanted), DELIVERED);
}

static void no_frame_overtakes_one_in_the_resequencer(void **state)
{
	for (size_t i = 0; i < ARRAY_SIZE(starts); i++) {
		struct packet held[3];

		start_at(starts[i]);
		held[2] = check_held(starts[i] + 2, true);
		held[0] = check_held(starts[i], true);
		assert_outcome(run_return(&held[0]), DELIVERED, &inner);
		held[1] = check_held(starts[i] + 1, true);
		assert_outcome(run_return(&held[1]), DELIVERED, &inner);
		assert_outcome(run_return(&held[2]), DELIVERED, &inner);
		assert_outcome(arrive(starts[i] + 3, true), DELIVERED, &inner);
	}
}

static void a_frame_whose_turn_was_given_up_is_late(void **state)
{
	for (size_t i = 0; i < ARRAY_SIZE(starts); i++) {
		struct packet first, third;

		start_at(starts[i]);
		third = check_held(starts[i] + 2, true);
		first = check_held(starts[i], true);
		assert_outcome(run_return(&third), DELIVERED, &inner);
		assert_fate(run_return(&first), LATE);
		assert_fate(arrive(starts[i] + 1, true), LATE);
		assert_fate(arrive(starts[i] + 2, true), LATE);
		assert_int_equal(turn(), starts[i] + 3);
	}
}

static void the_turn_stays_until_all_segments_have_come(void **state)
{
	struct packet segment;

	start_at(7);
	segment = numbered(7, true, 3);
	for (int i = 0; i < 3; i++) {
		assert_int_equal(turn(), 7);
		assert_outcome(run_receive(LINK_A, &segment), DELIVERED, &inner);
	}
	assert_int_equal(turn(), 8);
}

static void a_sender_that_starts_again_loses_nothing(void **state)
{
	struct packet from_before, second, first;

	start_at(5000);
	from_before = check_held(5001, true);
	sender_run++;
	assert_fate(arrive(WEFT_FIRST_SEQ + 1, true), "held");
	assert_int_equal(turn(), WEFT_FIRST_SEQ);
	second = check_held(WEFT_FIRST_SEQ + 2, true);
	first = check_held(WEFT_FIRST_SEQ, true);
	assert_fate(run_return(&from_before), LATE);
	assert_outcome(run_return(&first), DELIVERED, &inner);
	assert_outcome(run_return(&second), DELIVERED, &inner);

	sender_run--;
	assert_fate(arrive(5002, true), LATE);
	assert_fate(arrive(5003, false), LATE);
	assert_int_equal(turn(), WEFT_FIRST_SEQ + 3);
}

static void a_receiver_that_starts_again_joins_in(void **state)
{
	for (uint32_t quarter = 0; quarter < 4; quarter++) {
		const uint32_t seq = 5000 + (quarter << 30);

		start_at(0);
		rig_set_flow(&(struct weft_flow){});
		assert_outcome(arrive(seq, true), DELIVERED, &inner);
		assert_fate(arrive(seq - 1, true), LATE);
		assert_int_equal(rig_flow().receiver.joined, WEFT_GENERATION(FAR_RUN, 1));
	}
}

static void only_a_silence_longer_than_any_frame_lives_excuses_a_late_one(void **state)
{
	start_at(INT32_MAX);
	set_silence(11);
	assert_fate(arrive(5000, true), LATE);
	set_silence(31);
	assert_outcome(arrive(5001, true), DELIVERED, &inner);
	assert_fate(arrive(5000, true), LATE);
}

static void a_single_path_is_never_held_up(void **state)
{
	const struct {
		uint32_t seq, run, next_turn;
	} steps[] = {
		{ 5000, 0, 5001 }, { 5009, 0, 5010 }, { 5008, 0, 5010 }, { 0, 1, 1 }, { 1, 1, 2 }
	};

	start_at(5000);
	for (size_t i = 0; i < ARRAY_SIZE(steps); i++) {
		const struct outcome *outcome;

		sender_run = FAR_RUN + steps[i].run;
		outcome = arrive(steps[i].seq, false);
		assert_outcome(outcome, DELIVERED, &inner);
		assert_false(outcome->steered);
		assert_int_equal(outcome->reached_tc, rig.hook != HOOK_XDP);
		assert_int_equal(turn(), steps[i].next_turn);
	}
}

static void a_frame_of_the_single_path_before_can_be_late(void **state)
{
	start_at(0);
	epoch = 2;
	assert_outcome(arrive(5, false), DELIVERED, &inner);
	epoch = 1;
	assert_fate(arrive(4, false), LATE);
}

static void xdp_sends_straight_to_the_module(void **state)
{
	struct packet first, second;

	start_at(0);
	rig.datapath.settings.in_kernel = true;
	rig_apply_settings();
	second = check_held(1, true);
	first = check_held(0, true);
	assert_false(arrive(2, true)->reached_tc);
	assert_outcome(run_return(&first), DELIVERED, &inner);
	assert_outcome(run_return(&second), DELIVERED, &inner);
	assert_fate(arrive(0, true), LATE);
	assert_fate(arrive(3, false), "held");
}

static void a_frame_handed_back_away_from_home_goes_there(void **state)
{
	struct packet held[3];
	struct weft_flow flow;

	start_at(0);
	for (uint32_t i = 0; i < ARRAY_SIZE(held); i++)
		held[i] = check_held(1 + i, true);
	assert_false(run_return(&held[0])->steered);

	/* As if the one before were still on its way. */
	flow = rig_flow();
	flow.receiver.returning.entered++;
	rig_set_flow(&flow);
	assert_true(run_return(&held[1])->steered);
	if (rig_change_cpu())
		assert_true(run_return(&held[2])->steered);
}

static void the_resequencers_word_is_counted(void **state)
{
	const uint8_t outcomes[] = { 0, WEFT_OUTCOME_WAITED | WEFT_GAP_TIMER, WEFT_GAP_PROOF,
				     WEFT_OUTCOME_WAITED, 0x7f };
	const uint64_t gaps[__WEFT_GAP_COUNT] = { [WEFT_GAP_TIMER] = 1, [WEFT_GAP_PROOF] = 1 };
	struct weft_flow flow;

	start_at(0);
	for (uint32_t i = 0; i < ARRAY_SIZE(outcomes); i++) {
		struct packet held = check_held(2 * i + 1, true);

		held.bytes[offsetof(struct weft_hold, outcome)] = outcomes[i];
		assert_outcome(run_return(&held), DELIVERED, &inner);
	}
	flow = rig_flow();
	assert_memory_equal(flow.receiver.gaps, gaps, sizeof(gaps));
	assert_int_equal(flow.receiver.held_frames, 2);
	assert_int_equal(flow.receiver.paths[0].held, 2);
}

static void a_new_single_path_waits_for_what_is_held(void **state)
{
	struct packet second, third;

	start_at(0);
	second = check_held(1, true);
	third = check_held(2, false);
	assert_outcome(run_return(&second), DELIVERED, &inner);
	assert_outcome(run_return(&third), DELIVERED, &inner);
	assert_false(arrive(3, false)->steered);
	assert_int_equal(turn(), 4);
}

static void old_marks_do_not_come_round_with_the_sequence(void **state)
{
	start_at(0);
	for (uint32_t quarter = 1; quarter <= 8; quarter++) {
		const struct outcome *outcome = arrive(quarter << 30, false);

		assert_outcome(outcome, DELIVERED, &inner);
		assert_false(outcome->steered);
		if (quarter % 4 == 3)
			assert_outcome(arrive(turn(), true), DELIVERED, &inner);
	}
}

static void a_damaged_frame_from_the_resequencer_is_a_counted_drop(void **state)
{
	struct packet held, damaged;

	start_at(0);
	damaged = held = check_held(1, true);
	damaged.bytes[AT_SRC]++;
	assert_fate(run_return(&damaged), "misrouted at node");
	for (damaged = held; --damaged.length >= AT_UDP;)
		assert_fate(run_return(&damaged), "malformed at node");
	assert_int_equal(turn(), 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		HOOK_TESTS(frames_in_turn_are_delivered_from_the_home_cpu),
		HOOK_TESTS(only_tcp_is_held_for_its_paths_lag),
		HOOK_TESTS(no_frame_overtakes_one_in_the_resequencer),
		HOOK_TESTS(a_frame_whose_turn_was_given_up_is_late),
		HOOK_TESTS(the_turn_stays_until_all_segments_have_come),
		HOOK_TESTS(a_sender_that_starts_again_loses_nothing),
		HOOK_TESTS(a_receiver_that_starts_again_joins_in),
		HOOK_TESTS(a_frame_of_the_single_path_before_can_be_late),
		XDP_TEST(xdp_sends_straight_to_the_module),
		RIG_TEST(xdp_sends_straight_to_the_module, "xdp to tc", HOOK_TWIN),
		TC_TEST(a_frame_handed_back_away_from_home_goes_there),
		TC_TEST(the_resequencers_word_is_counted),
		HOOK_TESTS(a_single_path_is_never_held_up),
		HOOK_TESTS(a_new_single_path_waits_for_what_is_held),
		HOOK_TESTS(old_marks_do_not_come_round_with_the_sequence),
		HOOK_TESTS(only_a_silence_longer_than_any_frame_lives_excuses_a_late_one),
		TC_TEST(a_damaged_frame_from_the_resequencer_is_a_counted_drop),
	};

	return run_open() ?: !!cmocka_run_group_tests(tests, NULL, NULL);
}
