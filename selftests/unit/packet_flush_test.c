// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Flushes on each node of their way, and what frames tell of their paths. */
#include "base/util.h"
#include "datapath/health.h"
#include "packet_run.h"

#define BELOW 0x11223344
#define SUSPECT 1

static void two_paths(void)
{
	const struct tagging longer = rig_leaving(LINK_B, 6);

	rig.route.path_count = 2;
	rig.route.flags = WEFT_TAG_ORDERED;
	rig_set_path(0, LINK_A, WEFT_SHARE_WHOLE / 2, &(struct tagging){});
	rig_set_path(1, LINK_B, WEFT_SHARE_WHOLE / 2, &longer);
	rig_apply();
}

static struct tagging control_leaving(uint32_t path)
{
	struct tagging tagging = path ? rig_leaving(LINK_B, 6) : rig_leaving(LINK_A, 1);

	tagging.seq = BELOW;
	tagging.path_count = 2;
	tagging.path = path;
	tagging.ordered = true;
	return tagging;
}

static const struct outcome *order_flush(uint16_t node, uint16_t unanswered)
{
	struct packet order = { .length = AT_ROUTE };

	packet_set(&order, AT_TYPE, 2, ETH_P_IP);
	packet_set(&order, AT_VNI, 3, VNI);
	packet_set(&order, AT_OPTION_CLASS, 3, 0xff5783);
	packet_set(&order, AT_DST, 2, node);
	packet_set(&order, AT_DST + 2, 4, SUSPECT);
	packet_set(&order, AT_SEQ, 4, BELOW);
	packet_set(&order, AT_PATH_SEQ, 2, unanswered);
	return run_return(&order);
}

/* From now on every frame has to wait, for ever. */
static void choke(enum dev link)
{
	const struct packet frame = packet_plain(MAC_FAR, MAC_A, 1000);

	rig.exits[link].rate.cost = 1000000ULL << (WEFT_TICK_SHIFT + WEFT_COST_SHIFT);
	rig.exits[link].rate.burst = 0;
	rig.exits[link].rate.most_debt = INT64_MAX;
	rig_apply();
	for (int i = 0; i < 4; i++)
		run_receive(PORT_A, &frame);
}

static void a_flush_takes_the_fastest_way_back_and_then_the_others(void **state)
{
	two_paths();
	rig.route.fastest = 1;
	rig_apply();
	for (uint16_t unanswered = 0; unanswered < 5; unanswered++) {
		const struct tagging tagging = control_leaving(!(unanswered / 2 % 2));
		const struct packet wanted = packet_flush(&tagging, false, SUSPECT);

		assert_outcome(order_flush(THERE, unanswered),
			       tagging.path ? "control frame to link_b" : "control frame to link_a",
			       &wanted);
	}
	assert_int_equal(rig_flow().receiver.paths[SUSPECT].flushes, 5);
	assert_fate(order_flush(THERE + 1, 0), "consumed");
}

static void a_few_flushes_jump_the_queue(void **state)
{
	two_paths();
	choke(LINK_A);
	for (int i = 0; i < 8; i++)
		assert_true(order_flush(THERE, 0)->urgent);
	assert_fate(order_flush(THERE, 0), "waits for link_a");
}

static void in_transit_a_flush_jumps_the_queue_and_its_answer_does_not(void **state)
{
	struct tagging tagging = rig_arriving(2);
	struct packet frame, wanted;

	two_paths();
	choke(LINK_B);
	tagging.hop = 0;
	tagging.route[0] = dev_ids[LINK_B];
	frame = packet_flush(&tagging, true, 0);
	assert_fate(run_receive(LINK_A, &frame), "waits for link_b");
	frame = packet_flush(&tagging, false, SUSPECT);
	tagging.hop++;
	rig_address_to_neighbour(&tagging, LINK_B);
	wanted = packet_flush(&tagging, false, SUSPECT);
	assert_outcome(run_receive(LINK_A, &frame), "control frame to link_b", &wanted);
}

static const struct outcome *receive_flush(bool answer, uint32_t word, uint16_t run)
{
	struct tagging tagging = rig_arriving(3);
	struct packet frame;

	tagging.seq = BELOW;
	tagging.run = run;
	tagging.ordered = true;
	frame = packet_flush(&tagging, answer, word);
	return run_receive(LINK_A, &frame);
}

static void the_first_node_answers_along_the_suspect_path(void **state)
{
	const struct packet frame = packet_plain(MAC_FAR, MAC_A, 60);
	const struct tagging tagging = control_leaving(SUSPECT);
	const struct packet wanted = packet_flush(&tagging, true, BELOW - 2);
	struct weft_flow flow = rig_new_flow();

	two_paths();
	flow.seq = BELOW - 2;
	rig_set_flow(&flow);
	assert_fate(receive_flush(false, SUSPECT, FAR_RUN), "consumed");
	run_receive(PORT_A, &frame);
	assert_fate(receive_flush(false, SUSPECT, FAR_RUN), "consumed");
	run_receive(PORT_A, &frame);
	assert_outcome(receive_flush(false, SUSPECT, FAR_RUN), "control frame to link_b", &wanted);
	assert_int_equal(rig_flow().seq, BELOW);
	assert_fate(receive_flush(false, 2, FAR_RUN), "consumed");
	choke(LINK_B);
	assert_fate(receive_flush(false, SUSPECT, FAR_RUN), "waits for link_b");
}

static void an_answer_goes_to_the_resequencer_and_moves_no_turn(void **state)
{
	const struct outcome *outcome = receive_flush(true, dev_ids[PORT_A], FAR_RUN);
	const struct packet held = outcome->packet;

	assert_fate(outcome, "held");
	assert_null(strstr(run_return(&held)->fate, "sent"));
	assert_string_not_equal(receive_flush(true, 0, FAR_RUN + 1)->fate, "held");
	assert_int_equal(rig_flow().receiver.turn.seq, 0);
	assert_int_equal(rig_flow().receiver.held, 0);
	assert_int_equal(rig_flow().receiver.paths[0].arrived, 0);
}

static void a_flush_with_a_payload_is_malformed(void **state)
{
	const struct tagging tagging = rig_arriving(1);
	const struct packet inner = packet_plain(MAC_A, MAC_FAR, 60);
	struct packet frame = packet_tagged(&tagging, &inner);

	frame.bytes[AT_GENEVE_FLAGS] = 0xc0;
	for (frame.bytes[AT_OPTION_TYPE] = 0x83; frame.bytes[AT_OPTION_TYPE] <= 0x85;
	     frame.bytes[AT_OPTION_TYPE]++)
		assert_fate(run_receive(LINK_A, &frame), "malformed at link_a");
}

static bool leaves_as_moved(void)
{
	const struct packet frame = packet_plain(MAC_FAR, MAC_A, 60);

	return run_receive(PORT_A, &frame)->packet.bytes[AT_FLAGS] & 4;
}

static void a_tag_says_when_its_sender_has_changed_cpu(void **state)
{
	assert_false(leaves_as_moved());
	assert_false(leaves_as_moved());
	if (!rig_change_cpu())
		skip();
	assert_true(leaves_as_moved());
	assert_false(leaves_as_moved());
}

/* Returns its flags, as the resequencer or the port's meter got them. */
static uint8_t arrive(struct tagging *tagging, uint16_t path_seq)
{
	const struct packet inner = packet_plain(MAC_A, MAC_FAR, 100);

	tagging->seq += 2;
	tagging->path_seq = path_seq;
	return run_tagged(tagging, &inner)->packet.bytes[AT_FLAGS];
}

static void a_path_that_has_swapped_frames_is_marked(void **state)
{
	struct tagging tagging = rig_arriving(1);

	tagging.ordered = true;
	assert_int_equal(arrive(&tagging, 1), 1);
	assert_int_equal(arrive(&tagging, 1), 1);
	assert_int_equal(arrive(&tagging, 0), 5);
	assert_int_equal(arrive(&tagging, 2), 5);
}

static struct path_health health_after(uint64_t sent_bursts, uint8_t epoch)
{
	struct sent_counts sent = { .generation = WEFT_GENERATION(FAR_RUN, epoch),
				    .paths[0] = { .bursts = sent_bursts, .settled = sent_bursts } };
	const struct weft_flow flow = rig_flow();
	struct received_counts received;

	health_count_received(&received, &flow, clock_ns() + NS_PER_SEC);
	return health_of_path(&sent, &received, 0);
}

static void loss_is_counted_in_all_and_lately(void **state)
{
	struct tagging tagging = rig_arriving(1);

	for (uint32_t i = 0; i < 1000; i++)
		arrive(&tagging, i);
	assert_int_equal(health_after(1000, 1).lost, 0);
	assert_int_equal(health_after(1250, 1).lost, 250);
	assert_int_equal(health_after(1250, 1).loss, WEFT_SHARE_WHOLE / 5);

	/* Across the top of path_seq, one in a hundred arrives. */
	for (uint32_t i = 1099; i < 71000; i += 100)
		arrive(&tagging, i);
	assert_int_equal(health_after(71000, 1).lost, 69300);
	assert_int_equal(health_after(71000, 1).loss, WEFT_SHARE_WHOLE / 100 * 99);

	/* A new epoch starts again, whatever straggles in. */
	assert_int_equal(health_after(0, 2).lost, 0);
	tagging.epoch = 2;
	arrive(&tagging, 0);
	tagging.epoch = 1;
	tagging.seq -= 10;
	arrive(&tagging, 5464);
	assert_int_equal(health_after(2, 2).lost, 1);
}

static void a_blackout_that_wraps_the_paths_counter_is_counted_whole(void **state)
{
	struct tagging tagging = rig_arriving(1);

	arrive(&tagging, 0);
	arrive(&tagging, 1);
	assert_int_equal(health_after(65538, 1).lost, 65536);
	assert_int_equal(health_after(65538, 1).loss, 0);
}

static void a_burst_that_was_cut_counts_once(void **state)
{
	struct tagging tagging = rig_arriving(1);

	tagging.segments = 7;
	for (uint32_t i = 0; i < 700; i++)
		arrive(&tagging, i / 7);
	assert_int_equal(health_after(101, 1).lost, 1);
}

static void what_came_before_this_node_listened_is_not_loss(void **state)
{
	struct tagging tagging = rig_arriving(1);

	rig_set_flow(&(struct weft_flow){});
	tagging.seq = 1000000;
	arrive(&tagging, 5000);
	arrive(&tagging, 5002);
	arrive(&tagging, 5003);
	assert_int_equal(health_after(65536 + 5004, 1).lost, 1);
	assert_int_equal(health_after(65536 + 5004, 1).loss, WEFT_SHARE_WHOLE / 4);
}

/* The sender's clock is as far from ours as can be, where differences change their sign. */
static void delays_are_told_apart_whatever_the_clocks(void **state)
{
	const struct sent_counts sent = { .generation = WEFT_GENERATION(FAR_RUN, 1) };
	struct tagging tagging = rig_arriving(1);
	struct received_counts received;
	struct weft_flow flow;
	uint64_t delays[2];

	tagging.ordered = true;
	tagging.path_count = 2;
	for (uint32_t i = 0; i < 200; i++) {
		tagging.path = i % 2;
		tagging.time = (clock_ns() + tagging.path * 100 * NS_PER_MS) / 16384 + 30000;
		arrive(&tagging, i / 2);
	}
	flow = rig_flow();
	health_count_received(&received, &flow, clock_ns());
	assert_true(health_delays_us(&sent, &received, 2, delays));
	assert_in_range(delays[0], 70000, 130000);
	assert_int_equal(delays[1], 0);
	assert_false(health_delays_us(&sent, &received, 3, delays));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TC_TEST(a_flush_takes_the_fastest_way_back_and_then_the_others),
		TC_TEST(a_few_flushes_jump_the_queue),
		HOOK_TESTS(in_transit_a_flush_jumps_the_queue_and_its_answer_does_not),
		HOOK_TESTS(the_first_node_answers_along_the_suspect_path),
		HOOK_TESTS(an_answer_goes_to_the_resequencer_and_moves_no_turn),
		HOOK_TESTS(a_flush_with_a_payload_is_malformed),
		HOOK_TESTS(a_tag_says_when_its_sender_has_changed_cpu),
		HOOK_TESTS(a_path_that_has_swapped_frames_is_marked),
		HOOK_TESTS(loss_is_counted_in_all_and_lately),
		TC_TEST(a_blackout_that_wraps_the_paths_counter_is_counted_whole),
		TC_TEST(a_burst_that_was_cut_counts_once),
		TC_TEST(what_came_before_this_node_listened_is_not_loss),
		HOOK_TESTS(delays_are_told_apart_whatever_the_clocks),
	};

	return run_open() ?: !!cmocka_run_group_tests(tests, NULL, NULL);
}
