// SPDX-License-Identifier: GPL-2.0 OR MIT
/* What a mirror copies, and how its copies give way to other frames. */
#include <bpf/bpf.h>

#include "base/util.h"
#include "packet_settings.h"

#define HOUR_TICKS (3600 * NS_PER_SEC << WEFT_TICK_SHIFT)

static struct tagging as_copy(struct tagging tagging)
{
	tagging.mirrored = true;
	tagging.seq = tagging.path_seq = 0;
	return tagging;
}

static void a_mirror_copies_frames_as_they_are_on_its_port(void **state)
{
	const struct packet in = packet_plain(MAC_FAR, MAC_A, FULL),
			    out = packet_plain(MAC_A, MAC_FAR, FULL);
	const struct tagging tagging = in_vlan(next_leaving(FAR_PORT), 0x2014);

	taps_attach();
	know_all_in(20);
	configure(FILTERING, .a = "trunk 20 mirror-in " NUMBER_B " mirror-out " NUMBER_FAR,
		  .b = "vlan 30 mirror-out " NUMBER_A);
	put(PORT_A, with_tag(in, 0x2014));
	get_tagged(LINK_A, tagging, in);
	get(PORT_B, with_tag(in, 0x2014));
	put(PORT_A, with_tag(in, 21));
	expect_drops(LINK_A, "vlan at port_a in");
	get(PORT_B, with_tag(in, 21));

	put_from_afar(in_vlan(rig_arriving(1), 20), out);
	get(PORT_A, with_tag(out, 20));
	get_tagged(LINK_A, as_copy(rig_leaving(LINK_A, 1)), with_tag(out, 20));
	put_from_afar(in_vlan(rig_arriving(1), 21), out);
	expect_drops(PORT_A, "vlan at port_a out");
	expect_no_more();
	assert_int_equal(rig_flow().seq, 1);
	assert_int_equal(rig_meter(&rig.ports[PORT_A].rate).packets, 1);
}

static void a_mirror_copies_a_burst_as_its_segments(void **state)
{
	taps_attach();
	configure(.a = "mirror-in " NUMBER_FAR);
	put_burst(MAC_B, UNTAGGED);
	for (int i = 0; i < SEGMENTS; i++) {
		get(PORT_B, segment(MAC_B, i));
		get_tagged(LINK_A, as_copy(rig_leaving(LINK_A, 1)), segment(MAC_B, i));
	}
	assert_int_equal(rig_meter(&rig.ports[PORT_A].rate).cut.entered, 0);
}

static void a_copy_from_afar_takes_no_turn_and_is_not_mirrored(void **state)
{
	const struct packet frame = with_tag(packet_plain(MAC_B, MAC_FAR, FULL), 20);
	const struct tagging tagging = as_copy(rig_arriving(2));

	taps_attach();
	for (int checked = 0; checked < 2; checked++) {
		if (checked)
			configure(FILTERING, .a = "isolated on mirror-out " NUMBER_B);
		put(LINK_A, packet_tagged(&tagging, &frame));
		get(PORT_A, frame);
	}
	expect_no_more();
	assert_int_equal(rig_flow().receiver.turn.seq, 0);
	assert_int_equal(rig_flow().receiver.paths[0].arrived, 0);
}

/* A port discards until its switch's owner says otherwise. */
static void no_copy_leaves_a_blocked_monitor(void **state)
{
	const struct packet frame = packet_plain(MAC_BROADCAST, MAC_FAR, 60);
	const struct tagging tagging = as_copy(rig_arriving(1));

	taps_attach();
	configure(.sw = "stp rstp");
	put(LINK_A, packet_tagged(&tagging, &frame));
	expect_drops(PORT_A, "mirror_copy at port_a out");
}

static void set_load(const struct weft_rate *rate, int64_t debt, uint32_t waiting)
{
	struct weft_meter meter = rig_meter(rate);

	meter.due = (clock_ns() << WEFT_TICK_SHIFT) + debt;
	meter.queue.entered = meter.queue.left + waiting;
	assert_int_equal(bpf_map_update_elem(rig.datapath.meters_fd, &rate->meter, &meter, BPF_ANY),
			 0);
}

/* The meter of link_b stands in for the spare one of link_a. Bursts are of 24 hours. */
static void check_copies_give_way(enum dev dev, struct packet frame, const char *drops)
{
	const struct weft_rate *own = &rig.exits[LINK_A].rate, *spare = &rig.exits[LINK_B].rate;
	const struct weft_key key = { 0, WEFT_KIND_LINK, dev_ids[LINK_A] };
	const struct {
		int64_t spare_hours, own_hours;
		uint32_t spare_waiting, own_waiting;
		const struct weft_rate *taken;
	} loads[] = {
		{ 23, 0, 0, 0, spare }, { 25, 11, 0, 0, own }, { 0, 0, 1, 0, own },
		{ 25, 13, 0, 0, NULL }, { 0, 0, 1, 1, NULL },
	};
	struct weft_exit exit = rig.exits[LINK_A];

	exit.rate = *spare;
	assert_int_equal(bpf_map_update_elem(rig.datapath.exits.fd, &key, &exit, BPF_ANY), 0);
	for (size_t i = 0; i < ARRAY_SIZE(loads); i++) {
		const struct weft_rate *taken = loads[i].taken;
		uint64_t before = taken ? rig_meter(taken).packets : 0;

		set_load(spare, loads[i].spare_hours * HOUR_TICKS, loads[i].spare_waiting);
		set_load(own, loads[i].own_hours * HOUR_TICKS, loads[i].own_waiting);
		put(dev, frame);
		expect_drops(LINK_A, taken ? "" : drops);
		if (dev == PORT_A)
			get(PORT_B, frame);
		if (!taken)
			continue;
		assert_int_not_equal(taps_take(LINK_A, PATIENCE_MS).length, 0);
		assert_int_equal(rig_meter(taken).packets, before + 1);
	}
	expect_no_more();
}

static void copies_take_only_what_is_idle_on_a_link(void **state)
{
	const struct packet frame = packet_plain(MAC_B, MAC_A, 60);
	struct tagging tagging = as_copy(rig_arriving(2));

	taps_attach();
	configure(.a = "mirror-in " NUMBER_FAR);
	check_copies_give_way(PORT_A, frame, "mirror_copy at port_a in");
	tagging.route[0] = dev_ids[LINK_A];
	tagging.hop = 0;
	check_copies_give_way(LINK_A, packet_tagged(&tagging, &frame), "mirror_copy at link_a");
}

static void copies_leave_the_monitor_half_of_its_queue(void **state)
{
	const struct packet frame = packet_plain(MAC_A, MAC_FAR, 60);
	const struct tagging copy = as_copy(rig_arriving(1));
	const struct weft_rate *rate = &rig.exits[PORT_A].rate;

	taps_attach();
	set_load(rate, HOUR_TICKS, rate->queue / 2);
	put(LINK_A, packet_tagged(&copy, &frame));
	expect_drops(PORT_A, "mirror_copy at port_a out");
	put_from_afar(rig_arriving(1), frame);
	get(PORT_A, frame);
	set_load(rate, HOUR_TICKS, rate->queue / 2 - 1);
	put(LINK_A, packet_tagged(&copy, &frame));
	get(PORT_A, frame);
}

/* So many frames of 1 KiB are copied, and not one more. */
static void check_copied(int count)
{
	const struct packet frame = packet_plain(MAC_B, MAC_A, 1024);

	for (int i = 0; i <= count; i++) {
		put(PORT_A, frame);
		expect_drops(LINK_A, i < count ? "" : "mirror_copy at port_a in");
		get(PORT_B, frame);
		if (i < count)
			get_tagged(LINK_A, as_copy(rig_leaving(LINK_A, 1)), frame);
	}
}

static void no_more_is_copied_than_the_monitor_takes(void **state)
{
	taps_attach();
	configure(.a = "mirror-in " NUMBER_FAR);
	check_copied(256);
	settings_let_time_pass(PORT_A, WEFT_QUOTA_MIRROR + WEFT_DIRECTION_IN, 10);
	check_copied(SETTINGS_PORT_RATE / 8 / 100 / 1024);
}

static void a_copy_too_long_for_the_paths_is_not_sent(void **state)
{
	const struct packet frame = packet_plain(MAC_A, MAC_B, FULL);

	taps_attach();
	rig.ports[PORT_A].mtu = RIG_MTU - 1;
	configure(.a = "mirror-out " NUMBER_FAR);
	put(PORT_B, frame);
	expect_drops(LINK_A, "mirror_copy at port_a out");
	get(PORT_A, frame);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		HOOK_TESTS(a_mirror_copies_frames_as_they_are_on_its_port),
		TC_TEST(a_mirror_copies_a_burst_as_its_segments),
		HOOK_TESTS(a_copy_from_afar_takes_no_turn_and_is_not_mirrored),
		HOOK_TESTS(no_copy_leaves_a_blocked_monitor),
		HOOK_TESTS(copies_take_only_what_is_idle_on_a_link),
		HOOK_TESTS(copies_leave_the_monitor_half_of_its_queue),
		TC_TEST(no_more_is_copied_than_the_monitor_takes),
		HOOK_TESTS(a_copy_too_long_for_the_paths_is_not_sent),
	};

	return rig_open() ?: !!cmocka_run_group_tests(tests, NULL, NULL);
}
