// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Frames that come in by a link: transit, untagging, hellos, the host's own, and malformed ones. */
#include <stdio.h>

#include "base/util.h"
#include "dice.h"
#include "packet_run.h"

#define FULL (RIG_MTU + ETH_HLEN)
#define MALFORMED "malformed at link_a"
/* Some kernels refuse a dry run of an IPv4 frame that is shorter. */
#define SHORTEST_RUN AT_UDP

static const uint8_t hello_body[24] = "fabric!!\1\2\3\4\5\6\7\10";

/* Its next label is link_b's. */
static struct tagging in_transit(uint32_t hops, uint32_t hop)
{
	struct tagging tagging = rig_arriving(hops);

	tagging.dst = 99;
	tagging.hop = hop;
	tagging.route[hop] = dev_ids[LINK_B];
	return tagging;
}

static struct packet sound_frame(bool transit)
{
	const struct tagging tagging = transit ? in_transit(6, 3) : rig_arriving(6);
	const struct packet inner = packet_plain(MAC_A, MAC_FAR, 60);

	return packet_tagged(&tagging, &inner);
}

static void transit_pops_the_route_at_every_position(void **state)
{
	const struct packet inner = packet_plain(MAC_A, MAC_FAR, 60);

	for (uint32_t hops = 2; hops <= WEFT_MAX_HOPS; hops++) {
		for (uint32_t hop = 0; hop < hops - 1; hop++) {
			struct tagging tagging = in_transit(hops, hop);
			const struct outcome *outcome = run_tagged(&tagging, &inner);
			struct packet wanted;

			tagging.hop++;
			rig_address_to_neighbour(&tagging, LINK_B);
			wanted = packet_tagged(&tagging, &inner);
			assert_outcome(outcome, "sent to link_b", &wanted);
			assert_int_equal(outcome->reached_tc, rig.hook != HOOK_XDP);
		}
	}
}

static void transit_takes_a_live_link(void **state)
{
	const struct packet inner = packet_plain(MAC_A, MAC_FAR, 60);
	struct tagging tagging = in_transit(2, 0);

	tagging.route[0] = 0;
	assert_fate(run_tagged(&tagging, &inner), "misrouted at link_a");
	rig.exits[LINK_B].ifindex = 0;
	rig_apply();
	tagging = in_transit(2, 0);
	assert_fate(run_tagged(&tagging, &inner), "no_link at link_b");
}

static void a_route_of_any_length_is_taken_off(void **state)
{
	const struct packet inner = packet_tcp(MAC_A, MAC_FAR, 1, 0, 1460);

	for (uint32_t hops = 1; hops <= WEFT_MAX_HOPS; hops++) {
		struct tagging tagging = rig_arriving(hops);

		tagging.seq = hops;
		assert_outcome(run_tagged(&tagging, &inner), "sent to port_a", &inner);
	}
}

static void every_length_from_runt_to_full_is_untagged(void **state)
{
	struct tagging tagging = rig_arriving(2);
	struct packet inner;

	for (uint32_t length = ETH_HLEN; length <= FULL; length++, tagging.seq++) {
		inner = packet_plain(MAC_A, MAC_FAR, length);
		assert_outcome(run_tagged(&tagging, &inner), "sent to port_a", &inner);
	}
	inner = packet_plain(MAC_A, MAC_FAR, FULL + 1);
	assert_fate(run_tagged(&tagging, &inner), "too_big at port_a out");
}

static void a_frame_that_is_not_for_this_node_is_misrouted(void **state)
{
	const uint32_t fields[] = { AT_VNI, AT_SRC, AT_DST };

	for (size_t i = 0; i < ARRAY_SIZE(fields); i++) {
		struct packet frame = sound_frame(false);

		frame.bytes[fields[i] + 1] ^= 0x40;
		assert_fate(run_receive(LINK_A, &frame), "misrouted at link_a");
	}
	assert_int_equal(rig_flow().receiver.turn.seq, 0);
}

static void a_frame_for_a_missing_port_still_has_its_turn(void **state)
{
	const struct packet inner = packet_plain(MAC_A, MAC_FAR, 60);
	struct tagging tagging = rig_arriving(1);

	rig.exits[PORT_A].ifindex = 0;
	rig_apply();
	assert_fate(run_tagged(&tagging, &inner), "no_port at port_a out");
	tagging.seq++;
	tagging.out_port = 99;
	assert_fate(run_tagged(&tagging, &inner), "no_port at node");
	assert_int_equal(rig_flow().receiver.turn.seq, 2);
}

static void the_hosts_own_traffic_passes_untouched(void **state)
{
	struct packet frame = packet_plain(MAC_BROADCAST, MAC_A, ETH_HLEN);

	assert_outcome(run_receive(LINK_A, &frame), "passed", &frame);
	frame = packet_plain(MAC_BROADCAST, MAC_A, 42);
	packet_set(&frame, AT_TYPE, 2, ETH_P_ARP);
	assert_outcome(run_receive(LINK_A, &frame), "passed", &frame);
	frame = packet_tcp(MAC_B, MAC_A, 1, 0, 1460);
	assert_outcome(run_receive(LINK_A, &frame), "passed", &frame);
	frame = sound_frame(false);
	packet_push_vlan(&frame, ETH_P_8021Q, 100);
	assert_outcome(run_receive(LINK_A, &frame), "passed", &frame);

	/* A Geneve tunnel of its own, with frames longer and shorter than our header. */
	frame = sound_frame(false);
	packet_set(&frame, AT_IP_DESTINATION, 4, 0xc0000201);
	packet_set(&frame, AT_OPTION_CLASS, 2, 0x0102);
	packet_fix_ip_checksum(&frame);
	for (; frame.length >= AT_GENEVE; frame.length--)
		assert_outcome(run_receive(LINK_A, &frame), "passed", &frame);
}

static void a_hello_goes_to_the_daemon_with_its_link(void **state)
{
	const struct packet hello = packet_hello(hello_body);
	struct weft_greeting greeting;

	for (enum dev link = LINK_A; link <= LINK_B; link++) {
		assert_fate(run_receive(link, &hello), "consumed");
		assert_int_equal(
			rig_take_events(rig.datapath.greetings_fd, &greeting, sizeof(greeting)), 1);
		assert_memory_equal(&greeting.hello, hello_body, sizeof(hello_body));
		assert_int_equal(greeting.label, dev_ids[link]);
	}
}

static void a_hello_that_finds_no_room_is_a_counted_drop(void **state)
{
	const struct packet hello = packet_hello(hello_body);
	uint32_t consumed = 0;

	while (consumed < 4096 && !strcmp(run_receive(LINK_A, &hello)->fate, "consumed"))
		consumed++;
	assert_int_equal(rig_take_events(rig.datapath.greetings_fd, NULL, 0), consumed);
}

static void a_hello_of_another_length_or_version_is_malformed(void **state)
{
	const uint8_t words[] = { 0, 5, 7, 0x46 };
	struct packet hello = packet_hello(hello_body);

	for (size_t i = 0; i < ARRAY_SIZE(words); i++) {
		hello.bytes[AT_GENEVE] = words[i] + 1;
		hello.bytes[AT_OPTION_LENGTH] = words[i];
		assert_fate(run_receive(LINK_A, &hello), MALFORMED);
	}
	assert_int_equal(rig_take_events(rig.datapath.greetings_fd, NULL, 0), 0);
}

/* To a sound frame of 146 bytes and five labels. */
static const struct damage {
	const char *name;
	uint32_t at, size, value;
	const char *fate;
} damages[] = {
	{ "IPv6", AT_TYPE, 2, ETH_P_IPV6, "passed" },
	{ "IP options", AT_IP, 1, 0x46, "passed" },
	{ "first fragment", AT_IP_FRAGMENT, 2, 0x2000, "passed" },
	{ "later fragment", AT_IP_FRAGMENT, 2, 0x0001, "passed" },
	{ "TCP", AT_IP_PROTOCOL, 1, 6, "passed" },
	{ "UDP port", AT_UDP_DESTINATION, 2, 6082, "passed" },
	{ "IP version", AT_IP, 1, 0x55, MALFORMED },
	{ "short IP length", AT_IP_LENGTH, 2, 131, MALFORMED },
	{ "long IP length", AT_IP_LENGTH, 2, 133, MALFORMED },
	{ "IP checksum", AT_IP_CHECKSUM, 2, 0x1234, MALFORMED },
	{ "short UDP length", AT_UDP_LENGTH, 2, 111, MALFORMED },
	{ "long UDP length", AT_UDP_LENGTH, 2, 113, MALFORMED },
	{ "Geneve version", AT_GENEVE, 1, 0x49, MALFORMED },
	{ "short options", AT_GENEVE, 1, 8, MALFORMED },
	{ "long options", AT_GENEVE, 1, 10, MALFORMED },
	{ "control bit", AT_GENEVE_FLAGS, 1, 0xc0, MALFORMED },
	{ "Geneve protocol", AT_GENEVE_PROTOCOL, 2, ETH_P_IP, MALFORMED },
	{ "option class", AT_OPTION_CLASS, 2, 0xff58, MALFORMED },
	{ "hello option", AT_OPTION_TYPE, 1, 0x82, MALFORMED },
	{ "flush option", AT_OPTION_TYPE, 1, 0x83, MALFORMED },
	{ "no run", AT_RUN, 2, 0, MALFORMED },
	{ "unknown option", AT_OPTION_TYPE, 1, 0x01, MALFORMED },
	{ "option length", AT_OPTION_LENGTH, 1, 7, MALFORMED },
	{ "no segments", AT_SEGMENTS, 1, 0, MALFORMED },
	{ "path past the last", AT_PATHS, 1, 0x34, MALFORMED },
	{ "hop past the last", AT_HOP, 1, 6, MALFORMED },
	{ "too few labels", AT_LABELS, 1, 3, MALFORMED },
	{ "too many labels", AT_LABELS, 1, 7, MALFORMED },
	{ "labels past the frame", AT_LABELS, 1, 255, MALFORMED },
};

static void check_damage(const struct damage *damage, bool transit)
{
	struct packet frame = sound_frame(transit);
	char seen[320], wanted[320];
	const struct outcome *outcome;

	packet_set(&frame, damage->at, damage->size, damage->value);
	if (damage->at != AT_IP_CHECKSUM)
		packet_fix_ip_checksum(&frame);
	outcome = run_receive(LINK_A, &frame);
	snprintf(seen, sizeof(seen), "%s: %s", damage->name, outcome->fate);
	snprintf(wanted, sizeof(wanted), "%s: %s", damage->name, damage->fate);
	assert_string_equal(seen, wanted);
	assert_packet(&outcome->packet, &frame);
}

static void each_field_is_checked(void **state)
{
	const struct weft_flow untouched = rig_flow();
	struct weft_flow flow;

	for (size_t i = 0; i < ARRAY_SIZE(damages); i++) {
		check_damage(&damages[i], false);
		check_damage(&damages[i], true);
	}
	flow = rig_flow();
	assert_memory_equal(&flow, &untouched, sizeof(flow));
}

static void a_route_past_the_limit_is_malformed(void **state)
{
	const struct packet inner = packet_plain(MAC_A, MAC_FAR, 60);
	const struct tagging tagging = in_transit(WEFT_MAX_HOPS, 0);
	struct packet frame = packet_tagged(&tagging, &inner);

	/* Its last word has room for it. */
	frame.bytes[AT_LABELS]++;
	assert_fate(run_receive(LINK_A, &frame), MALFORMED);
}

static void every_truncation_is_caught(void **state)
{
	struct packet frames[] = { sound_frame(false), sound_frame(true),
				   packet_hello(hello_body) };

	packet_set(&frames[2], ETH_ALEN, ETH_ALEN, rig_arriving(1).from_mac);
	for (size_t i = 0; i < ARRAY_SIZE(frames); i++) {
		for (struct packet cut = frames[i]; --cut.length >= SHORTEST_RUN;)
			assert_outcome(run_receive(LINK_A, &cut),
				       cut.length < AT_GENEVE ? "passed" : MALFORMED, &cut);
	}
}

static void a_truncation_with_lengths_to_match_is_caught(void **state)
{
	for (int transit = 0; transit < 2; transit++) {
		struct packet cut = sound_frame(transit);

		for (cut.length -= 60 - (ETH_HLEN - 1); cut.length >= AT_GENEVE; cut.length--) {
			packet_set(&cut, AT_IP_LENGTH, 2, cut.length - AT_IP);
			packet_set(&cut, AT_UDP_LENGTH, 2, cut.length - AT_UDP);
			packet_fix_ip_checksum(&cut);
			assert_fate(run_receive(LINK_A, &cut), MALFORMED);
		}
	}
}

/* Asserts that a frame which went on was sound, and returns where its tenant's frame starts. */
static uint32_t check_sound(const struct packet *frame)
{
	uint32_t start = AT_ROUTE + (frame->bytes[AT_LABELS] + 2) / 3 * 4;

	assert_int_equal(packet_get(frame, AT_TYPE, 3), 0x080045);
	assert_int_equal(packet_sum(frame, AT_IP, 20), 0xffff);
	assert_int_equal(packet_get(frame, AT_IP_LENGTH, 2), frame->length - AT_IP);
	assert_int_equal(packet_get(frame, AT_UDP_DESTINATION, 2), 6081);
	assert_int_equal(packet_get(frame, AT_UDP_LENGTH, 2), frame->length - AT_UDP);
	assert_int_equal(AT_OPTION_CLASS + 4 * frame->bytes[AT_GENEVE], start);
	assert_int_equal(packet_get(frame, AT_GENEVE_PROTOCOL, 2), ETH_P_TEB);
	assert_int_equal(packet_get(frame, AT_OPTION_CLASS, 3), 0xff5781);
	assert_in_range(start + ETH_HLEN, 0, frame->length);
	return start;
}

static void check_forwarded(const struct packet *frame, const struct outcome *outcome, enum dev dev)
{
	uint32_t start = check_sound(frame), hop = frame->bytes[AT_HOP];
	struct packet wanted = *frame;

	if (dev <= PORT_B) {
		assert_int_equal(hop, frame->bytes[AT_LABELS]);
		assert_int_equal(packet_get(frame, AT_SRC, 4), THERE << 16 | HERE);
		assert_int_equal(packet_get(frame, AT_OUT_PORT, 2), dev_ids[dev]);
		wanted.length -= start;
		memcpy(wanted.bytes, frame->bytes + start, wanted.length);
	} else {
		assert_true(hop < frame->bytes[AT_LABELS]);
		assert_int_equal((packet_get(frame, AT_ROUTE + hop / 3 * 4, 4) >> hop % 3 * 10) %
					 1024,
				 dev_ids[dev]);
		wanted.bytes[AT_HOP]++;
		memcpy(wanted.bytes, rig.exits[dev].macs, sizeof(rig.exits[dev].macs));
		wanted.bytes[AT_IP_TTL] = 64;
		packet_set(&wanted, AT_IP_SOURCE, 4, 0xa9fe0000 + packet_get(frame, AT_SRC, 2));
		packet_set(&wanted, AT_IP_DESTINATION, 4,
			   0xa9fe0000 + packet_get(frame, AT_DST, 2));
		packet_fix_ip_checksum(&wanted);
	}
	assert_packet(&outcome->packet, &wanted);
}

static struct packet mutant(struct dice *dice)
{
	struct packet frame = sound_frame(dice_roll(dice, 0, 1));

	for (uint64_t left = dice_roll(dice, 1, 3); left; left--) {
		uint8_t *byte = &frame.bytes[dice_roll(dice, 0, AT_ROUTE + 7)];

		*byte ^= dice_roll(dice, 0, 1) ? dice_roll(dice, 1, 255) :
						 1U << dice_roll(dice, 0, 7);
	}
	if (dice_roll(dice, 0, 3))
		packet_fix_ip_checksum(&frame);
	if (!dice_roll(dice, 0, 19))
		frame.length = dice_roll(dice, AT_SRC, frame.length + 20);
	return frame;
}

static void a_mutant_is_dropped_passed_or_forwarded_rightly(void **state)
{
	uint32_t dropped = 0, passed = 0, forwarded = 0;
	const struct weft_flow new_flow = rig_new_flow();
	struct dice dice = dice_seeded(1 + rig.hook);

	for (int i = 0; i < 5000; i++) {
		const struct packet frame = mutant(&dice);
		const struct outcome *outcome;
		enum dev dev = 0;

		rig_set_flow(&new_flow);
		outcome = run_receive(LINK_A, &frame);
		while (dev < DEV_COUNT && (strncmp(outcome->fate, "sent to ", 8) != 0 ||
					   !strstr(outcome->fate, dev_names[dev])))
			dev++;
		if (dev < DEV_COUNT) {
			check_forwarded(&frame, outcome, dev);
			forwarded++;
		} else if (!strcmp(outcome->fate, "passed")) {
			assert_packet(&outcome->packet, &frame);
			passed++;
		} else if (!strcmp(outcome->fate, "held")) {
			check_sound(&frame);
			assert_int_not_equal(packet_get(&frame, AT_SEQ, 4) | frame.bytes[AT_FLAGS],
					     0);
		} else {
			assert_contains(outcome->fate, " at ");
			assert_null(strpbrk(strstr(outcome->fate, " at "), ",x"));
			dropped++;
		}
	}
	assert_true(dropped > 500 && passed > 500 && forwarded > 500);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		HOOK_TESTS(transit_pops_the_route_at_every_position),
		HOOK_TESTS(transit_takes_a_live_link),
		HOOK_TESTS(a_route_of_any_length_is_taken_off),
		HOOK_TESTS(every_length_from_runt_to_full_is_untagged),
		HOOK_TESTS(a_frame_that_is_not_for_this_node_is_misrouted),
		HOOK_TESTS(a_frame_for_a_missing_port_still_has_its_turn),
		HOOK_TESTS(the_hosts_own_traffic_passes_untouched),
		HOOK_TESTS(a_hello_goes_to_the_daemon_with_its_link),
		HOOK_TESTS(a_hello_that_finds_no_room_is_a_counted_drop),
		HOOK_TESTS(a_hello_of_another_length_or_version_is_malformed),
		HOOK_TESTS(each_field_is_checked),
		HOOK_TESTS(a_route_past_the_limit_is_malformed),
		HOOK_TESTS(every_truncation_is_caught),
		HOOK_TESTS(a_truncation_with_lengths_to_match_is_caught),
		HOOK_TESTS(a_mutant_is_dropped_passed_or_forwarded_rightly),
	};

	return run_open() ?: !!cmocka_run_group_tests(tests, NULL, NULL);
}
