// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <stdalign.h>

#include "api/attribute.h"
#include "api/syntax.h"
#include "asserts.h"
#include "dice.h"

struct mistake {
	const char *text, *cause;
};

static int parse(const char *text, unsigned int flags, struct command *command, struct error *err)
{
	struct lines lines;
	int ret;

	assert_done(lines_parse(text, strlen(text), &lines, err), err);
	ret = syntax_parse(lines.line[0].argc, lines.line[0].argv, flags, command, err);
	lines_free(&lines);
	return ret;
}

static struct command parsed(const char *text, unsigned int flags)
{
	struct command command;
	struct error err = {};

	assert_done(parse(text, flags, &command, &err), &err);
	return command;
}

static void assert_mistakes(const struct mistake *mistake, enum weft_status status)
{
	for (; mistake->text; mistake++) {
		struct command command;
		struct error err = {};

		assert_error(parse(mistake->text, 0, &command, &err), &err, status, mistake->cause);
	}
}

static void each_command_has_its_attributes(void **state)
{
	static const struct {
		const char *text;
		enum weft_cmd cmd;
		bool given[__WEFT_A_COUNT];
	} cases[] = {
		{ "node", WEFT_CMD_NODE_GET, {} },
		{ "node show e1", WEFT_CMD_NODE_GET, { GIVEN(NODE) } },
		{ "node set e1", WEFT_CMD_NODE_SET, { GIVEN(NODE) } },
		{ "node set e1 rules 100", WEFT_CMD_NODE_SET, { GIVEN(NODE), GIVEN(RULES) } },
		{ "node del e1", WEFT_CMD_NODE_DEL, { GIVEN(NODE) } },
		{ "link show dev c1 node e1", WEFT_CMD_LINK_GET, { GIVEN(NODE), GIVEN(DEV) } },
		{ "link add dev c1", WEFT_CMD_LINK_ADD, { GIVEN(DEV) } },
		{ "link add hook xdp rate 1gbit dev c1",
		  WEFT_CMD_LINK_ADD,
		  { GIVEN(DEV), GIVEN(RATE), GIVEN(HOOK) } },
		{ "link set dev c1 rate 1gbit", WEFT_CMD_LINK_SET, { GIVEN(DEV), GIVEN(RATE) } },
		{ "link del dev c1 node e1", WEFT_CMD_LINK_DEL, { GIVEN(DEV), GIVEN(NODE) } },
		{ "switch show a", WEFT_CMD_SWITCH_GET, { GIVEN(SWITCH) } },
		{ "switch add a mode learning stp off",
		  WEFT_CMD_SWITCH_ADD,
		  { GIVEN(SWITCH), GIVEN(MODE), GIVEN(STP) } },
		{ "switch set a ageing 0 tenant t",
		  WEFT_CMD_SWITCH_SET,
		  { GIVEN(SWITCH), GIVEN(AGEING), GIVEN(TENANT) } },
		{ "switch del a", WEFT_CMD_SWITCH_DEL, { GIVEN(SWITCH) } },
		{ "port show a", WEFT_CMD_PORT_GET, { GIVEN(SWITCH) } },
		{ "port show a/1", WEFT_CMD_PORT_GET, { GIVEN(SWITCH), GIVEN(PORT) } },
		{ "port set a/1 out 1mbit",
		  WEFT_CMD_PORT_SET,
		  { GIVEN(SWITCH), GIVEN(PORT), GIVEN(OUT) } },
		{ "port del a/1", WEFT_CMD_PORT_DEL, { GIVEN(SWITCH), GIVEN(PORT) } },
		{ "fdb show a", WEFT_CMD_FDB_GET, { GIVEN(SWITCH) } },
		{ "path show", WEFT_CMD_PATH_GET, {} },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct command command = parsed(cases[i].text, 0);

		assert_int_equal(command.cmd, cases[i].cmd);
		assert_memory_equal(command.given, cases[i].given, sizeof(command.given));
	}
}

static void keywords_come_in_any_order_and_case(void **state)
{
	struct command port =
		parsed("Port ADD Blue/65279 OUT 1Mbit hook TC dev rate in 34400mbit node Dev", 0);

	assert_string_equal(port.sw, "Blue");
	assert_int_equal(port.port, 65279);
	assert_string_equal(port.node, "Dev");
	assert_string_equal(port.dev, "rate");
	assert_int_equal(port.in, 34400000000);
	assert_int_equal(port.out, 1000000);
	assert_int_equal(port.hook, WEFT_HOOK_TC);
}

static void rate_sets_both_directions(void **state)
{
	struct command port = parsed("port add a/1 dev x rate 5mbit max 5mbit", 0);

	assert_int_equal(port.in, 5000000);
	assert_int_equal(port.out, 5000000);
	assert_false(command_has(&port, WEFT_A_RATE));
}

static void mistakes_name_the_word(void **state)
{
	static const struct mistake mistakes[] = {
		{ "sw show", "unknown object \"sw\"" },
		{ "switch sh", "no command \"sh\"" },
		{ "node add e1", "no command \"add\"" },
		{ "switch add", "needs SWITCH" },
		{ "switch add a ten t", "no keyword \"ten\"" },
		{ "switch add a tenant", "\"tenant\" needs a value" },
		{ "switch add a tenant t tenant t", "\"tenant\" is given twice" },
		{ "switch add a mode hub", "\"hub\" is not one of learning, openflow, pof" },
		{ "switch add a stp on", "\"on\" is not one of off, stp, rstp" },
		{ "switch add a ageing 1000001", "\"1000001\"" },
		{ "switch add a/1", "may not contain \"/\"" },
		{ "switch set a", "needs a keyword" },
		{ "switch del a b", "no keyword \"b\"" },
		{ "link add rate 1gbit", "needs \"dev IFACE\"" },
		{ "link add dev 1234567890123456", "\"1234567890123456\" is longer" },
		{ "link set dev x", "needs \"rate RATE\" or \"hook HOOK\"" },
		{ "port add a dev x rate 1mbit", "\"a\" is not a port" },
		{ "port add /1 dev x rate 1mbit", "name is empty" },
		{ "port add a/0 dev x rate 1mbit", "\"0\"" },
		{ "port add a/65280 dev x rate 1mbit", "\"65280\"" },
		{ "port add a/1 rate 1mbit", "needs \"dev IFACE\"" },
		{ "port add a/1 dev x in 1mbit", "both \"in RATE\" and \"out RATE\"" },
		{ "port add a/1 dev x rate 1mbit in 2mbit", "\"rate\" sets both" },
		{ "port add a/1 dev x rate 10mbitx", "\"10mbitx\"" },
		{ "port add a/1 dev x max 5000KBIT rate 10mbit", "max \"5000KBIT\" is below" },
		{ "port set a/1 in 10mbit max 5mbit", "max \"5mbit\" is below" },
		{ "port set a/1 dev y", "no keyword \"dev\"" },
		{ "port show a stats on", "no keyword \"stats\"" },
		{ "port del a/1 line 3", "no keyword \"line\"" },
		{},
	};

	assert_mistakes(mistakes, WEFT_BAD_INPUT);
}

static void missing_features_are_refused_by_name(void **state)
{
	static const struct mistake mistakes[] = {
		{ "wire add a/1 b/1 rate 1mbit", "does not support \"wire\"" },
		{ "table show", "does not support \"table\"" },
		{ "switch add a mode pof", "does not support \"mode pof\"" },
		{ "switch add a controller ptcp:6653", "does not support \"controller\"" },
		{ "port add a/1 dev x rate 1mbit max 2mbit", "does not support a \"max\" above" },
		{ "port add a/1 dev x rate 1mbit max unlimited",
		  "does not support a \"max\" above" },
		{},
	};

	assert_mistakes(mistakes, WEFT_FAILED);
}

static void a_plan_needs_a_node_and_no_dev(void **state)
{
	struct command port = parsed("port add a/1 node 'New York' rate 1mbit", SYNTAX_PLAN);
	struct error err = {};

	assert_string_equal(port.node, "New York");
	assert_error(parse("port add a/1 dev x rate 1mbit", SYNTAX_PLAN, &port, &err), &err,
		     WEFT_BAD_INPUT, "needs \"node NODE\"");
}

static int parse_batch(const char *text, unsigned int flags, struct command **commands,
		       struct error *err)
{
	struct lines lines;
	int ret;

	assert_done(lines_parse(text, strlen(text), &lines, err), err);
	ret = syntax_parse_batch(&lines, flags, commands, err);
	lines_free(&lines);
	return ret;
}

static void a_batch_keeps_its_line_numbers(void **state)
{
	struct command *commands;
	struct error err = {};

	assert_done(parse_batch("# a\nswitch add a\n\nswitch del a\n", 0, &commands, &err), &err);
	assert_int_equal(commands[0].line, 2);
	assert_int_equal(commands[1].line, 4);
	free(commands);

	assert_error(parse_batch("switch add a\n\nswitch show\n", 0, &commands, &err), &err,
		     WEFT_BAD_INPUT, "only changes");
	assert_int_equal(err.line, 3);
	assert_error(parse_batch("switch add a\nswitch del a\n", SYNTAX_PLAN, &commands, &err),
		     &err, WEFT_BAD_INPUT, "not \"switch del\"");
	assert_int_equal(err.line, 2);
}

static int random_words(struct dice *dice, char **argv)
{
	static char *const objects[] = { "node", "link", "switch", "port",
					 "port", "fdb",	 "mdb",	   "path" };
	static char *const verbs[] = { "show", "add", "set", "del", "flush" };
	static char *const keys[] = { "a", "a/1", "a/1", "a/", "" };
	static char *const options[][2] = {
		{ "dev", "x" },		  { "dev", "" },
		{ "node", "e1" },	  { "rate", "1gbit" },
		{ "in", "1kbit" },	  { "out", "100tbit" },
		{ "max", "1gbit" },	  { "max", "unlimited" },
		{ "hook", "xdp" },	  { "rules", "4294967295" },
		{ "tenant", "t" },	  { "ageing", "0" },
		{ "mac", "2:0:0:0:0:1" }, { "vlan", "7" },
	};
	int argc = 0;

	argv[argc++] = dice_pick(dice, objects);
	argv[argc++] = dice_pick(dice, verbs);
	if (dice_roll(dice, 0, 3))
		argv[argc++] = dice_pick(dice, keys);
	for (int left = dice_roll(dice, 0, 3); left; left--, argc += 2)
		memcpy(argv + argc, dice_pick(dice, options), sizeof(options[0]));
	return argc;
}

static void weftd_reads_whatever_weft_accepts(void **state)
{
	alignas(struct nlmsghdr) char buffer[MESSAGE_SIZE];
	struct dice dice = dice_seeded(3);
	uint32_t seen = 0;

	for (int round = 0; round < 100000; round++) {
		struct command sent, received;
		struct error err = {};
		char *argv[9];
		int argc = random_words(&dice, argv);

		if (syntax_parse(argc, argv, 0, &sent, &err)) {
			assert_in_range(err.status, WEFT_BAD_INPUT, WEFT_FAILED);
			continue;
		}
		assert_done(command_decode(command_encode(buffer, &sent, 1), &received, &err),
			    &err);
		assert_memory_equal(&received, &sent, sizeof(sent));
		seen |= 1U << sent.cmd;
	}
	assert_int_equal(seen, (1U << __WEFT_CMD_COUNT) - (1U << WEFT_CMD_NODE_GET));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(each_command_has_its_attributes),
		cmocka_unit_test(keywords_come_in_any_order_and_case),
		cmocka_unit_test(rate_sets_both_directions),
		cmocka_unit_test(mistakes_name_the_word),
		cmocka_unit_test(missing_features_are_refused_by_name),
		cmocka_unit_test(a_plan_needs_a_node_and_no_dev),
		cmocka_unit_test(a_batch_keeps_its_line_numbers),
		cmocka_unit_test(weftd_reads_whatever_weft_accepts),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
