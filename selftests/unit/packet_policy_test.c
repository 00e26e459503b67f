// SPDX-License-Identifier: GPL-2.0 OR MIT
/* VLANs, isolation, the learning and flooding flags, and storm limits. */
#include "base/util.h"
#include "packet_settings.h"

#define MAC_GROUP 0x01005e000001ULL
#define MAC_BPDU 0x0180c2000000ULL
#define MAC_VLAN_BPDU 0x01000ccccccdULL

static const struct {
	const char *port;
	int in, control,
		out; /* the tag that comes in, what it is taken for, and that which leaves */
} vlan_forms[] = {
	{ "isolated off", UNTAGGED, 1, UNTAGGED },
	{ "vlan 10", UNTAGGED, 10, UNTAGGED },
	{ "vlan 10", 0xb000, 0xb00a, UNTAGGED },
	{ "vlan 10", 0x200a, 0x200a, UNTAGGED },
	{ "vlan 10 trunk all", UNTAGGED, 10, UNTAGGED },
	{ "vlan 10 trunk 4094", 0xeffe, 0xeffe, 0xeffe },
	{ "vlan none trunk 1-10", 0x100a, 0x100a, 0x100a },
};

/* To a trunk and to another node, and back from both. */
static void check_vlan_forms(uint32_t length, uint16_t inner_type)
{
	for (size_t i = 0; i < ARRAY_SIZE(vlan_forms); i++) {
		int in = vlan_forms[i].in, control = vlan_forms[i].control;
		struct packet frame = packet_plain(MAC_B, MAC_A, length);
		struct tagging tagging = in_vlan(next_leaving(FAR_PORT), control);

		configure(FILTERING, .a = vlan_forms[i].port, .b = "vlan none trunk all");
		know_all_in(control & 0xfff);
		if (inner_type)
			packet_push_vlan(&frame, inner_type, 77);
		put(PORT_A, with_tag(frame, in));
		get(PORT_B, with_tag(frame, control));
		packet_set(&frame, 0, ETH_ALEN, MAC_FAR);
		put(PORT_A, with_tag(frame, in));
		get_tagged(LINK_A, tagging, frame);

		packet_set(&frame, 0, ETH_ALEN, MAC_A);
		packet_set(&frame, ETH_ALEN, ETH_ALEN, MAC_B);
		put(PORT_B, with_tag(frame, control));
		get(PORT_A, with_tag(frame, vlan_forms[i].out));
		for (int ordered = 0; ordered < 2; ordered++) {
			tagging = in_vlan(rig_arriving(2), control);
			tagging.ordered = ordered;
			put_from_afar(tagging, frame);
			get(PORT_A, with_tag(frame, vlan_forms[i].out));
		}
	}
	expect_no_more();
}

static void tags_are_taken_off_and_put_on(void **state)
{
	taps_attach();
	check_vlan_forms(ETH_HLEN + 2, 0);
	check_vlan_forms(FULL, 0);
	check_vlan_forms(FULL, ETH_P_8021AD);
}

/* With no class in the qdisc, they come out of the queue at once. */
static void a_frame_keeps_its_vlan_while_it_waits(void **state)
{
	struct weft_rate *rates[] = { &rig.ports[PORT_A].rate, &rig.exits[PORT_A].rate,
				      &rig.exits[PORT_B].rate, &rig.exits[LINK_A].rate };

	taps_attach();
	for (size_t i = 0; i < ARRAY_SIZE(rates); i++) {
		rates[i]->cost = NS_PER_SEC << (WEFT_TICK_SHIFT + WEFT_COST_SHIFT - 4);
		rates[i]->burst = 0;
	}
	check_vlan_forms(100, 0);
	for (size_t i = 0; i < ARRAY_SIZE(rates); i++)
		assert_int_not_equal(rig_meter(rates[i]).queue.entered, 0);
}

static void a_port_keeps_to_its_vlans(void **state)
{
	const int refused[] = { UNTAGGED, 0, 9, 12, 4095 };
	const struct packet frame = packet_plain(MAC_B, MAC_A, 60);

	taps_attach();
	configure(FILTERING, .a = "vlan none trunk 10,11", .b = "vlan 11");
	for (size_t i = 0; i < ARRAY_SIZE(refused); i++) {
		put(PORT_A, with_tag(frame, refused[i]));
		expect_drops(PORT_B, "vlan at port_a in");
	}
	assert_int_equal(rig_take_events(rig.datapath.sightings_fd, NULL, 0), 0);
	know_all_in(10);
	put(PORT_A, with_tag(frame, 10));
	expect_drops(PORT_B, "vlan at port_b out");
	put_from_afar(in_vlan(rig_arriving(1), 12), frame);
	expect_drops(PORT_A, "vlan at port_a out");
	/* From a node that does not filter yet. */
	put_from_afar(rig_arriving(1), frame);
	expect_drops(PORT_A, "vlan at port_a out");
	expect_no_more();
}

static void a_second_tag_leads_into_no_other_vlan(void **state)
{
	const struct packet inner = with_tag(packet_plain(MAC_B, MAC_A, FULL), 20);

	taps_attach();
	know_all_in(10);
	configure(FILTERING, .a = "vlan 10", .b = "vlan 10 trunk 20");
	for (int outer = 0; outer <= 10; outer += 10) {
		put(PORT_A, with_tag(inner, outer));
		get(PORT_B, with_tag(inner, 10));
	}
	configure(FILTERING, .a = "vlan 10", .b = "vlan 10");
	put(PORT_A, with_tag(inner, 10));
	get(PORT_B, inner);
}

static void each_vlan_learns_and_floods_for_itself(void **state)
{
	const struct packet frame = packet_plain(MAC_B, MAC_A, 60);
	struct weft_sighting sighting;
	struct tagging tagging;

	taps_attach();
	configure(FILTERING, .a = "trunk 100-102", .b = "vlan 100", .far = "vlan none trunk 101");
	know_all_in(10);
	for (int vlan = 100; vlan <= 102; vlan++) {
		tagging = in_vlan(next_leaving(WEFT_PORT_FLOOD), vlan);
		put(PORT_A, with_tag(frame, vlan));
		if (vlan == 100)
			get(PORT_B, frame);
		if (vlan == 101)
			get_tagged(LINK_A, tagging, frame);
		expect_no_more();
		assert_int_equal(
			rig_take_events(rig.datapath.sightings_fd, &sighting, sizeof(sighting)), 1);
		assert_int_equal(sighting.address.vlan, vlan);
	}
	tagging = rig_arriving(1);
	tagging.out_port = WEFT_PORT_FLOOD;
	put_from_afar(in_vlan(tagging, 0x6064), frame);
	get(PORT_A, with_tag(frame, 0x6064));
	get(PORT_B, frame);
	put_from_afar(in_vlan(tagging, 101), frame);
	get(PORT_A, with_tag(frame, 101));
	expect_no_more();
}

static void a_burst_stays_whole_in_a_vlan(void **state)
{
	const uint32_t bytes = SEGMENTS * (SEGMENT + PACKET_TCP_HEADERS);

	taps_attach();
	configure(FILTERING, .a = "vlan 10 trunk 20", .b = "trunk 10,20");
	for (int vlan = 10; vlan <= 20; vlan += 10) {
		struct tagging tagging = in_vlan(next_leaving(FAR_PORT), vlan);

		know_all_in(vlan);
		tagging.segments = SEGMENTS;
		put_burst(MAC_FAR, vlan == 10 ? UNTAGGED : vlan);
		put_burst(MAC_B, vlan == 10 ? UNTAGGED : vlan);
		for (int i = 0; i < SEGMENTS; i++) {
			get_tagged(LINK_A, tagging, segment(MAC_FAR, i));
			get(PORT_B, with_tag(segment(MAC_B, i), vlan));
		}
	}
	assert_int_equal(rig_meter(&rig.ports[PORT_A].rate).cut.entered, 0);
	assert_int_equal(rig_meter(&rig.ports[PORT_A].rate).bytes, 4 * bytes + 2 * SEGMENTS * 4);
	assert_int_equal(rig_meter(&rig.exits[PORT_B].rate).bytes, 2 * bytes + 2 * SEGMENTS * 4);
	assert_int_equal(rig_meter(&rig.exits[LINK_A].rate).bytes,
			 2 * (bytes + SEGMENTS * (AT_ROUTE + 24)));
}

static void isolated_ports_reach_only_others(void **state)
{
	const struct packet to_a = packet_plain(MAC_A, MAC_B, 60);
	const struct packet to_b = packet_plain(MAC_B, MAC_A, 60);
	const struct packet to_all = packet_plain(MAC_BROADCAST, MAC_A, 60);
	struct tagging leaving = next_leaving(WEFT_PORT_FLOOD), arriving = rig_arriving(1);

	taps_attach();
	configure(.a = "isolated on", .b = "isolated on");
	put(PORT_A, to_b);
	expect_drops(PORT_B, "isolated at port_b out");
	put(PORT_A, to_all);
	leaving.isolated = true;
	get_tagged(LINK_A, leaving, to_all);

	configure(.a = "isolated on");
	put(PORT_A, to_b);
	get(PORT_B, to_b);
	put(PORT_B, to_a);
	get(PORT_A, to_a);
	put_from_afar(arriving, to_a);
	get(PORT_A, to_a);
	arriving.isolated = true;
	put_from_afar(arriving, to_a);
	expect_drops(PORT_A, "isolated at port_a out");
	arriving.out_port = WEFT_PORT_FLOOD;
	put_from_afar(arriving, to_all);
	get(PORT_B, to_all);
	expect_no_more();
}

static void each_flag_keeps_one_kind_of_flood_from_a_port(void **state)
{
	const char *flags[] = { "unicast-flood off", "multicast-flood off", "broadcast-flood off" };
	const uint64_t to[] = { MAC_UNKNOWN, MAC_GROUP,	    MAC_BROADCAST,
				MAC_BPDU,    MAC_VLAN_BPDU, MAC_B };

	taps_attach();
	for (size_t off = 0; off < ARRAY_SIZE(flags); off++) {
		configure(.a = flags[off], .b = flags[off]);
		for (size_t i = 0; i < ARRAY_SIZE(to); i++) {
			const struct tagging tagging = next_leaving(WEFT_PORT_FLOOD);
			const struct packet frame = packet_plain(to[i], MAC_A, 60);

			put(PORT_A, frame);
			if (to[i] != MAC_B)
				get_tagged(LINK_A, tagging, frame);
			if (i != off)
				get(PORT_B, frame);
		}
	}
	expect_no_more();
}

static void a_port_can_learn_nothing(void **state)
{
	const struct packet frame = packet_plain(MAC_B, MAC_UNKNOWN, 60);

	taps_attach();
	for (int on = 0; on < 2; on++) {
		configure(.a = on ? "isolated on" : "learning off");
		put(PORT_A, frame);
		get(PORT_B, frame);
		assert_int_equal(rig_take_events(rig.datapath.sightings_fd, NULL, 0), on);
	}
}

/* So many pass, and then one is dropped for that reason, unless it is NULL. */
static void check_storm(uint64_t to, int passed, const char *drops)
{
	const struct packet frame = packet_plain(to, MAC_A, 60);
	uint64_t metered = rig_meter(&rig.ports[PORT_A].rate).packets;

	for (int i = 0; i < passed; i++) {
		put(PORT_A, frame);
		get(PORT_B, frame);
	}
	if (drops) {
		put(PORT_A, frame);
		expect_drops(PORT_B, drops);
	}
	assert_int_equal(rig_meter(&rig.ports[PORT_A].rate).packets, metered + passed);
}

static void each_kind_of_storm_has_its_limit(void **state)
{
	taps_attach();
	configure(.a = "storm-unicast 3 storm-multicast 7 storm-broadcast 10");
	check_storm(MAC_UNKNOWN, 3, "storm_unicast at port_a in");
	check_storm(MAC_B, 20, NULL);
	check_storm(MAC_GROUP, 7, "storm_multicast at port_a in");
	check_storm(MAC_BPDU, 20, NULL);
	check_storm(MAC_BROADCAST, 10, "storm_broadcast at port_a in");
	settings_let_time_pass(PORT_A, WEFT_QUOTA_STORM + WEFT_FLOOD_BROADCAST, 250);
	check_storm(MAC_BROADCAST, 2, "storm_broadcast at port_a in");
	settings_let_time_pass(PORT_A, WEFT_QUOTA_STORM + WEFT_FLOOD_BROADCAST, 5000);
	check_storm(MAC_BROADCAST, 10, "storm_broadcast at port_a in");
	configure(.a = "storm-unicast 7");
	check_storm(MAC_BROADCAST, 20, NULL);
	put_burst(MAC_UNKNOWN, UNTAGGED);
	for (int i = 0; i < SEGMENTS; i++)
		get(PORT_B, segment(MAC_UNKNOWN, i));
	check_storm(MAC_UNKNOWN, 7 - SEGMENTS, "storm_unicast at port_a in");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		HOOK_TESTS(tags_are_taken_off_and_put_on),
		HOOK_TESTS(a_frame_keeps_its_vlan_while_it_waits),
		HOOK_TESTS(a_port_keeps_to_its_vlans),
		HOOK_TESTS(a_second_tag_leads_into_no_other_vlan),
		HOOK_TESTS(each_vlan_learns_and_floods_for_itself),
		TC_TEST(a_burst_stays_whole_in_a_vlan),
		HOOK_TESTS(isolated_ports_reach_only_others),
		HOOK_TESTS(each_flag_keeps_one_kind_of_flood_from_a_port),
		HOOK_TESTS(a_port_can_learn_nothing),
		TC_TEST(each_kind_of_storm_has_its_limit),
	};

	return rig_open() ?: !!cmocka_run_group_tests(tests, NULL, NULL);
}
