// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>

#include <weft/wire.h>

#include "asserts.h"
#include "base/util.h"
#include "topology/labfile.h"

#define TWO_NODES "node a\nnode b\n"

static struct topology parse(const char *text)
{
	struct topology topology;
	struct error err = {};

	assert_done(labfile_parse(text, strlen(text), &topology, &err), &err);
	return topology;
}

static void assert_refused(const char *text, uint32_t line, const char *cause)
{
	struct topology topology;
	struct error err = {};

	assert_error(labfile_parse(text, strlen(text), &topology, &err), &err, WEFT_BAD_INPUT,
		     cause);
	assert_int_equal(err.line, line);
}

/* The head, and then `count` lines that each end in their own number. The caller frees it. */
static char *repeat(const char *head, const char *line, unsigned int count)
{
	char *text;
	size_t size;
	FILE *file = open_memstream(&text, &size);

	fputs(head, file);
	for (unsigned int i = 1; i <= count; i++)
		fprintf(file, "%s%u\n", line, i);
	fclose(file);
	return text;
}

static void every_keyword_is_read(void **state)
{
	struct topology lab = parse("node e1 rules 500\n"
				    "node e2\n"
				    "link e2 e1 mtu 9000 loss 0.5% delay 1.5ms rate 100Gbit\n"
				    "host h1 mtu 9000 mac 2:0:0:0:aB:1 address ::1/64 node e2\n");
	const struct topology_link *link = lab.links;
	const struct topology_host *host = lab.hosts;

	assert_int_equal(lab.node_count, 2);
	assert_string_equal(lab.nodes[0].name, "e1");
	assert_int_equal(lab.nodes[0].rules, 500);

	assert_int_equal(lab.link_count, 1);
	assert_int_equal(link->node[0], 1);
	assert_int_equal(link->node[1], 0);
	assert_string_equal(link->dev[0], "e1");
	assert_string_equal(link->dev[1], "e2");
	assert_int_equal(link->rate, 100000000000);
	assert_int_equal(link->delay_ns, 1500000);
	assert_int_equal(link->loss, 5000);
	assert_int_equal(link->mtu, 9000);
	assert_int_equal(link->line, 3);

	assert_int_equal(lab.host_count, 1);
	assert_int_equal(host->node, 1);
	assert_string_equal(host->address, "::1/64");
	assert_true(host->has_mac);
	assert_memory_equal(host->mac, "\x02\0\0\0\xab\x01", 6);
	assert_int_equal(host->mtu, 9000);
	topology_free(&lab);
}

static void defaults_carry_a_full_frame(void **state)
{
	struct topology lab = parse(TWO_NODES "link a b rate 1mbit\nhost h node a");

	assert_int_equal(lab.links->delay_ns, 0);
	assert_int_equal(lab.links->loss, 0);
	assert_int_equal(lab.links->mtu, WEFT_FULL_LINK_MTU);
	assert_int_equal(lab.hosts->mtu, 1500);
	assert_false(lab.hosts->has_mac);
	assert_string_equal(lab.hosts->address, "");
	topology_free(&lab);
}

static void a_file_from_windows_reads_the_same(void **state)
{
	struct topology lab = parse("\xef\xbb\xbfNODE a\r\n\r\nNode\tb # caf\xe9\r\n"
				    "LINK a b RATE 5MBIT \r\n");

	assert_int_equal(lab.node_count, 2);
	assert_int_equal(lab.links->rate, 5000000);
	assert_int_equal(lab.links->line, 4);
	topology_free(&lab);
}

static void the_batch_keeps_its_order_and_lines(void **state)
{
	static const enum weft_cmd expected[] = { WEFT_CMD_SWITCH_ADD, WEFT_CMD_NODE_SET,
						  WEFT_CMD_LINK_SET, WEFT_CMD_PORT_ADD };
	struct topology lab = parse("link a b rate 1mbit\n" TWO_NODES "switch add blue\n"
				    "node set a rules 5\n"
				    "link set node a dev b rate 2mbit\n"
				    "port add blue/1 node a rate 1mbit\n");

	assert_int_equal(lab.node_count, 2);
	assert_int_equal(lab.link_count, 1);
	assert_int_equal(lab.command_count, ARRAY_SIZE(expected));
	for (size_t i = 0; i < ARRAY_SIZE(expected); i++) {
		assert_int_equal(lab.commands[i].cmd, expected[i]);
		assert_int_equal(lab.commands[i].line, 4 + i);
	}
	topology_free(&lab);
}

static void a_node_may_be_named_like_a_verb(void **state)
{
	struct topology lab = parse("node set rules 5\nnode add\nlink add set rate 1mbit\n");

	assert_int_equal(lab.node_count, 2);
	assert_int_equal(lab.link_count, 1);
	assert_int_equal(lab.command_count, 0);
	topology_free(&lab);
}

static void each_interface_of_a_node_has_its_own_name(void **state)
{
	static const char *const expected[] = { "b", "b-2", "link3", "link4", "link1028" };
	struct topology lab = parse(TWO_NODES "node lo\nnode a-name-that-is-too-long\n"
					      "host b-3 node a\nhost link5 node a\n"
					      "link a b rate 1mbit\nlink a b rate 1mbit\n"
					      "link a b rate 1mbit\nlink a lo rate 1mbit\n"
					      "link a a-name-that-is-too-long rate 1mbit\n");

	for (size_t i = 0; i < ARRAY_SIZE(expected); i++)
		assert_string_equal(lab.links[i].dev[0], expected[i]);
	assert_string_equal(lab.links[2].dev[1], "a-3");
	topology_free(&lab);
}

static void a_bad_line_is_named_with_its_cause(void **state)
{
	static const char *const cases[][2] = {
		{ "node", "lacks a name" },
		{ "node a", "taken by the node on line 1" },
		{ "node x/y", "\"x/y\"" },
		{ "node c rules many", "\"many\"" },
		{ "nod c", "\"nod\"" },
		{ "link a", "lacks a name" },
		{ "link a b", "needs \"rate RATE\"" },
		{ "link a c rate 1mbit", "no node \"c\"" },
		{ "link a a rate 1mbit", "to itself" },
		{ "link a b rate", "\"rate\" needs a value" },
		{ "link a b rate 10mbitx", "\"10mbitx\"" },
		{ "link a b rate 1mbit rate 2mbit", "given twice" },
		{ "link a b rate 1mbit jitter 1ms", "\"jitter\"" },
		{ "link a b rate 1mbit delay -1ms", "\"-1ms\"" },
		{ "link a b rate 1mbit delay 11s", "beyond the limit" },
		{ "link a b rate 1mbit loss 101", "\"101\"" },
		{ "link a b rate 1mbit mtu 1279", "1279" },
		{ "host h", "needs \"node NODE\"" },
		{ "host h node c", "no node \"c\"" },
		{ "host b node a", "taken by the node on line 2" },
		{ "host lo node a", "cannot name the node's interface" },
		{ "host sixteen-letters! node a", "longer than 15" },
		{ "host h node a address 192.0.2.256/24", "not an address" },
		{ "host h node a address 192.0.2.1/33", "not an address" },
		{ "host h node a mac 02:00:00:00:00", "not a mac" },
		{ "host h node a mac 01:00:5e:00:00:01", "not a unicast" },
		{ "port add blue/1 node a dev h rate fast", "\"fast\"" },
		{ "switch show", "only changes" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		char text[128];

		snprintf(text, sizeof(text), TWO_NODES "%s\n", cases[i][0]);
		assert_refused(text, 3, cases[i][1]);
	}
	assert_refused("# nothing\n", 0, "no node is declared");
}

static void limits_are_reached_and_not_passed(void **state)
{
	static const struct {
		const char *line;
		unsigned int most;
	} limits[] = {
		{ "node n", WEFT_MAX_NODES - 2 },
		{ "link a b rate 1000", WEFT_MAX_NODE_LINKS },
	};

	for (size_t i = 0; i < ARRAY_SIZE(limits); i++) {
		char *most = repeat(TWO_NODES, limits[i].line, limits[i].most);
		char *more = repeat(TWO_NODES, limits[i].line, limits[i].most + 1);
		struct topology lab = parse(most);

		assert_refused(more, limits[i].most + 3, "beyond the limit");
		topology_free(&lab);
		free(most);
		free(more);
	}
}

static void an_address_stands_alone_without_a_prefix(void **state)
{
	struct topology_address address;
	struct error err = {};

	assert_done(topology_parse_address("192.0.2.1", &address, &err), &err);
	assert_int_equal(address.family, AF_INET);
	assert_int_equal(address.prefix, 32);
	assert_memory_equal(address.bytes, "\xc0\0\x02\x01", 4);
	assert_done(topology_parse_address("2001:db8::1/64", &address, &err), &err);
	assert_int_equal(address.family, AF_INET6);
	assert_int_equal(address.prefix, 64);
}

/* Under the sanitizers, this also finds a read past the end and a leak on any way out. */
static void a_file_cut_anywhere_gives_a_lab_or_an_error(void **state)
{
	static const char text[] = TWO_NODES "link a b rate 1mbit delay 1ms loss 1% mtu 2000\n"
					     "host h node a address ::1/64 mac 2:0:0:0:0:1\n"
					     "switch add s\nport add s/1 dev h rate 1mbit\n";

	for (size_t size = 0; size < sizeof(text); size++) {
		char *cut = xmemdup(text, size);
		struct error err = {};
		struct topology lab;

		if (labfile_parse(cut, size, &lab, &err)) {
			assert_int_equal(err.status, WEFT_BAD_INPUT);
			assert_null(lab.nodes);
		} else {
			assert_string_equal(lab.nodes[0].name, "a");
			topology_free(&lab);
		}
		free(cut);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_keyword_is_read),
		cmocka_unit_test(defaults_carry_a_full_frame),
		cmocka_unit_test(a_file_from_windows_reads_the_same),
		cmocka_unit_test(the_batch_keeps_its_order_and_lines),
		cmocka_unit_test(a_node_may_be_named_like_a_verb),
		cmocka_unit_test(each_interface_of_a_node_has_its_own_name),
		cmocka_unit_test(a_bad_line_is_named_with_its_cause),
		cmocka_unit_test(limits_are_reached_and_not_passed),
		cmocka_unit_test(an_address_stands_alone_without_a_prefix),
		cmocka_unit_test(a_file_cut_anywhere_gives_a_lab_or_an_error),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
