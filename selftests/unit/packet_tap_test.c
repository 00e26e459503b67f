// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * What a dry run cannot show: where a frame really leaves, VLAN tags beside its bytes, offloads,
 * floods and whole detours. Frames are written to the rig's taps and read from them.
 */
#include <sys/uio.h>

#include "base/util.h"
#include "packet_taps.h"

#define FULL (RIG_MTU + ETH_HLEN)
#define SEGMENT 50
#define SEGMENTS 5

/* Leaves the checksum to an offload, and the segmentation too unless `segment` is 0. */
static void put_tcp(enum dev dev, struct packet packet, uint32_t segment, bool vlan)
{
	struct virtio_net_hdr offloads = {
		.flags = VIRTIO_NET_HDR_F_NEEDS_CSUM,
		.gso_type = segment ? VIRTIO_NET_HDR_GSO_TCPV4 : VIRTIO_NET_HDR_GSO_NONE,
		.gso_size = segment,
		.csum_start = AT_UDP + 4 * vlan,
		.csum_offset = 16,
	};

	packet_undo_tcp_checksum(&packet);
	if (vlan)
		packet_push_vlan(&packet, ETH_P_8021Q, 100);
	taps_put_with(dev, &packet, offloads);
}

/* Segmentation counts up the outer IP id, which means nothing. */
static void expect_tagged(enum dev link, struct tagging tagging, const struct packet *inner)
{
	const struct packet seen = taps_take(link, PATIENCE_MS);
	struct packet wanted;

	tagging.ip_id = packet_get(&seen, AT_IP_ID, 2);
	wanted = packet_tagged(&tagging, inner);
	assert_string_equal(rig_take_drops(), "");
	assert_packet(&seen, &wanted);
}

/* From port to port, port to link, link to link, and link to port with and without a turn. */
static void check_every_way(struct packet frame)
{
	struct tagging tagging = rig_leaving(LINK_A, 1);
	struct packet tagged;

	packet_set(&frame, 0, ETH_ALEN, MAC_B);
	taps_put(PORT_A, &frame);
	expect(PORT_B, &frame);

	packet_set(&frame, 0, ETH_ALEN, MAC_FAR);
	tagging.seq = tagging.path_seq = rig_flow().seq;
	taps_put(PORT_A, &frame);
	expect_tagged(LINK_A, tagging, &frame);

	tagging = rig_arriving(2);
	tagging.route[0] = dev_ids[LINK_B];
	tagging.hop = 0;
	tagged = packet_tagged(&tagging, &frame);
	taps_put(LINK_A, &tagged);
	tagging.hop = 1;
	rig_address_to_neighbour(&tagging, LINK_B);
	expect_tagged(LINK_B, tagging, &frame);

	for (int ordered = 0; ordered < 2; ordered++) {
		tagging = rig_arriving(2);
		tagging.ordered = ordered;
		tagging.seq = rig_flow().receiver.turn.seq;
		tagged = packet_tagged(&tagging, &frame);
		taps_put(LINK_A, &tagged);
		expect(PORT_A, &frame);
	}
}

static void check_with_vlan_tags(uint32_t length, int most_tags)
{
	struct packet frame = packet_plain(0, MAC_A, length);

	check_every_way(frame);
	for (int i = 0; i < most_tags; i++) {
		packet_push_vlan(&frame, i == 1 ? ETH_P_8021AD : ETH_P_8021Q, 0xb064 + i);
		check_every_way(frame);
	}
}

static void frames_cross_unchanged(void **state)
{
	struct packet priority_only = packet_plain(0, MAC_A, 60);

	taps_attach();
	check_with_vlan_tags(60, 4);
	check_with_vlan_tags(FULL, 1);
	packet_push_vlan(&priority_only, ETH_P_8021Q, 0);
	check_every_way(priority_only);
	expect_no_more();
}

/* The kernel lets XDP send only one tag beyond the MTU. */
static void a_full_frame_with_two_vlan_tags_crosses(void **state)
{
	taps_attach();
	check_with_vlan_tags(FULL, 2);
	expect_no_more();
}

static void runts_cross_unchanged(void **state)
{
	taps_attach();
	/* The kernel itself drops a tagged frame with less than two bytes of payload. */
	for (uint32_t length = ETH_HLEN; length < 60; length++)
		check_with_vlan_tags(length, length < ETH_HLEN + 2 ? 0 : 2);
	expect_no_more();
}

static void the_longest_frames_cross_unchanged(void **state)
{
	taps_attach();
	for (enum dev dev = 0; dev < DEV_COUNT; dev++) {
		int mtu = dev <= PORT_B ? WEFT_MAX_PORT_MTU : PACKET_ROOM;

		assert_int_equal(rig_set_mtu(dev, mtu), 0);
	}
	rig.ports[PORT_A].mtu = rig.exits[PORT_A].mtu = rig.exits[PORT_B].mtu = WEFT_MAX_PORT_MTU;
	rig_apply();
	check_with_vlan_tags(9000 + ETH_HLEN, 2);
	check_with_vlan_tags(WEFT_MAX_PORT_MTU + ETH_HLEN, 2);
	expect_no_more();
}

/* With no class in the qdisc, they come out of the queue at once. */
static void frames_that_wait_go_on_unchanged(void **state)
{
	taps_attach();
	for (enum dev dev = 0; dev < DEV_COUNT; dev++) {
		rig.exits[dev].rate.cost = NS_PER_SEC << (WEFT_TICK_SHIFT + WEFT_COST_SHIFT - 4);
		rig.exits[dev].rate.burst = 0;
	}
	rig.ports[PORT_A].rate.cost = rig.exits[PORT_A].rate.cost;
	rig.ports[PORT_A].rate.burst = 0;
	rig_apply();
	check_with_vlan_tags(FULL - 4, 2);
	check_with_vlan_tags(ETH_HLEN + 2, 2);
	expect_no_more();
	for (enum dev dev = 0; dev <= DEV_COUNT; dev++) {
		const struct weft_meter meter =
			rig_meter(dev < DEV_COUNT ? &rig.exits[dev].rate : &rig.ports[PORT_A].rate);

		assert_int_not_equal(meter.queue.entered, 0);
		assert_int_equal(meter.queue.left, meter.queue.entered);
	}
}

static void a_flood_from_a_port_reaches_each_other_port_and_node_once(void **state)
{
	const uint64_t groups[] = { MAC_BROADCAST, MAC_UNKNOWN, 0x0180c2000000, 0x0180c2000010 };
	struct tagging tagging = rig_leaving(LINK_A, 1);

	taps_attach();
	tagging.out_port = 0xffff;
	for (size_t i = 0; i < ARRAY_SIZE(groups); i++, tagging.path_seq = ++tagging.seq) {
		struct packet frame = packet_plain(groups[i], MAC_A, i ? FULL : 42);

		for (size_t tags = 1; tags < i; tags++)
			packet_push_vlan(&frame, ETH_P_8021Q, tags);
		taps_put(PORT_A, &frame);
		expect(PORT_B, &frame);
		expect_tagged(LINK_A, tagging, &frame);
	}
	expect_no_more();
}

static void a_flood_from_a_link_reaches_only_ports(void **state)
{
	struct packet frame = packet_plain(MAC_BROADCAST, MAC_FAR, FULL);
	struct tagging tagging = rig_arriving(3);

	taps_attach();
	tagging.out_port = 0xffff;
	for (; tagging.seq < 3; tagging.seq++) {
		const struct packet tagged = packet_tagged(&tagging, &frame);

		taps_put(LINK_A, &tagged);
		expect(PORT_A, &frame);
		expect(PORT_B, &frame);
		packet_push_vlan(&frame, ETH_P_8021Q, 100);
	}
	expect_no_more();
}

/* `whole` if it is to cross as a burst, under one number. */
static void check_burst(uint32_t count, bool whole, bool vlan)
{
	struct tagging tagging = rig_leaving(LINK_A, 5);
	uint32_t first = rig_flow().seq;

	rig_set_path(0, LINK_A, WEFT_SHARE_WHOLE, &tagging);
	rig_apply();
	put_tcp(PORT_A, packet_tcp(MAC_FAR, MAC_A, 0, 0, count * SEGMENT), SEGMENT, vlan);
	tagging.segments = whole ? count : 1;
	for (uint32_t i = 0; i < count; i++) {
		struct packet segment = packet_tcp(MAC_FAR, MAC_A, i, i * SEGMENT, SEGMENT);

		if (vlan)
			packet_push_vlan(&segment, ETH_P_8021Q, 100);
		tagging.seq = tagging.path_seq = first + (whole ? 0 : i);
		expect_tagged(LINK_A, tagging, &segment);
	}
	expect_no_more();
}

static void a_burst_is_cut_on_the_link_or_before_its_number(void **state)
{
	taps_attach();
	check_burst(SEGMENTS, true, false);
	check_burst(UINT8_MAX, true, false);
	check_burst(UINT8_MAX + 1, false, false);
	check_burst(SEGMENTS, false, true);
	rig.ports[PORT_A].longest_burst = SEGMENTS * (SEGMENT + PACKET_TCP_HEADERS) - 1;
	check_burst(SEGMENTS, false, false);
	rig.ports[PORT_A].longest_burst++;
	check_burst(SEGMENTS, true, false);
	rig.ports[PORT_A].flags |= WEFT_PORT_NO_OFFLOAD;
	check_burst(SEGMENTS, false, false);
}

/* The tenant's own length field is full, so ours has no room for more. */
static void a_burst_of_64_kb_is_cut_before_its_number(void **state)
{
	enum {
		PAYLOAD = 0xffff - 40,
		LARGE_SEGMENT = 1400
	};
	static uint8_t zeroes[PAYLOAD];
	struct packet head = packet_tcp(MAC_FAR, MAC_A, 0, 0, 0);
	struct virtio_net_hdr offloads = {
		VIRTIO_NET_HDR_F_NEEDS_CSUM, VIRTIO_NET_HDR_GSO_TCPV4, 0, LARGE_SEGMENT, AT_UDP, 16
	};
	const struct iovec parts[] = { { &offloads, sizeof(offloads) },
				       { head.bytes, head.length },
				       { zeroes, PAYLOAD } };
	uint32_t first = rig_flow().seq, count = howmany(PAYLOAD, LARGE_SEGMENT);

	taps_attach();
	packet_set(&head, AT_IP + 2, 2, 0xffff);
	packet_fix_ip_checksum(&head);
	assert_true(writev(rig.tap[PORT_A], parts, ARRAY_SIZE(parts)) > 0);
	for (uint32_t i = 0; i < count; i++)
		assert_int_not_equal(taps_take(LINK_A, PATIENCE_MS).length, 0);
	assert_int_equal(rig_flow().seq - first, count);
	expect_no_more();
}

static void a_checksum_left_to_offloads_is_finished(void **state)
{
	const uint32_t flags[] = { 0, WEFT_PORT_NO_OFFLOAD, WEFT_PORT_HARDWARE_LINKS };
	const struct packet frame = packet_tcp(MAC_FAR, MAC_A, 0, 0, 333);
	struct tagging tagging = rig_leaving(LINK_A, 1);
	struct packet with_vlan = frame;

	taps_attach();
	packet_push_vlan(&with_vlan, ETH_P_8021Q, 100);
	for (size_t i = 0; i < 2 * ARRAY_SIZE(flags); i++, tagging.path_seq = ++tagging.seq) {
		rig.ports[PORT_A].flags = flags[i / 2];
		if (flags[i / 2] == WEFT_PORT_HARDWARE_LINKS)
			rig.exits[LINK_A].flags |= WEFT_EXIT_HARDWARE;
		rig_apply();
		put_tcp(PORT_A, frame, 0, i % 2);
		expect_tagged(LINK_A, tagging, i % 2 ? &with_vlan : &frame);
	}
	expect_no_more();
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		HOOK_TESTS(frames_cross_unchanged),
		HOOK_TESTS(a_full_frame_with_two_vlan_tags_crosses),
		HOOK_TESTS(runts_cross_unchanged),
		TC_TEST(the_longest_frames_cross_unchanged),
		HOOK_TESTS(frames_that_wait_go_on_unchanged),
		HOOK_TESTS(a_flood_from_a_port_reaches_each_other_port_and_node_once),
		HOOK_TESTS(a_flood_from_a_link_reaches_only_ports),
		TC_TEST(a_burst_is_cut_on_the_link_or_before_its_number),
		TC_TEST(a_burst_of_64_kb_is_cut_before_its_number),
		TC_TEST(a_checksum_left_to_offloads_is_finished),
	};

	return rig_open() ?: !!cmocka_run_group_tests(tests, NULL, NULL);
}
