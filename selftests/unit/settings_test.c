// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Settings and static addresses, from a command's words to netlink, the fabric and the store. */
#include <libmnl/libmnl.h>
#include <stdalign.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/syntax.h"
#include "api/value.h"
#include "asserts.h"
#include "base/util.h"
#include "fabric/records.h"
#include "fabric_fixture.h"

#define MAC "02:00:00:00:00:01"
#define EVERY_SWITCH_SETTING \
	"stp rstp priority 0 hello-time 1 max-age 6 forward-delay 4 vlan-filtering on snooping on address-limit 7"
#define EVERY_PORT_SETTING                                                                     \
	"cost 200000000 priority 240 edge off bpdu-guard on learning off unicast-flood off "   \
	"multicast-flood off broadcast-flood off router on storm-unicast 1 storm-multicast 2 " \
	"storm-broadcast 3 vlan none trunk 1,10-12,4094 isolated on mirror-in 2 mirror-out 2 " \
	"allow-mac " MAC ",0a:0b:0c:0d:0e:0f allow-ip 192.0.2.1/32,2001:db8::/33,0.0.0.0/0"

static alignas(struct nlmsghdr) char buffer[MESSAGE_SIZE];

static int parse(const char *text, struct command *command, struct error *err)
{
	struct lines lines;
	int ret;

	assert_done(lines_parse(text, strlen(text), &lines, err), err);
	ret = syntax_parse(lines.line[0].argc, lines.line[0].argv, 0, command, err);
	lines_free(&lines);
	return ret;
}

/* Those that are not at their defaults. */
static void assert_settings(const struct settings_group *group, const void *settings,
			    const char *expected)
{
	char seen[1024] = "";
	struct list_text word;
	size_t used = 0;

	for_each_setting(type, group) {
		if (setting_is_default(type, setting_in(settings, type)))
			continue;
		value_format(type, setting_in(settings, type), &word);
		used += snprintf(seen + used, sizeof(seen) - used, "%s%s %s", used ? " " : "",
				 attribute_keyword(type).text, word.text);
	}
	assert_string_equal(seen, expected);
}

static const struct vswitch *blue(void **state)
{
	return fabric_find_switch(*state, "blue");
}

static void change(void **state, const char *batch)
{
	fixture_change((struct fabric **)state, batch);
}

static void refuse(void **state, const char *batch, enum weft_status status, const char *cause)
{
	fixture_refuse((struct fabric **)state, batch, status, cause);
}

static int start(void **state)
{
	*state = fixture_fabric(FIXTURE_ONE_LINK);
	change(state, FIXTURE_SWITCH("blue", "1mbit"));
	return 0;
}

static int stop(void **state)
{
	fabric_free(*state);
	return 0;
}

static int copy_record(const char *key, const char *value, void *fabric)
{
	struct error err = {};

	assert_done(records_apply(fabric, key, value, &err), &err);
	return 0;
}

static void every_setting_is_stored(void **state)
{
	struct fabric *copy = fabric_new(), *empty = fabric_new();
	const struct vswitch *sw;

	change(state,
	       "switch set blue " EVERY_SWITCH_SETTING "\nport set blue/1 " EVERY_PORT_SETTING "\n"
	       "fdb add blue/1 mac " MAC " vlan 11\nfdb add blue/2 mac " MAC);
	assert_int_equal(records_diff(empty, *state, copy_record, copy), 0);
	sw = fabric_find_switch(copy, "blue");
	assert_settings(&settings_of_switch, &sw->settings, EVERY_SWITCH_SETTING);
	assert_settings(&settings_of_port, &sw->ports[0].settings, EVERY_PORT_SETTING);
	assert_settings(&settings_of_port, &sw->ports[1].settings, "");
	assert_int_equal(sw->static_count, 2);
	assert_memory_equal(sw->statics, blue(state)->statics, 2 * sizeof(*sw->statics));
	fabric_free(copy);
	fabric_free(empty);
}

static void every_setting_crosses_netlink(void **state)
{
	struct command sent, got;
	struct error err = {};

	assert_done(parse("port set blue/1 " EVERY_PORT_SETTING, &sent, &err), &err);
	assert_done(command_decode(command_encode(buffer, &sent, 1), &got, &err), &err);
	assert_settings(&settings_of_port, &got.port_settings, EVERY_PORT_SETTING);
	assert_done(parse("switch add red " EVERY_SWITCH_SETTING, &sent, &err), &err);
	assert_done(command_decode(command_encode(buffer, &sent, 1), &got, &err), &err);
	assert_settings(&settings_of_switch, &got.switch_settings, EVERY_SWITCH_SETTING);
}

static void netlink_lists_are_checked(void **state)
{
	struct command sent, got;
	struct nlmsghdr *message;
	struct error err = {};
	struct nlattr *nest;

	assert_done(parse("port set blue/1 trunk all allow-ip 10.0.0.0/8", &sent, &err), &err);
	message = command_encode(buffer, &sent, 1);
	nest = mnl_attr_nest_start(message, WEFT_A_ALLOW_MAC);
	for (int i = 0; i <= WEFT_MAX_ALLOWED; i++)
		mnl_attr_put(message, WEFT_A_MAC, ETH_ALEN, "\2abcde");
	mnl_attr_nest_end(message, nest);
	assert_error(command_decode(message, &got, &err), &err, WEFT_BAD_INPUT, "at most 16");

	sent.port_settings.allow_ip.prefixes[0].length = 33;
	assert_error(command_decode(command_encode(buffer, &sent, 1), &got, &err), &err,
		     WEFT_BAD_INPUT, "longer than its address");
	setbit(sent.port_settings.trunk.bits, 0);
	assert_error(command_decode(command_encode(buffer, &sent, 1), &got, &err), &err,
		     WEFT_BAD_INPUT, "from 1 to 4094");
}

static void a_command_changes_only_what_it_names(void **state)
{
	change(state,
	       "port set blue/1 trunk 5,7,6 allow-ip ::1 cost 9\nport set blue/1 rate 2mbit");
	assert_settings(&settings_of_port, &blue(state)->ports[0].settings,
			"cost 9 trunk 5-7 allow-ip ::1/128");
	change(state, "port set blue/1 Trunk ALL allow_ip any cost auto");
	assert_settings(&settings_of_port, &blue(state)->ports[0].settings, "trunk 1-4094");
}

static void mistakes_name_the_word(void **state)
{
	static const char *const cases[][2] = {
		{ "switch add a priority 65536", "priority \"65536\"" },
		{ "switch add a forward-delay 3", "forward-delay \"3\"" },
		{ "switch add a edge on", "no keyword \"edge\"" },
		{ "port set a/1 priority 100", "not a multiple of 16" },
		{ "port set a/1 cost 0", "or \"auto\"" },
		{ "port set a/1 vlan 4095", "vlan \"4095\"" },
		{ "port set a/1 trunk 20-10", "trunk \"10\"" },
		{ "port set a/1 trunk 1,,2", "trunk \"1,,2\" has an empty item" },
		{ "port set a/1 allow-ip ::1, ::2", "allow-ip \"::1,\" has an empty item" },
		{ "port set a/1 allow-mac ff:ff:ff:ff:ff:ff", "not a unicast address" },
		{ "port set a/1 allow-ip 10.0.0.1/24",
		  "write 10.0.0.1 for one host, or 10.0.0.0/24" },
		{ "port set a/1 allow-ip ::/129", "prefix length \"129\"" },
		{ "port set a/1 allow-ip ::,::,::,::,::,::,::,::,::,::,::,::,::,::,::,::,::1",
		  "\"::1\" is one more" },
		{ "port set a/1 bpdu-guard on bpdu_guard off", "\"bpdu-guard\" is given twice" },
		{ "fdb add a mac " MAC, "write SWITCH/NUMBER" },
		{ "fdb add a/1", "needs \"mac MAC\"" },
		{ "fdb flush", "needs SWITCH" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct command command;
		struct error err = {};

		assert_error(parse(cases[i][0], &command, &err), &err, WEFT_BAD_INPUT, cases[i][1]);
	}
}

static void timers_must_agree(void **state)
{
	refuse(state, "switch set blue forward-delay 4", WEFT_BAD_INPUT, "give max-age 6 or less");
	refuse(state, "switch set blue hello-time 10", WEFT_BAD_INPUT, "give max-age 22 or more");
}

static void a_mirror_needs_another_port_and_ends_with_it(void **state)
{
	refuse(state, "port set blue/1 mirror-in 1", WEFT_BAD_INPUT, "to itself");
	refuse(state, "port set blue/1 mirror-out 3", WEFT_FAILED, "no such port \"blue/3\"");
	change(state, "port set blue/1 mirror-in 2 mirror-out 2\nport del blue/2");
	assert_settings(&settings_of_port, &blue(state)->ports[0].settings, "");
}

static void static_addresses_come_and_go(void **state)
{
	change(state, "fdb add blue/1 mac " MAC "\nfdb add blue/2 mac 2:0:0:0:0:2");
	refuse(state, "fdb add blue/2 mac " MAC, WEFT_FAILED, "already exists, on port blue/1");
	refuse(state, "fdb add blue/3 mac " MAC, WEFT_FAILED, "no such port");
	refuse(state, "fdb del blue/2 mac " MAC, WEFT_FAILED, "no such static address");
	refuse(state, "fdb add blue/1 mac " MAC " vlan 1", WEFT_FAILED, "needs vlan-filtering");
	refuse(state, "switch set blue vlan-filtering on", WEFT_FAILED, "has static addresses");
	change(state, "fdb del blue mac " MAC);
	assert_int_equal(blue(state)->static_count, 1);
	assert_int_equal(blue(state)->statics[0].port, 2);
	change(state, "port del blue/2");
	assert_int_equal(blue(state)->static_count, 0);
}

static void a_static_address_stays_in_its_ports_vlans(void **state)
{
	change(state,
	       "switch set blue vlan-filtering on\nport set blue/1 vlan 7 trunk 8\nfdb add blue/1 mac " MAC);
	assert_int_equal(blue(state)->statics[0].vlan, 7);
	refuse(state, "fdb add blue/1 mac " MAC " vlan 9", WEFT_FAILED, "is not in VLAN 9");
	refuse(state, "port set blue/1 vlan 9", WEFT_FAILED, "cannot leave VLAN 7");
	refuse(state, "fdb del blue mac " MAC, WEFT_BAD_INPUT, "give \"vlan N\"");
}

static void static_addresses_have_a_limit(void **state)
{
	char *batch = NULL;
	size_t size;
	FILE *lines = open_memstream(&batch, &size);

	for (int i = 0; i < WEFT_MAX_STATIC_ADDRESSES; i++)
		fprintf(lines, "fdb add blue/1 mac 2:0:0:1:%x:%x\n", i & 0xff, i >> 8);
	fclose(lines);
	change(state, batch);
	free(batch);
	refuse(state, "fdb add blue/1 mac " MAC, WEFT_FAILED, "limit of 4096");
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, start, stop)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(every_setting_is_stored),
		TEST(every_setting_crosses_netlink),
		TEST(netlink_lists_are_checked),
		TEST(a_command_changes_only_what_it_names),
		TEST(mistakes_name_the_word),
		TEST(timers_must_agree),
		TEST(a_mirror_needs_another_port_and_ends_with_it),
		TEST(static_addresses_come_and_go),
		TEST(a_static_address_stays_in_its_ports_vlans),
		TEST(static_addresses_have_a_limit),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
