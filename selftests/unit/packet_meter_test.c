// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The meters' verdicts. Rates are so low that no debt is paid off while a test runs. */
#include <bpf/bpf.h>

#include "base/util.h"
#include "packet_run.h"

#define LENGTH 1000
#define TAGGED (LENGTH + AT_ROUTE)
#define LINE_OVERHEAD 24
#define BYTE_TICKS (100 * NS_PER_MS << WEFT_TICK_SHIFT)

/* Lets three frames of `charge` bytes go at once, and two wait. */
static void limit(struct weft_rate *rate, uint32_t charge)
{
	rate->cost = BYTE_TICKS << WEFT_COST_SHIFT;
	rate->burst = BYTE_TICKS * charge * 5 / 2;
	rate->queue = 2 * MAX(charge, WEFT_LEAST_CHARGE);
	rig_apply();
}

static void move_due(const struct weft_rate *rate, int64_t seconds)
{
	struct weft_meter meter = rig_meter(rate);

	meter.due = (clock_ns() + seconds * NS_PER_SEC) << WEFT_TICK_SHIFT;
	assert_int_equal(bpf_map_update_elem(rig.datapath.meters_fd, &rate->meter, &meter, BPF_ANY),
			 0);
}

struct verdicts {
	const char *pass, *wait, *drop;
};

static const struct verdicts at_port = { "sent to port_b", "waits at port_a",
					 "in_rate at port_a in" };

static void check_verdicts(enum dev dev, const struct packet *frame, const struct packet *wanted,
			   const struct verdicts *verdicts)
{
	for (int i = 0; i < 3; i++)
		assert_outcome(run_receive(dev, frame), verdicts->pass, wanted);
	for (int i = 0; i < 2; i++)
		assert_outcome(run_receive(dev, frame), verdicts->wait, wanted);
	for (int i = 0; i < 2; i++)
		assert_fate(run_receive(dev, frame), verdicts->drop);
}

static void check_counted(const struct weft_rate *rate, uint32_t frames, uint32_t charge)
{
	assert_int_equal(rig_meter(rate).packets, frames);
	assert_int_equal(rig_meter(rate).bytes, frames * charge);
}

static void the_in_rate_holds_and_spares_other_ports(void **state)
{
	const struct packet frame = packet_plain(MAC_B, MAC_A, LENGTH);
	const struct packet back = packet_plain(MAC_A, MAC_B, LENGTH);

	limit(&rig.ports[PORT_A].rate, LENGTH);
	check_verdicts(PORT_A, &frame, &frame, &at_port);
	check_counted(&rig.ports[PORT_A].rate, 5, LENGTH);
	assert_fate(run_receive(PORT_B, &back), "sent to port_a");
}

static void the_out_rate_holds_between_ports_of_one_node(void **state)
{
	const struct packet frame = packet_plain(MAC_B, MAC_A, LENGTH);

	limit(&rig.exits[PORT_B].rate, LENGTH);
	check_verdicts(PORT_A, &frame, &frame,
		       &(struct verdicts){ "sent to port_b", "waits for port_b",
					   "out_rate at port_b out" });
	check_counted(&rig.exits[PORT_B].rate, 5, LENGTH);
}

static void the_out_rate_counts_only_the_tenants_bytes(void **state)
{
	const struct packet inner = packet_plain(MAC_A, MAC_FAR, LENGTH);
	const struct tagging tagging = rig_arriving(5);
	const struct packet frame = packet_tagged(&tagging, &inner);

	limit(&rig.exits[PORT_A].rate, LENGTH);
	check_verdicts(LINK_A, &frame, &inner,
		       &(struct verdicts){ "sent to port_a", "waits for port_a",
					   "out_rate at port_a out" });
	check_counted(&rig.exits[PORT_A].rate, 5, LENGTH);
}

static void a_reservation_holds_in_transit(void **state)
{
	const struct packet inner = packet_plain(MAC_A, MAC_FAR, LENGTH);
	struct tagging tagging = rig_arriving(2);
	struct packet frame, wanted;

	tagging.route[0] = dev_ids[LINK_B];
	tagging.hop = 0;
	frame = packet_tagged(&tagging, &inner);
	tagging.hop = 1;
	rig_address_to_neighbour(&tagging, LINK_B);
	wanted = packet_tagged(&tagging, &inner);
	limit(&rig.exits[LINK_B].rate, frame.length + LINE_OVERHEAD);
	check_verdicts(
		LINK_A, &frame, &wanted,
		&(struct verdicts){ "sent to link_b", "waits for link_b", "link_rate at link_b" });
	check_counted(&rig.exits[LINK_B].rate, 5, frame.length + LINE_OVERHEAD);
}

static void a_reservation_holds_on_the_first_link_and_leaves_no_gap(void **state)
{
	const struct packet frame = packet_plain(MAC_FAR, MAC_A, LENGTH);
	struct tagging tagging = rig_leaving(LINK_A, 1);

	limit(&rig.exits[LINK_A].rate, TAGGED + LINE_OVERHEAD);
	for (; tagging.seq < 5; tagging.path_seq = ++tagging.seq) {
		const struct packet wanted = packet_tagged(&tagging, &frame);

		assert_outcome(run_receive(PORT_A, &frame),
			       tagging.seq < 3 ? "sent to link_a" : "waits for link_a", &wanted);
	}
	assert_fate(run_receive(PORT_A, &frame), "link_rate at port_a in");
	assert_int_equal(rig_flow().seq, 5);
	assert_int_equal(rig_flow().paths[0].seq, 5);
	check_counted(&rig.exits[LINK_A].rate, 5, TAGGED + LINE_OVERHEAD);
}

static void a_tiny_frame_takes_room_for_its_memory(void **state)
{
	const struct packet frame = packet_plain(MAC_B, MAC_A, 60);

	limit(&rig.ports[PORT_A].rate, 60);
	move_due(&rig.ports[PORT_A].rate, 3600);
	for (int i = 0; i < 2; i++)
		assert_fate(run_receive(PORT_A, &frame), at_port.wait);
	assert_fate(run_receive(PORT_A, &frame), at_port.drop);
}

static void idle_time_earns_no_more_than_the_burst(void **state)
{
	const struct packet frame = packet_plain(MAC_B, MAC_A, LENGTH);

	limit(&rig.ports[PORT_A].rate, LENGTH);
	move_due(&rig.ports[PORT_A].rate, -86400);
	check_verdicts(PORT_A, &frame, &frame, &at_port);
}

static void no_frame_overtakes_one_that_waits(void **state)
{
	const struct packet frame = packet_plain(MAC_B, MAC_A, LENGTH);

	limit(&rig.ports[PORT_A].rate, LENGTH);
	move_due(&rig.ports[PORT_A].rate, 3600);
	assert_fate(run_receive(PORT_A, &frame), at_port.wait);
	move_due(&rig.ports[PORT_A].rate, 0);
	assert_fate(run_receive(PORT_A, &frame), at_port.wait);
}

static void a_full_queue_that_has_lost_its_frames_opens_again(void **state)
{
	const struct packet frame = packet_plain(MAC_B, MAC_A, LENGTH);

	limit(&rig.ports[PORT_A].rate, LENGTH);
	check_verdicts(PORT_A, &frame, &frame, &at_port);
	move_due(&rig.ports[PORT_A].rate, -1);
	assert_fate(run_receive(PORT_A, &frame), at_port.wait);
	assert_fate(run_receive(PORT_A, &frame), at_port.drop);
}

static void debt_from_a_lower_rate_is_forgiven(void **state)
{
	const struct packet frame = packet_plain(MAC_B, MAC_A, LENGTH);
	struct weft_rate *rate = &rig.ports[PORT_A].rate;
	uint64_t due;

	rate->most_debt = rate->burst = NS_PER_MS << WEFT_TICK_SHIFT;
	rig_apply();
	move_due(rate, 3600);
	assert_fate(run_receive(PORT_A, &frame), at_port.wait);
	due = rig_meter(rate).due;
	assert_true((int64_t)(due - (clock_ns() << WEFT_TICK_SHIFT)) <= (int64_t)rate->most_debt);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		HOOK_TESTS(the_in_rate_holds_and_spares_other_ports),
		HOOK_TESTS(the_out_rate_holds_between_ports_of_one_node),
		HOOK_TESTS(the_out_rate_counts_only_the_tenants_bytes),
		HOOK_TESTS(a_reservation_holds_in_transit),
		HOOK_TESTS(a_reservation_holds_on_the_first_link_and_leaves_no_gap),
		HOOK_TESTS(a_tiny_frame_takes_room_for_its_memory),
		HOOK_TESTS(idle_time_earns_no_more_than_the_burst),
		HOOK_TESTS(no_frame_overtakes_one_that_waits),
		HOOK_TESTS(a_full_queue_that_has_lost_its_frames_opens_again),
		HOOK_TESTS(debt_from_a_lower_rate_is_forgiven),
	};

	return run_open() ?: !!cmocka_run_group_tests(tests, NULL, NULL);
}
