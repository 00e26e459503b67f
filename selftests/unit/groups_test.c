// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>

#include "asserts.h"
#include "capture.h"
#include "base/util.h"
#include "group_frames.h"
#include "snooping/snooping.h"

#define VNI 7
#define FAR 9 /* stands for another node, where a port's number would be */
#define QUERY_V2 "1164 0000 [0.0.0.0]"
#define QUERY_MLD_V1 "8200 0000 2710 0000 [::]"

/* What the datapath would hold. */
static struct {
	struct weft_listener_key key;
	struct weft_listener value;
} entries[WEFT_MAX_SWITCH_LISTENERS];
static size_t entry_count, room;
static struct snooping *snooping;
static uint64_t now;
static uint16_t vlan;

static size_t place_of(const struct weft_listener_key *key)
{
	size_t i = 0;

	while (i < entry_count && memcmp(&entries[i].key, key, sizeof(*key)) != 0)
		i++;
	return i;
}

static bool write_entry(void *context, const struct weft_listener_key *key,
			const struct weft_listener *value)
{
	size_t i = place_of(key);

	if (i == room)
		return false;
	entries[i].key = *key;
	entries[i].value = *value;
	entry_count = MAX(entry_count, i + 1);
	return true;
}

static void erase_entry(void *context, const struct weft_listener_key *key)
{
	size_t i = place_of(key);

	assert_true(i < entry_count);
	entries[i] = entries[--entry_count];
}

static const struct snooping_user user = { .write = write_entry, .erase = erase_entry };

static struct weft_key branch(uint16_t id)
{
	return (struct weft_key){ VNI, id == FAR || !id ? WEFT_KIND_NODE : WEFT_KIND_PORT_OUT, id };
}

static bool is_not_in_vlan(const struct weft_listener_key *key, void *gone)
{
	return !gone || key->vlan != *(uint16_t *)gone;
}

/* Port 3 learns no routers. */
static void configure(size_t count, uint16_t *gone_vlan)
{
	const struct snooping_branch branches[] = { { branch(FAR), true },
						    { branch(3), false },
						    { branch(1), true },
						    { branch(2), true } };

	snooping_configure(snooping, branches, count, is_not_in_vlan, gone_vlan);
}

static int start(void **state)
{
	room = ARRAY_SIZE(entries) + 1;
	now = 1000 * NS_PER_SEC;
	vlan = 0;
	snooping = snooping_new(&user);
	configure(4, NULL);
	return 0;
}

static int end(void **state)
{
	snooping_free(snooping);
	return entry_count;
}

static bool hear_bytes(uint16_t id, const uint8_t *frame, size_t size)
{
	const struct weft_key from = branch(id);
	uint8_t *exact = xmemdup(frame, size);
	bool sound = snooping_hear(snooping, &from, vlan, exact, size, now);

	free(exact);
	return sound;
}

static void hear(uint16_t id, const char *to, const char *body)
{
	const struct packet frame = group_frame(NULL, to, 0, body);

	assert_true(hear_bytes(id, frame.bytes, frame.length));
}

static void wait_for(uint32_t seconds)
{
	now += seconds * NS_PER_SEC;
	snooping_tick(snooping, now);
}

static const struct weft_listener *entry_at(uint16_t id, struct weft_ip group)
{
	size_t i = place_of(&(struct weft_listener_key){ branch(id), group, .vlan = vlan });

	return i < entry_count ? &entries[i].value : NULL;
}

/* Its branches as digits, behind "all " while it is flooded. */
static const char *listeners(const char *group)
{
	const struct weft_ip ip = group_ip(group);
	const struct weft_listener *querier = entry_at(0, weft_every_group(&ip));
	static char text[16];
	char *end = stpcpy(text, querier && now >= querier->complete_at ? "" : "all ");

	for (uint16_t id = 1; id <= FAR; id++) {
		if (entry_at(id, ip))
			end += sprintf(end, "%u", id);
	}
	return text;
}

#define assert_listeners(group, wanted) assert_string_equal(listeners(group), wanted)

static void start_queriers(void)
{
	hear(1, "224.0.0.1", QUERY_V2);
	hear(1, "ff02::1", QUERY_MLD_V1);
	wait_for(11);
}

static void every_version_of_report_is_a_join(void **state)
{
	start_queriers();
	hear(1, "239.1.1.1", "1200 0000 [239.1.1.1]");
	hear(2, "239.1.1.1", "1600 0000 [239.1.1.1]");
	hear(FAR, "224.0.0.22", "2200 0000 0000 0001 0400 0000 [239.1.1.1]");
	hear(2, "ff05::1", "8300 0000 0000 0000 [ff05::1]");
	hear(3, "ff02::16", "8f00 0000 0000 0001 0200 0000 [ff05::1]");
	assert_listeners("239.1.1.1", "129");
	assert_listeners("ff05::1", "23");
	/* These have the same MAC addresses. */
	assert_listeners("238.1.1.1", "");
	assert_listeners("ff0e::1", "");
}

static void whoever_wants_any_source_is_a_member(void **state)
{
	start_queriers();
	hear(2, "224.0.0.22",
	     "2200 0000 0000 0008"
	     "0101 0001 [232.0.0.1] [192.0.2.9] aabbccdd"
	     "0200 0002 [232.0.0.2] [192.0.2.8] [192.0.2.9]"
	     "0300 0000 [232.0.0.3]"
	     "0500 0001 [232.0.0.4] [192.0.2.9]"
	     "0500 0000 [232.0.0.5]"
	     "0600 0001 [232.0.0.6] [192.0.2.9]"
	     "0700 0001 [232.0.0.7] [192.0.2.9]"
	     "0300 0001 [232.0.0.8] [192.0.2.9]");
	for (int i = 1; i <= 8; i++) {
		char group[32];

		snprintf(group, sizeof(group), "232.0.0.%d", i);
		assert_listeners(group, i & (i - 1) ? "" : "2");
	}
}

static void link_local_groups_are_not_recorded(void **state)
{
	hear(2, "224.0.0.251", "1600 0000 [224.0.0.251]");
	hear(2, "ff02::16", "8f00 0000 0000 0002 0400 0000 [ff02::1:ff00:2] 0400 0000 [ff32::1]");
	assert_int_equal(entry_count, 0);
	hear(2, "224.0.1.1", "1600 0000 [224.0.1.1]");
	assert_int_equal(entry_count, 1);
}

static void pruning_waits_for_the_answers_and_ends_with_the_querier(void **state)
{
	hear(2, "239.1.1.1", "1600 0000 [239.1.1.1]");
	assert_listeners("239.1.1.1", "all 2");
	hear(1, "224.0.0.1", QUERY_V2);
	wait_for(10);
	assert_listeners("239.1.1.1", "all 2");
	wait_for(1);
	assert_listeners("239.1.1.1", "2");
	assert_listeners("0.0.0.0", "1");
	assert_listeners("ff05::1", "all ");
	wait_for(243);
	assert_listeners("239.1.1.1", "2");
	wait_for(1);
	assert_listeners("239.1.1.1", "all 2");
	wait_for(5);
	assert_int_equal(entry_count, 0);
}

static void a_silent_member_expires_by_the_timers_of_the_query(void **state)
{
	/* Within 1 s, three times, every 10 s. */
	static const char query[] = "110a 0000 [0.0.0.0] 030a 0000";

	hear(1, "224.0.0.1", query);
	hear(2, "239.1.1.1", "1600 0000 [239.1.1.1]");
	for (int second = 2; second <= 40; second += 2) {
		hear(1, "224.0.0.1", query);
		wait_for(2);
		assert_listeners("239.1.1.1", second <= 31 ? "2" : "");
	}
}

static void times_have_exponents(void **state)
{
	const struct packet igmp =
		group_frame(NULL, "224.0.0.1", 0, "11ff 0000 [0.0.0.0] 0289 0000");
	const struct packet mld =
		group_frame(NULL, "ff02::1", 0, "8200 0000 9001 0000 [::] 07ff 0000");
	const struct packet old = group_frame(NULL, "224.0.0.1", 0, "1100 0000 [0.0.0.0]");
	struct group_message query = group_message_parse(igmp.bytes, igmp.length);

	assert_int_equal(query.response_ns, 3174400 * NS_PER_MS);
	assert_int_equal(query.interval_ns, 200 * NS_PER_SEC);
	query = group_message_parse(mld.bytes, mld.length);
	assert_int_equal(query.response_ns, 65552 * NS_PER_MS);
	assert_int_equal(query.interval_ns, 31744 * NS_PER_SEC);
	assert_int_equal(query.robustness, 7);
	assert_int_equal(group_message_parse(old.bytes, old.length).response_ns, 10 * NS_PER_SEC);
}

static void a_leave_counts_once_the_querier_has_asked_in_vain(void **state)
{
	start_queriers();
	for (uint16_t port = 1; port <= 3; port++)
		hear(port, "239.1.1.1", "1600 0000 [239.1.1.1]");
	hear(2, "224.0.0.2", "1700 0000 [239.1.1.1]");
	hear(3, "224.0.0.22", "2200 0000 0000 0001 0300 0000 [239.1.1.1]");
	/* The first tells routers to keep their timers, and the second is about one source. */
	hear(1, "239.1.1.1", "110a 0000 [239.1.1.1] 0a7d 0000");
	hear(1, "239.1.1.1", "110a 0000 [239.1.1.1] 027d 0001 [192.0.2.9]");
	wait_for(5);
	assert_listeners("239.1.1.1", "123");
	hear(1, "239.1.1.1", "110a 0000 [239.1.1.1]");
	hear(3, "239.1.1.1", "1600 0000 [239.1.1.1]");
	wait_for(2);
	assert_listeners("239.1.1.1", "123");
	wait_for(1);
	assert_listeners("239.1.1.1", "13");
}

static void routers_are_found_unless_a_port_says_no(void **state)
{
	const struct packet hello = group_frame(NULL, "ff02::d", 103, "2000 0000 0001 0002 0069");

	hear(3, "224.0.0.1", QUERY_V2);
	hear(2, "224.0.0.106", "3014 0000 007d 0002");
	hear(1, "ff02::6a", "9714 0000 007d 0002");
	assert_true(hear_bytes(FAR, hello.bytes, hello.length));
	wait_for(11);
	assert_listeners("0.0.0.0", "2");
	assert_listeners("::", "all 19");
}

static void a_query_from_no_address_makes_no_querier(void **state)
{
	const struct packet igmp = group_frame("0.0.0.0", "224.0.0.1", 0, QUERY_V2);
	const struct packet mld = group_frame("::", "ff02::1", 0, QUERY_MLD_V1);
	const struct packet report =
		group_frame("::", "ff05::1", 0, "8300 0000 0000 0000 [ff05::1]");

	assert_true(hear_bytes(1, igmp.bytes, igmp.length));
	assert_true(hear_bytes(1, mld.bytes, mld.length));
	assert_int_equal(entry_count, 0);
	assert_true(hear_bytes(2, report.bytes, report.length));
	assert_listeners("ff05::1", "all 2");
}

static void malformed_messages_change_nothing(void **state)
{
	static const struct {
		const char *from, *to, *body;
	} cases[] = {
		{ NULL, "239.1.1.1", "1600 0000 ef01" },
		{ NULL, "239.1.1.1", "1600 0000 [10.1.1.1]" },
		{ NULL, "224.0.0.22", "2200 0000 0000 0002 0400 0000 [239.1.1.1]" },
		{ NULL, "224.0.0.22", "2200 0000 0000 0001 0400 0001 [239.1.1.1]" },
		{ NULL, "224.0.0.22", "2200 0000 0000 0001 0401 0000 [239.1.1.1]" },
		{ NULL, "224.0.0.22",
		  "2200 0000 0000 0002 0400 0000 [239.1.1.1] 0400 0000 [1.1.1.1]" },
		{ NULL, "224.0.0.1", QUERY_V2 "02" },
		{ NULL, "224.0.0.1", QUERY_V2 "027d 0001" },
		{ NULL, "224.0.0.1", QUERY_V2 "027d 0001 [192.0.2.9]" },
		{ NULL, "224.0.0.5", QUERY_V2 },
		{ NULL, "224.0.0.1", "1164 0000 [10.1.1.1]" },
		{ NULL, "ff05::1", "8300 0000 0000 0000 ff05" },
		{ NULL, "ff05::1", "8300 0000 0000 0000 [::ffff:239.1.1.1]" },
		{ NULL, "ff02::16", "8f00 0000 0000 ffff 0400 0000 [ff05::1]" },
		{ NULL, "ff02::1", QUERY_MLD_V1 "027d" },
		{ "2001:db8::1", "ff02::1", QUERY_MLD_V1 },
	};
	const struct packet no_alert = group_frame(NULL, "ff02::1", 58, QUERY_MLD_V1);

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		const struct packet frame =
			group_frame(cases[i].from, cases[i].to, 0, cases[i].body);

		assert_string_equal(hear_bytes(2, frame.bytes, frame.length) ? cases[i].body : "",
				    "");
	}
	assert_false(hear_bytes(2, no_alert.bytes, no_alert.length));
	assert_int_equal(entry_count, 0);
}

static void a_report_that_is_cut_or_has_a_wrong_bit_is_malformed(void **state)
{
	struct packet frames[] = {
		group_frame(NULL, "224.0.0.22", 0, "2200 0000 0000 0001 0400 0000 [239.1.1.1]"),
		group_frame(NULL, "ff05::1", 0, "8300 0000 0000 0000 [ff05::1]"),
	};

	for (size_t i = 0; i < ARRAY_SIZE(frames); i++) {
		struct packet *frame = &frames[i];

		for (size_t size = 0; size < frame->length; size++)
			assert_false(hear_bytes(2, frame->bytes, size));
		/* IPv6 sums neither its header nor its options. */
		for (size_t at = i ? frame->length - 24 : AT_IP; at < frame->length; at++) {
			frame->bytes[at] ^= 0x10;
			assert_false(hear_bytes(2, frame->bytes, frame->length));
			frame->bytes[at] ^= 0x10;
		}
		assert_int_equal(entry_count, i);
		assert_true(hear_bytes(2, frame->bytes, frame->length + 9));
		assert_int_equal(entry_count, i + 1);
	}
}

static void each_vlan_has_its_own_querier_and_members(void **state)
{
	vlan = 5;
	start_queriers();
	hear(2, "239.1.1.1", "1600 0000 [239.1.1.1]");
	vlan = 6;
	hear(3, "239.1.1.1", "1600 0000 [239.1.1.1]");
	assert_listeners("239.1.1.1", "all 3");
	configure(4, &vlan);
	assert_listeners("239.1.1.1", "all ");
	vlan = 5;
	assert_listeners("239.1.1.1", "2");
	configure(3, NULL);
	hear(2, "239.1.1.1", "1600 0000 [239.1.1.1]");
	assert_listeners("239.1.1.1", "");
}

static void a_member_without_room_stops_the_pruning(void **state)
{
	start_queriers();
	room = entry_count;
	hear(2, "239.1.1.1", "1600 0000 [239.1.1.1]");
	for (int round = 0; round < 3; round++) {
		assert_listeners("239.1.1.1", "all ");
		hear(1, "224.0.0.1", QUERY_V2);
		wait_for(100);
	}
	assert_listeners("239.1.1.1", "");
}

static void members_leave_room_for_routers(void **state)
{
	for (uint32_t i = 0; i < WEFT_MAX_SWITCH_LISTENERS; i++) {
		char body[32];

		snprintf(body, sizeof(body), "1600 0000 ef01 %04x", i);
		hear(2, "239.1.1.1", body);
	}
	start_queriers();
	assert_in_range(entry_count, 7000, WEFT_MAX_SWITCH_LISTENERS);
	assert_listeners("::", "1");
}

static void a_change_of_the_tree_floods_until_the_next_answers(void **state)
{
	start_queriers();
	snooping_doubt(snooping);
	wait_for(100);
	assert_listeners("ff05::1", "all ");
	start_queriers();
	assert_listeners("ff05::1", "");
}

static void read_capture(const char *name, void (*after)(uint32_t frames))
{
	FILE *capture = capture_open(name);
	uint32_t frames = 0;
	struct packet frame;

	while (capture_read(capture, &frame, &now)) {
		snooping_tick(snooping, now);
		/* The last bit of its sender picks port 1 or 2. */
		assert_true(hear_bytes(2 - frame.bytes[11] % 2, frame.bytes, frame.length));
		if (after)
			after(++frames);
	}
}

static void a_capture_of_igmp_v2_leaves_its_members(void **state)
{
	read_capture("IGMP_V2", NULL);
	assert_listeners("0.0.0.0", "1");
	assert_listeners("239.255.255.250", "1");
	assert_listeners("225.10.10.10", "2");
	assert_listeners("225.1.1.3", "");
	assert_listeners("225.1.1.4", "");
	assert_listeners("225.1.1.5", "2");
}

/* The second and third give 51 minutes to answer. */
static void check_pruning_after_query(uint32_t number)
{
	assert_listeners("0.0.0.0", number <= 4 ? "all 2" : "2");
}

static void a_capture_of_igmp_v3_queries_makes_a_querier(void **state)
{
	read_capture("igmpv3-queries", check_pruning_after_query);
}

static void a_capture_of_mld_v2_has_only_link_local_groups(void **state)
{
	read_capture("icmpv6", NULL);
	assert_listeners("::", "2");
	assert_int_equal(entry_count, 2);
}

#define SWITCH_TEST(test) cmocka_unit_test_setup_teardown(test, start, end)

int main(void)
{
	const struct CMUnitTest tests[] = {
		SWITCH_TEST(every_version_of_report_is_a_join),
		SWITCH_TEST(whoever_wants_any_source_is_a_member),
		SWITCH_TEST(link_local_groups_are_not_recorded),
		SWITCH_TEST(pruning_waits_for_the_answers_and_ends_with_the_querier),
		SWITCH_TEST(a_silent_member_expires_by_the_timers_of_the_query),
		SWITCH_TEST(times_have_exponents),
		SWITCH_TEST(a_leave_counts_once_the_querier_has_asked_in_vain),
		SWITCH_TEST(routers_are_found_unless_a_port_says_no),
		SWITCH_TEST(a_query_from_no_address_makes_no_querier),
		SWITCH_TEST(malformed_messages_change_nothing),
		SWITCH_TEST(a_report_that_is_cut_or_has_a_wrong_bit_is_malformed),
		SWITCH_TEST(each_vlan_has_its_own_querier_and_members),
		SWITCH_TEST(a_member_without_room_stops_the_pruning),
		SWITCH_TEST(members_leave_room_for_routers),
		SWITCH_TEST(a_change_of_the_tree_floods_until_the_next_answers),
		SWITCH_TEST(a_capture_of_igmp_v2_leaves_its_members),
		SWITCH_TEST(a_capture_of_igmp_v3_queries_makes_a_querier),
		SWITCH_TEST(a_capture_of_mld_v2_has_only_link_local_groups),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
