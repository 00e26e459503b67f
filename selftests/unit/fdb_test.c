// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "fdb_world.h"

#define A 7
#define B 8

static void teach(uint32_t station, uint16_t port)
{
	world_frame(BLUE, 0, station, port);
	world_settle();
}

static void teach_many(uint32_t vni, uint32_t first, uint32_t count, uint16_t port)
{
	for (uint32_t station = first; station < first + count; station++) {
		world_frame(vni, 0, station, port);
		if (station % 50 == 0)
			world_settle();
	}
	world_settle();
}

static uint16_t port_of(uint32_t station)
{
	return world_port_of(BLUE, 0, station);
}

static uint32_t moves_of(uint32_t station, uint32_t node)
{
	return world.nodes[node].entries[BLUE][0][station].moves;
}

static void one_move_is_one_claim_however_many_frames(void **state)
{
	static const uint16_t stops[] = { 1, 2, 3, 4, 1 };

	for (uint32_t move = 0; move < ARRAY_SIZE(stops); move++) {
		world.claims = 0;
		for (int frame = 0; frame < 5; frame++)
			world_frame(BLUE, 0, A, stops[move]);
		world_settle();
		assert_int_equal(port_of(A), stops[move]);
		assert_int_equal(world.claims, NODES - 1);
		for (uint32_t node = 1; node <= NODES; node++)
			assert_int_equal(moves_of(A, node), move);
	}
	assert_int_equal(world_port_of(RED, 0, A), 0);
}

static void an_address_that_is_back_before_the_news_stays(void **state)
{
	teach(A, 1);
	world_frame(BLUE, 0, A, 2);
	world_frame(BLUE, 0, A, 1);
	world_settle();
	assert_int_equal(port_of(A), 1);
	assert_int_equal(moves_of(A, 3), 2);
}

/* However many others are ahead of it in the queue, and so wherever a slice ends. */
static void a_frame_between_two_slices_of_work_counts(void **state)
{
	for (uint32_t ahead = 0; ahead < 100; ahead++) {
		teach(A, 1);
		for (uint32_t i = 0; i < ahead; i++)
			world_frame(BLUE, 0, 100 + i, ahead % 2 ? 1 : 4);
		world_frame(BLUE, 0, A, 4);
		world_frame(BLUE, 0, A, 1);
		world_frame(BLUE, 0, A, 4);
		world_work(1);
		teach(A, 1);
		assert_int_equal(port_of(A), 1);
	}
}

static void step_at_random(struct dice *dice)
{
	uint32_t node = dice_roll(dice, 1, NODES);

	if (dice_roll(dice, 0, 1))
		world_work(node);
	else
		world_deliver(dice_roll(dice, 1, NODES), node);
}

static void the_last_frame_wins_every_race(void **state)
{
	struct dice dice = dice_seeded(1);
	uint16_t last[2] = {};

	for (uint32_t round = 0; round < 5000; round++) {
		/* Messages that take no time set the clocks against each other. */
		for (uint32_t node = 1; node <= NODES; node++)
			fdb_exchange(world.nodes[node].fdb, 1 + node % NODES);
		world_settle();
		for (uint32_t frames = dice_roll(&dice, 1, 8); frames; frames--) {
			uint32_t station = dice_roll(&dice, 0, 1);

			last[station] = dice_roll(&dice, 1, PORTS);
			world_frame(BLUE, 0, station, last[station]);
			for (uint32_t steps = dice_roll(&dice, 0, 8); steps; steps--)
				step_at_random(&dice);
		}
		world_settle();
		assert_int_equal(port_of(0), last[0]);
		assert_int_equal(port_of(1), last[1]);
		world.now += NS_PER_MS;
	}
}

static void upset_at_random(struct dice *dice)
{
	uint32_t node = dice_roll(dice, 1, NODES), other = 1 + node % NODES;

	switch (dice_roll(dice, 0, 40)) {
	case 0:
		return fdb_flush(world.nodes[node].fdb, BLUE, node, 0, 0);
	case 1:
		world_lose_mail(node, other);
		return fdb_exchange(world.nodes[node].fdb, other);
	case 2:
		world.down[node] = !world.down[node];
		return world_configure_node(node);
	case 3:
		world.now += dice_roll(dice, 0, 3 * NS_PER_SEC);
		return fdb_tick(world.nodes[node].fdb, world_clock(node));
	case 4 ... 14:
		return world_frame(BLUE, 0, dice_roll(dice, 0, 7), dice_roll(dice, 1, PORTS));
	default:
		step_at_random(dice);
	}
}

static void nodes_agree_after_any_upset(void **state)
{
	struct dice dice = dice_seeded(2);

	world.switches[BLUE].ageing = 5;
	world_configure();
	for (uint32_t round = 0; round < 3000; round++) {
		for (uint32_t steps = 0; steps < 60; steps++)
			upset_at_random(&dice);
		if (round % 50 == 0)
			world_restart(dice_roll(&dice, 1, NODES));
		world_settle();
		for (uint32_t station = 0; station < 8; station++)
			assert_false(world.down[port_of(station)]);
	}
}

static void a_loop_is_contended_for_within_a_budget(void **state)
{
	const uint32_t rounds = 30000;

	teach(A, 1);
	teach(A, 2);
	world_frame(BLUE, 0, A, 1);
	world_work(1);
	world.claims = 0;
	for (uint32_t round = 0; round < rounds; round++) {
		uint32_t node = 2 - round % 2;

		while (world_deliver(3 - node, node))
			;
		if (world.nodes[node].entries[BLUE][0][A].port == node)
			world_frame(BLUE, 0, A, node);
		world_work(node);
		world_lose_mail(node, 3);
	}
	/* Each of the two has a burst of 10,000. */
	assert_in_range(world.claims / (NODES - 1), 20000, 21000);
}

static void only_silence_ages_an_address(void **state)
{
	world.switches[BLUE].ageing = 10;
	world_configure();
	teach(A, 2);
	teach(B, 3);
	for (uint32_t second = 1; second <= 30; second++) {
		world_frame(BLUE, 0, B, 3);
		world_wait(1);
		assert_int_equal(port_of(A), second < 10 ? 2 : 0);
		assert_int_equal(port_of(B), 3);
	}
}

static void a_move_starts_the_ageing_afresh(void **state)
{
	teach(A, 2);
	world_wait(WEFT_DEFAULT_AGEING - 1);
	teach(A, 3);
	world_wait(WEFT_DEFAULT_AGEING - 1);
	assert_int_equal(port_of(A), 3);
	world_wait(2);
	assert_int_equal(port_of(A), 0);
}

static void a_port_that_cannot_learn_holds_nothing(void **state)
{
	for (uint16_t port = 1; port <= PORTS; port++)
		teach(port, port);
	world.down[2] = true;
	world.ports[BLUE][2].settings.learning = false;
	world.switches[BLUE].port_count = 3;
	world_configure();
	for (uint16_t port = 1; port <= PORTS; port++) {
		assert_int_equal(port_of(port), port == 1);
		teach(port, port);
		assert_int_equal(port_of(port), port == 1);
	}
}

static void a_switch_that_goes_leaves_nothing(void **state)
{
	world.switches[BLUE].settings.address_limit = 10;
	world_configure();
	teach_many(BLUE, 0, 20, 1);
	world.switches[BLUE].port_count = 0;
	world_configure();
	for (uint32_t node = 1; node <= NODES; node++)
		assert_int_equal(world.nodes[node].entry_count, 0);
	assert_false(world.full[BLUE][1]);
}

static void filter_vlans(void)
{
	world.switches[BLUE].settings.vlan_filtering = true;
	for (uint32_t i = 0; i < PORTS; i++) {
		world.ports[BLUE][i].settings.vlan = 1;
		setbit(world.ports[BLUE][i].settings.trunk.bits, 2);
	}
	world_configure();
}

static void each_vlan_learns_by_itself(void **state)
{
	teach(A, 1);
	filter_vlans();
	assert_int_equal(port_of(A), 0);
	world_frame(BLUE, 1, A, 2);
	world_frame(BLUE, 2, A, 3);
	world_frame(BLUE, 1, B, 3);
	world_settle();
	assert_int_equal(world_port_of(BLUE, 1, A), 2);
	assert_int_equal(world_port_of(BLUE, 2, A), 3);

	clrbit(world.ports[BLUE][2].settings.trunk.bits, 2);
	world_configure();
	assert_int_equal(world_port_of(BLUE, 2, A), 0);
	assert_int_equal(world_port_of(BLUE, 1, B), 3);
}

static void a_flush_takes_only_its_port_and_vlan(void **state)
{
	filter_vlans();
	world_frame(BLUE, 1, A, 1);
	world_frame(BLUE, 2, A, 1);
	world_frame(BLUE, 2, B, 4);
	fdb_flush(world.nodes[1].fdb, BLUE, 1, 1, 2);
	world_settle();
	assert_int_equal(world_port_of(BLUE, 1, A), 1);
	assert_int_equal(world_port_of(BLUE, 2, A), 0);
	assert_int_equal(world_port_of(BLUE, 2, B), 4);
}

static void a_node_tells_again_what_another_has_flushed_for_it(void **state)
{
	teach(A, 2);
	fdb_flush(world.nodes[1].fdb, BLUE, 2, 2, 0);
	world_settle();
	assert_int_equal(world.nodes[1].entries[BLUE][0][A].port, 0);
	world_wait(2);
	assert_int_equal(port_of(A), 2);
}

static void a_static_address_stays_put(void **state)
{
	struct static_address fixed = { 0, { 2, 0, 0, 0, 0, A }, 3 };

	teach(A, 2);
	world.switches[BLUE].statics = &fixed;
	world.switches[BLUE].static_count = 1;
	world_configure();
	teach(A, 1);
	fdb_flush(world.nodes[3].fdb, BLUE, 3, 0, 0);
	world_restart(3);
	world_wait(WEFT_DEFAULT_AGEING + 2);
	assert_int_equal(port_of(A), 3);

	world.switches[BLUE].static_count = 0;
	world_configure();
	assert_int_equal(port_of(A), 0);
	teach(A, 1);
	assert_int_equal(port_of(A), 1);
}

static void a_new_rate_reaches_the_entries(void **state)
{
	teach(A, 2);
	world.ports[BLUE][1].out = 1234;
	world_configure();
	assert_int_equal(world.nodes[1].entries[BLUE][0][A].longest_burst, 1234);
}

static void a_restarted_node_catches_up(void **state)
{
	teach(A, 1);
	teach(B, 2);
	world_frame(BLUE, 0, A, 3);
	fdb_flush(world.nodes[2].fdb, BLUE, 2, 0, 0);
	world_work(2);
	world_work(3);
	world_restart(1);
	world_settle();
	assert_int_equal(port_of(A), 3);
	assert_int_equal(port_of(B), 0);
}

static void at_its_limit_a_switch_takes_from_its_fullest_port(void **state)
{
	world.switches[BLUE].settings.address_limit = 100;
	world_configure();
	teach_many(BLUE, 0, 300, 2);
	assert_int_equal(world_count(BLUE, 2), 100);
	assert_int_equal(world.refused[BLUE][2], 200);

	teach_many(BLUE, 1000, 10, 3);
	assert_int_equal(world_count(BLUE, 3), 10);
	assert_int_equal(world_count(BLUE, 2), 90);
	assert_int_equal(port_of(0), 2);
	teach(1000, 2);
	assert_int_equal(port_of(1000), 2);

	teach_many(BLUE, 1100, 300, 1);
	assert_in_range(world_count(BLUE, 1), 44, 46);
	assert_int_equal(world_count(BLUE, 1) + world_count(BLUE, 2), 91);
}

static void the_limit_can_be_changed(void **state)
{
	teach_many(BLUE, 0, 300, 2);
	teach_many(BLUE, 300, 10, 3);
	world.switches[BLUE].settings.address_limit = 50;
	world_configure();
	assert_int_equal(world_count(BLUE, 2), 40);
	assert_int_equal(world_count(BLUE, 3), 10);
	world.switches[BLUE].settings.address_limit = 500;
	world_configure();
	teach_many(BLUE, 0, 300, 2);
	assert_int_equal(world_count(BLUE, 2), 300);
}

static void a_full_node_takes_from_its_greatest_switch(void **state)
{
	teach_many(RED, 0, STATIONS, 2);
	assert_int_equal(world_count(RED, 2), NODE_CAPACITY);
	teach_many(BLUE, 0, 600, 3);
	teach_many(RED, 0, STATIONS, 2);
	world_wait(2);
	assert_int_equal(world_count(BLUE, 3), 600);
	assert_int_equal(world.refused[BLUE][3], 0);
	assert_int_equal(world_count(RED, 2), NODE_CAPACITY - 600);

	fdb_flush(world.nodes[3].fdb, BLUE, 3, 0, 0);
	world_wait(2);
	teach_many(RED, 0, STATIONS, 2);
	assert_int_equal(world_count(RED, 2), NODE_CAPACITY);
}

static void a_switch_does_not_wait_for_the_flood_of_another(void **state)
{
	for (uint32_t station = 0; station < 1000; station++)
		world_frame(RED, 0, station, 2);
	world_frame(BLUE, 0, A, 2);
	while (!world.nodes[2].entries[BLUE][0][A].port)
		world_work(2);
	assert_in_range(world.nodes[2].writes, 1, 100);
}

#define WORLD_TEST(test) cmocka_unit_test_setup_teardown(test, world_start, world_end)

int main(void)
{
	const struct CMUnitTest tests[] = {
		WORLD_TEST(one_move_is_one_claim_however_many_frames),
		WORLD_TEST(an_address_that_is_back_before_the_news_stays),
		WORLD_TEST(a_frame_between_two_slices_of_work_counts),
		WORLD_TEST(the_last_frame_wins_every_race),
		WORLD_TEST(nodes_agree_after_any_upset),
		WORLD_TEST(a_loop_is_contended_for_within_a_budget),
		WORLD_TEST(only_silence_ages_an_address),
		WORLD_TEST(a_move_starts_the_ageing_afresh),
		WORLD_TEST(a_port_that_cannot_learn_holds_nothing),
		WORLD_TEST(a_switch_that_goes_leaves_nothing),
		WORLD_TEST(each_vlan_learns_by_itself),
		WORLD_TEST(a_flush_takes_only_its_port_and_vlan),
		WORLD_TEST(a_node_tells_again_what_another_has_flushed_for_it),
		WORLD_TEST(a_static_address_stays_put),
		WORLD_TEST(a_new_rate_reaches_the_entries),
		WORLD_TEST(a_restarted_node_catches_up),
		WORLD_TEST(at_its_limit_a_switch_takes_from_its_fullest_port),
		WORLD_TEST(the_limit_can_be_changed),
		WORLD_TEST(a_full_node_takes_from_its_greatest_switch),
		WORLD_TEST(a_switch_does_not_wait_for_the_flood_of_another),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
