// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <stdio.h>

#include "asserts.h"
#include "fabric_fixture.h"

#define SWITCH FIXTURE_SWITCH

static void assert_refusal(const char *lab, const char *before, const char *batch, const char *text)
{
	struct fabric *fabric = fixture_fabric(lab);

	fixture_change(&fabric, before);
	fixture_refuse(&fabric, batch, WEFT_NOT_ADMITTED, text);
	fabric_free(fabric);
}

static void the_bottleneck_is_the_narrow_link(void **state)
{
	assert_refusal("node e1\nnode e2\nnode c\nlink e1 c rate 1gbit\nlink c e2 rate 100mbit\n",
		       "",
		       "switch add a\nport add a/1 node e1 dev x in 200mbit out 1mbit\n"
		       "port add a/2 node e2 dev x rate 200mbit\n",
		       "switch a is not admitted: the bottleneck is link c -> e2 (dev e2)");
}

static void a_new_switch_is_told_one_rate_for_all(void **state)
{
	assert_refusal(FIXTURE_ONE_LINK, "", SWITCH("a", "100mbit"),
		       "it would fit with rate 90.8mbit on every port");
	assert_refusal(FIXTURE_ONE_LINK, SWITCH("b", "60mbit"), SWITCH("a", "100gbit"),
		       "it would fit with rate 30.8mbit on every port");
	assert_refusal(FIXTURE_TWO_PATHS, "", SWITCH("a", "120mbit"),
		       "rate 113.5mbit on every port");
}

static void unequal_ports_are_each_told_theirs(void **state)
{
	assert_refusal(FIXTURE_ONE_LINK, "",
		       "switch add a\nport add a/1 node e1 dev x in 181.6mbit out 10mbit\n"
		       "port add a/2 node e2 dev x rate 400mbit\n",
		       "every rate at 50 %: port 1 in 90.8mbit out 5mbit, port 2 rate 200mbit");
}

static void one_port_is_told_what_is_left_for_it(void **state)
{
	const char *before = SWITCH("a", "50mbit") "port set a/1 rate 1gbit";

	assert_refusal(FIXTURE_ONE_LINK, before, "port add a/3 node e2 dev x rate 500mbit",
		       "a/3 would fit with rate 40.8mbit");
	assert_refusal(FIXTURE_ONE_LINK, before, "port add a/3 node e2 dev x in 1mbit out 500mbit",
		       "a/3 would fit with in 1mbit out 40.8mbit");
	assert_refusal(FIXTURE_ONE_LINK, before, "port set a/2 in 500mbit",
		       "a/2 would fit with in 90.8mbit");
}

/* Every other port stays as it is, however far beyond all reason the request. */
static void one_port_of_many_is_told_too(void **state)
{
	char lab[1024] = "node hub\n", before[2048] = "switch add a\n";

	for (unsigned int i = 1; i <= 10; i++) {
		sprintf(strchr(lab, '\0'), "node e%u\nlink e%u hub rate 100mbit\n", i, i);
		sprintf(strchr(before, '\0'), "port add a/%u node e%u dev x rate 12mbit\n", i, i);
	}
	assert_refusal(lab, before, "port set a/1 rate 1tbit", "a/1 would fit with rate 90.8mbit");
	assert_refusal(lab, before, "port add a/11 node e1 dev y rate 1tbit",
		       "a/11 would fit with rate 78.8mbit");
}

static void a_full_link_has_no_rate_to_offer(void **state)
{
	assert_refusal(FIXTURE_ONE_LINK, SWITCH("b", "90.8mbit"), SWITCH("a", "1kbit"),
		       "it is full, and no rate would fit");
}

static void nodes_apart_are_named(void **state)
{
	assert_refusal("node e1\nnode e2\n", "", SWITCH("a", "1kbit"), "no path from e1 to e2");
}

static struct fabric *chain(unsigned int hops)
{
	char lab[2048];
	int used = sprintf(lab, "node e1\n");

	for (unsigned int node = 2; node <= hops + 1; node++)
		used += sprintf(lab + used, "node e%u\nlink e%u e%u rate 1gbit\n", node, node - 1,
				node);
	return fixture_fabric(lab);
}

static void paths_have_a_limit_of_hops(void **state)
{
	struct fabric *fabric = chain(WEFT_MAX_HOPS + 1);

	fixture_change(&fabric, SWITCH("a", "1mbit") "port add a/3 node e33 dev x rate 1mbit");
	fixture_refuse(&fabric, "port add a/4 node e34 dev x rate 1mbit", WEFT_NOT_ADMITTED,
		       "at most 32 hops");
	fabric_free(fabric);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_bottleneck_is_the_narrow_link),
		cmocka_unit_test(a_new_switch_is_told_one_rate_for_all),
		cmocka_unit_test(unequal_ports_are_each_told_theirs),
		cmocka_unit_test(one_port_is_told_what_is_left_for_it),
		cmocka_unit_test(one_port_of_many_is_told_too),
		cmocka_unit_test(a_full_link_has_no_rate_to_offer),
		cmocka_unit_test(nodes_apart_are_named),
		cmocka_unit_test(paths_have_a_limit_of_hops),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
