// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <stdio.h>
#include <stdlib.h>

#include <weft/wire.h>

#include "asserts.h"
#include "base/util.h"
#include "fabric/derive.h"
#include "fabric/mtu.h"
#include "fabric_fixture.h"

#define MBIT 1000000ULL
#define SWITCH FIXTURE_SWITCH

static struct fabric *fabric;

static int free_fabric(void **state)
{
	fabric_free(fabric);
	fabric = NULL;
	return 0;
}

static void start(const char *lab, const char *batch)
{
	fabric = fixture_fabric(lab);
	fixture_change(&fabric, batch);
}

static const struct vswitch *sw(const char *name)
{
	return fabric_find_switch(fabric, name);
}

static struct link *edit_link(const char *node, const char *dev)
{
	return fabric_edit_link(fabric, fixture_link(fabric, node, dev)->id);
}

static void a_switch_has_defaults_until_they_are_set(void **state)
{
	start(FIXTURE_ONE_LINK, "switch add a");
	assert_string_equal(sw("a")->tenant, "a");
	assert_int_equal(sw("a")->ageing, WEFT_DEFAULT_AGEING);
	fixture_change(&fabric, "switch set a tenant t\nswitch set a ageing 0");
	assert_string_equal(sw("a")->tenant, "t");
	assert_int_equal(sw("a")->ageing, 0);
}

static void vnis_count_up_and_skip_those_in_use(void **state)
{
	start(FIXTURE_ONE_LINK, "switch add a\nswitch add b\nswitch del b\nswitch add b");
	assert_int_equal(sw("b")->vni, 3);
	fabric->last_vni = WEFT_MAX_VNI;
	fixture_change(&fabric, "switch add c\nswitch add d");
	assert_int_equal(sw("c")->vni, 2);
	assert_int_equal(sw("d")->vni, 4);
}

static void conflicts_and_unknown_names_are_refused(void **state)
{
	static const char *const cases[][2] = {
		{ "switch add a", "switch \"a\" already exists" },
		{ "switch del b", "no such switch \"b\"" },
		{ "port add b/1 node e1 dev x rate 1mbit", "no such switch \"b\"" },
		{ "port add a/1 node e1 dev x rate 1mbit", "port \"a/1\" already exists" },
		{ "port add a/3 node e9 dev x rate 1mbit", "no such node \"e9\"" },
		{ "port add a/3 node e1 dev a1 rate 1mbit", "port a/1 exists on it" },
		{ "port add a/3 node e1 dev c1 rate 1mbit", "a link exists on it" },
		{ "port set a/3 rate 1mbit", "no such port \"a/3\"" },
		{ "port set a/1 max 20mbit", "does not support" },
		{ "link add node e1 dev a1 rate 1mbit", "port a/1 exists on it" },
		{ "link set node e1 dev x rate 1mbit", "no such link \"x\"" },
		{ "link set node e1 dev c1 rate 10mbit", "10mbit is reserved" },
		{ "link del node c1 dev e2", "in use by switch a" },
		{ "node del e1", "in use by switch a" },
		{ "node del c1", "in use by switch a" },
	};

	start(FIXTURE_TWO_PATHS, SWITCH("a", "10mbit"));
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		fixture_refuse(&fabric, cases[i][0], WEFT_FAILED, cases[i][1]);
	fixture_refuse(&fabric, "port set a/1 max 5mbit", WEFT_BAD_INPUT, "\"5mbit\" is below");
}

static void a_batch_fails_whole_at_its_line(void **state)
{
	struct error err;

	start(FIXTURE_ONE_LINK, SWITCH("a", "10mbit"));
	assert_error(fixture_try(&fabric,
				 "port set a/1 rate 1mbit\nnode set e1 rules 5\n"
				 "link set node e1 dev e2 rate 1gbit\nswitch add b\n"
				 "port del a/7\nswitch del a\n",
				 &err),
		     &err, WEFT_FAILED, "a/7");
	assert_int_equal(err.line, 5);
}

static void deleting_gives_everything_back(void **state)
{
	start(FIXTURE_TWO_PATHS, SWITCH("a", "110mbit"));
	fixture_change(&fabric, "switch del a\n" SWITCH("a", "110mbit"));
	fixture_change(&fabric, "port del a/2");
	assert_int_equal(sw("a")->path_count, 0);
	assert_int_equal(sw("a")->reservation_count, 0);
	fixture_change(&fabric, "link del node e1 dev c2\nnode del c1");
	assert_null(fabric_find_node(fabric, "c1"));
	assert_int_equal(fabric->link_count, 5);
	assert_false(link_is_up(fabric, fixture_link(fabric, "e1", "c1")));
}

static void a_link_reserves_the_worst_case_of_summed_ports(void **state)
{
	start(FIXTURE_ONE_LINK, "switch add a\n"
				"port add a/1 node e1 dev x in 20mbit out 1mbit\n"
				"port add a/2 node e1 dev y in 30mbit out 2mbit\n"
				"port add a/3 node e2 dev x in 10gbit out 10gbit\n");
	assert_int_equal(fixture_reserved(fabric, "e1", "e2"), 50 * MBIT);
	assert_int_equal(fixture_reserved(fabric, "e2", "e1"), 3 * MBIT);
}

static void ports_on_one_node_need_no_link(void **state)
{
	start("node e1\n", "switch add a\nport add a/1 node e1 dev x rate 100gbit\n"
			   "port add a/2 node e1 dev y rate 100gbit\n");
	assert_int_equal(sw("a")->port_count, 2);
	assert_int_equal(sw("a")->path_count, 0);
}

static void a_growing_switch_moves_only_itself(void **state)
{
	const struct vswitch *other;

	start(FIXTURE_TWO_PATHS, SWITCH("a", "50mbit") SWITCH("b", "30mbit"));
	other = sw("a");
	assert_int_equal(sw("b")->path_count, 2);
	fixture_change(&fabric, "port set b/1 rate 60mbit\nport set b/2 rate 60mbit");
	assert_int_equal(sw("b")->path_count, 4);
	assert_ptr_equal(sw("a"), other);
	fixture_refuse(&fabric, "port set b/1 rate 64mbit\nport set b/2 rate 64mbit",
		       WEFT_NOT_ADMITTED, "switch b");
}

static void a_batch_is_judged_by_where_a_switch_ends_up(void **state)
{
	start(FIXTURE_ONE_LINK, SWITCH("a", "1gbit") "port set a/2 rate 90.8mbit");
	assert_int_equal(fixture_reserved(fabric, "e1", "e2"), 90800000);
}

static void a_line_can_use_what_an_earlier_one_gave_up(void **state)
{
	start(FIXTURE_ONE_LINK, SWITCH("a", "90mbit"));
	fixture_change(&fabric, "port set a/1 rate 10mbit\n" SWITCH(
					"b", "80mbit") "port set a/2 rate 10mbit");
	assert_int_equal(fixture_reserved(fabric, "e1", "e2"), 90 * MBIT);
	fixture_change(&fabric,
		       "switch del b\nport del a/2\nlink del node e1 dev e2\nport del a/1");
	assert_int_equal(fabric->link_count, 1);
}

static void lowering_and_deleting_work_on_dead_links(void **state)
{
	start(FIXTURE_ONE_LINK, SWITCH("a", "50mbit") "port add a/3 node e2 dev x rate 1mbit");
	edit_link("e2", "e1")->carrier = false;
	assert_true(vswitch_is_degraded(fabric, sw("a")));
	fixture_change(&fabric, "port set a/1 in 20mbit");
	assert_int_equal(fixture_reserved(fabric, "e1", "e2"), 20 * MBIT);
	fixture_change(&fabric, "port del a/2");
	assert_int_equal(fixture_reserved(fabric, "e1", "e2"), MBIT);
	fixture_refuse(&fabric, "port set a/3 rate 2mbit", WEFT_NOT_ADMITTED, "no path from");
}

static void a_growing_switch_leaves_a_dead_link(void **state)
{
	start(FIXTURE_TWO_PATHS, SWITCH("a", "10mbit"));
	edit_link("c1", "e2")->carrier = false;
	fixture_change(&fabric, "port set a/1 rate 20mbit");
	assert_false(vswitch_is_degraded(fabric, sw("a")));
	assert_int_equal(fixture_reserved(fabric, "e1", "c1"), 0);
	assert_int_equal(fixture_reserved(fabric, "e1", "c2"), 10 * MBIT);
}

static void capacity_and_mtu_follow_the_smaller_end(void **state)
{
	const struct link *link;

	start(FIXTURE_ONE_LINK, SWITCH("a", "90.8mbit"));
	link = fixture_link(fabric, "e1", "e2");
	assert_int_equal(link_capacity(fabric, link), 90800000);
	assert_in_range(link_wire_rate(fabric, link, 90800000), 99 * MBIT, 100 * MBIT - 1);
	for (uint32_t mtu = WEFT_MIN_LINK_MTU; mtu <= WEFT_FULL_LINK_MTU; mtu++) {
		edit_link("e2", "e1")->mtu = mtu;
		assert_in_range(link_capacity(fabric, link), 90 * MBIT, 90800000);
		assert_int_equal(mtu_of_switch(fabric, sw("a")).mtu, mtu - 86);
	}
	edit_link("e2", "e1")->mtu = WEFT_MIN_LINK_MTU - 1;
	assert_false(link_is_up(fabric, link));
}

/* Repeats the format, with a number from 1 in place of each @. */
static void change_many(const char *format, unsigned int count)
{
	size_t size;
	char *batch;
	FILE *out = open_memstream(&batch, &size);

	for (unsigned int number = 1; number <= count; number++) {
		for (const char *at = format; *at; at++) {
			if (*at == '@')
				fprintf(out, "%u", number);
			else
				fputc(*at, out);
		}
	}
	fclose(out);
	fixture_change(&fabric, batch);
	free(batch);
}

static void switches_have_a_limit(void **state)
{
	start(FIXTURE_ONE_LINK, "");
	/* Two nodes have no meters for more. */
	change_many(SWITCH("s@-", "5kbit"), 10000);
	assert_int_equal(fixture_reserved(fabric, "e1", "e2"), 10000 * 5000);
	change_many("switch add empty@\n", WEFT_MAX_SWITCHES - 10000);
	fixture_refuse(&fabric, "switch add a", WEFT_FAILED, "limit of 16384 switches");
	fixture_change(&fabric, "switch del s1-\nswitch add a");
}

static void ports_have_a_limit(void **state)
{
	start(FIXTURE_ONE_LINK, "switch add a");
	change_many("port add a/@ node e1 dev p@ rate 100tbit\n", WEFT_MAX_SWITCH_PORTS);
	fixture_refuse(&fabric, "port add a/2000 node e2 dev x rate 1mbit", WEFT_FAILED,
		       "limit of 1024 ports");
}

static void links_have_a_limit(void **state)
{
	start("node e1\n", "");
	change_many("link add node e1 dev l@ rate 1gbit\n", WEFT_MAX_NODE_LINKS);
	fixture_refuse(&fabric, "link add node e1 dev x rate 1gbit", WEFT_FAILED,
		       "limit of 1023 links");
	fixture_change(&fabric, "link del node e1 dev l5\nlink add node e1 dev x rate 1gbit");
	assert_int_equal(LINK_LABEL(fixture_link(fabric, "e1", "x")->id), 5);
}

static void meters_have_a_limit(void **state)
{
	start(FIXTURE_ONE_LINK, "");
	/* Five meters each on e1: two ports and a reservation. */
	change_many(SWITCH("s@-", "1kbit") "port add s@-/3 node e1 dev x@ rate 1kbit\n",
		    WEFT_MAX_NODE_METERS / 5 - 1);
	/* The link has one too, which leaves four. */
	change_many("port add s@-/5 node e1 dev z@ rate 1kbit\n", 2);
	fixture_refuse(&fabric, "port add s1-/4 node e1 dev y rate 1kbit", WEFT_FAILED,
		       "node e1 would pass its limit of 32000 meters");
	fixture_change(&fabric, "port add s1-/4 node e2 dev y rate 1kbit");
}

#define TEST(name) cmocka_unit_test_teardown(name, free_fabric)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(a_switch_has_defaults_until_they_are_set),
		TEST(vnis_count_up_and_skip_those_in_use),
		TEST(conflicts_and_unknown_names_are_refused),
		TEST(a_batch_fails_whole_at_its_line),
		TEST(deleting_gives_everything_back),
		TEST(a_link_reserves_the_worst_case_of_summed_ports),
		TEST(ports_on_one_node_need_no_link),
		TEST(a_growing_switch_moves_only_itself),
		TEST(a_batch_is_judged_by_where_a_switch_ends_up),
		TEST(a_line_can_use_what_an_earlier_one_gave_up),
		TEST(lowering_and_deleting_work_on_dead_links),
		TEST(a_growing_switch_leaves_a_dead_link),
		TEST(capacity_and_mtu_follow_the_smaller_end),
		TEST(switches_have_a_limit),
		TEST(ports_have_a_limit),
		TEST(links_have_a_limit),
		TEST(meters_have_a_limit),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
