// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Failures, protection, drains and shared interfaces, case by case. */
#include <stdio.h>
#include <stdlib.h>

#include "asserts.h"
#include "base/util.h"
#include "fabric/derive.h"
#include "fabric/failover.h"
#include "fabric_fixture.h"

#define MBIT 1000000ULL
#define WIDE 90800000ULL
#define NARROW 22700000ULL
#define SWITCH FIXTURE_SWITCH
#define PROTECTED(name, rate) SWITCH(name, rate) "switch set " name " protect on\n"
#define TRIANGLE \
	"node e1\nnode e2\nnode e3\nlink e1 e2 rate 100mbit\nlink e1 e3 rate 100mbit\nlink e2 e3 rate 100mbit\n"
#define THREE_PATHS FIXTURE_TWO_PATHS "node c3\nlink e1 c3 rate 25mbit\nlink c3 e2 rate 25mbit\n"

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

static bool is_degraded(const char *name)
{
	return vswitch_is_degraded(fabric, sw(name));
}

static bool is_protected(const char *name)
{
	return vswitch_is_protected(fabric, sw(name));
}

/* On e1's link to that node. */
static uint64_t held(const char *name, const char *to)
{
	return vswitch_reserved(sw(name), fixture_link(fabric, "e1", to)->id);
}

static const char *first_hop(const struct path *path)
{
	return fabric_node_name(fabric, path_next_node(path, 0));
}

/* What e1 does with its flow to e2 when it hears that these links into e2 are dead. */
static struct failover_paths fail_over(const char *name, const char *dead, const char *dead_too)
{
	struct faults *faults = xcalloc(1, sizeof(*faults));
	struct failover *failover = failover_new(fabric, 1);
	struct failover_paths chosen;

	while (failover_prepare(failover))
		;
	setbit(faults->down[2], LINK_LABEL(fixture_link(fabric, "e2", dead)->id));
	setbit(faults->down[2], LINK_LABEL(fixture_link(fabric, "e2", dead_too ?: dead)->id));
	if (!failover_choose(failover, faults, sw(name), 2, &chosen))
		chosen.count = 0;
	failover_free(failover);
	free(faults);
	return chosen;
}

static void a_standby_goes_where_most_is_spare(void **state)
{
	struct failover_paths chosen;

	start(THREE_PATHS, SWITCH("a", "90.8mbit") SWITCH("b", "20mbit"));
	assert_string_equal(first_hop(sw("b")->paths), "c2");
	assert_int_equal(fail_over("a", "c3", NULL).count, 0);
	chosen = fail_over("a", "c1", NULL);
	assert_int_equal(chosen.count, 1);
	assert_true(chosen.spare);
	assert_string_equal(first_hop(chosen.paths), "c3");
	assert_string_equal(first_hop(fail_over("a", "c1", "c3").paths), "c2");
}

static void a_lost_share_moves_as_far_as_there_is_room(void **state)
{
	struct failover_paths chosen;

	start(FIXTURE_TWO_PATHS, SWITCH("a", "100mbit"));
	chosen = fail_over("a", "c2", NULL);
	assert_int_equal(chosen.count, 1);
	assert_false(chosen.spare);
	fabric_free(fabric);

	start(THREE_PATHS, "node set c3 drain on\n" SWITCH("a", "100mbit"));
	assert_int_equal(fail_over("a", "c1", NULL).count, 1);
	fixture_change(&fabric, "node set c3 drain off");
	chosen = fail_over("a", "c1", NULL);
	assert_int_equal(chosen.count, 2);
	assert_string_equal(first_hop(chosen.paths), "c3");
	assert_in_range(chosen.paths[0].share, 531000, 532000); /* 22.7 beside 20 */
}

static void a_switch_moves_and_returns_to_its_shorter_path(void **state)
{
	start(TRIANGLE, SWITCH("a", "50mbit"));
	fixture_carrier(fabric, "e2", "e1", false);
	assert_false(is_degraded("a"));
	assert_int_equal(held("a", "e2"), 0);
	assert_int_equal(held("a", "e3"), 50 * MBIT);
	fixture_carrier(fabric, "e2", "e1", true);
	assert_int_equal(held("a", "e2"), 50 * MBIT);
	assert_int_equal(held("a", "e3"), 0);
}

static void a_mesh_returns_though_its_detour_reserves_less(void **state)
{
	start(TRIANGLE, SWITCH("a", "20mbit") "port add a/3 node e3 dev a3 rate 20mbit\n");
	fixture_carrier(fabric, "e2", "e1", false);
	assert_int_equal(held("a", "e2"), 0);
	fixture_carrier(fabric, "e2", "e1", true);
	assert_int_equal(held("a", "e2"), 20 * MBIT);
}

static void degraded_switches_get_equal_parts_of_their_rates(void **state)
{
	start(FIXTURE_TWO_PATHS, SWITCH("a", "60mbit") SWITCH("b", "30mbit"));
	fixture_carrier(fabric, "c1", "e2", false);
	assert_true(is_degraded("a") && is_degraded("b"));
	assert_int_equal(held("a", "c2") + held("b", "c2"), NARROW);
	assert_in_range(held("b", "c2"), NARROW / 3 * 99 / 100, NARROW / 3 * 101 / 100);
	fixture_change(&fabric, "switch del a");
	assert_int_equal(held("b", "c2"), NARROW);
	fixture_change(&fabric, "port set b/1 rate 20mbit");
	assert_false(is_degraded("b"));
}

static void what_one_cannot_use_goes_to_the_other(void **state)
{
	start(FIXTURE_TWO_PATHS "node e3\nlink e3 c1 rate 100mbit\nlink e3 e1 rate 5mbit\n",
	      SWITCH("a", "40mbit") "switch add b\nport add b/1 node e3 dev x rate 40mbit\n"
				    "port add b/2 node e2 dev x rate 40mbit\n");
	fixture_carrier(fabric, "c1", "e3", false);
	fixture_carrier(fabric, "c1", "e2", false);
	assert_in_range(held("a", "c2"), 18 * MBIT, NARROW - 4540000);
}

static void shares_follow_what_was_lent(void **state)
{
	uint64_t all;

	start(THREE_PATHS, "node set c3 drain on\n" SWITCH("b", "50mbit") SWITCH("a", "60mbit"));
	fixture_change(&fabric, "node set c3 drain off");
	fixture_carrier(fabric, "c1", "e2", false);
	all = held("a", "c2") + held("a", "c3");
	assert_in_range(held("a", "c3"), 1, NARROW / 2);
	assert_string_equal(first_hop(sw("a")->paths), "c2");
	assert_in_range(sw("a")->paths->share * all / held("a", "c2"), 980000, 1020000);
}

static void a_claim_is_kept_and_a_loan_is_not(void **state)
{
	start(FIXTURE_TWO_PATHS, SWITCH("a", "80mbit"));
	fixture_carrier(fabric, "c1", "e2", false);
	fixture_refuse(
		&fabric,
		"switch add c\nport add c/1 node e1 dev x rate 20mbit\nport add c/2 node c1 dev x rate 20mbit",
		WEFT_NOT_ADMITTED, "rate 10.8mbit");
	fixture_refuse(&fabric, "link del node c1 dev e2", WEFT_FAILED, "in use by switch a");
	fixture_change(&fabric, SWITCH("b", "20mbit"));
	assert_int_equal(held("a", "c2"), NARROW - 20 * MBIT);
	assert_int_equal(fixture_reserved(fabric, "e1", "c2"), 20 * MBIT);
	fixture_carrier(fabric, "c1", "e2", true);
	assert_false(is_degraded("a"));
	assert_int_equal(held("a", "c2"), 0);
}

static void nodes_that_still_reach_each_other_go_on(void **state)
{
	start(TRIANGLE "node e4\nlink e4 e3 rate 100mbit\n",
	      SWITCH("a", "10mbit") "port add a/3 node e4 dev x rate 10mbit");
	fixture_carrier(fabric, "e4", "e3", false);
	fixture_carrier(fabric, "e1", "e2", false);
	assert_true(is_degraded("a"));
	assert_true(path_is_intact(fabric, sw("a")->paths));
	assert_string_equal(first_hop(sw("a")->paths), "e3");
	assert_int_equal(vswitch_reserved(sw("a"), sw("a")->paths->links[1]), 10 * MBIT);
}

static void a_smaller_mtu_overbooks_nothing(void **state)
{
	uint32_t mtus[] = { WEFT_MIN_LINK_MTU, 9000 };

	start(FIXTURE_ONE_LINK, SWITCH("a", "50mbit") SWITCH("b", "40.8mbit"));
	for (int i = 0; i < 2; i++) {
		struct fabric *before = fabric_copy(fabric);

		fabric_edit_link(fabric, fabric->links[0]->id)->mtu = mtus[i];
		fabric_heal(before, fabric);
		fabric_free(before);
		assert_int_equal(fixture_reserved(fabric, "e1", "e2"), i ? WIDE : 90 * MBIT);
		assert_false(is_degraded("a"));
		assert_int_equal(is_degraded("b"), !i);
	}
}

static void protection_reserves_the_worst_failure_and_not_their_sum(void **state)
{
	start(THREE_PATHS, PROTECTED("a", "20mbit"));
	assert_true(is_protected("a"));
	assert_int_equal(held("a", "c1"), 20 * MBIT);
	assert_int_equal(held("a", "c2") + held("a", "c3"), 20 * MBIT);
	fixture_change(&fabric, "port set a/1 rate 45.4mbit\nport set a/2 rate 45.4mbit");
	assert_int_equal(fail_over("a", "c1", NULL).count, 2);
	fixture_change(&fabric, "switch set a protect off");
	assert_int_equal(held("a", "c2") + held("a", "c3"), 0);
}

static void protection_is_refused_with_its_cause(void **state)
{
	start(FIXTURE_TWO_PATHS, SWITCH("a", "50mbit"));
	fixture_refuse(
		&fabric, "switch set a protect on", WEFT_NOT_ADMITTED,
		"when link e1 -> c1 (dev c1) is down; it would fit with rate 22.7mbit on every port");
	fixture_refuse(&fabric, PROTECTED("b", "1gbit"), WEFT_NOT_ADMITTED,
		       "rate 22.7mbit on every port");
	fixture_carrier(fabric, "e1", "c2", false);
	fixture_refuse(
		&fabric, "switch set a protect on", WEFT_NOT_ADMITTED,
		"at any rate: the bottleneck is link e1 -> c1 (dev c1); without it, no path from e1 to e2");
}

static void protection_has_a_limit(void **state)
{
	char lab[4096] = "node n0\n", batch[4096] = "switch add a protect on\n";

	for (unsigned int i = 1; i < 60; i++) {
		sprintf(strchr(lab, '\0'), "node n%u\nlink n%u n%u rate 1gbit\n", i, i - 1, i);
		sprintf(strchr(batch, '\0'), "port add a/%u node n%u dev x rate 1mbit\n", i, i);
	}
	sprintf(strchr(lab, '\0'), "link n59 n0 rate 1gbit\n");
	start(lab, "");
	fixture_refuse(&fabric, batch, WEFT_FAILED, "limit of 32768 standby paths");
}

static void protection_returns_with_the_link(void **state)
{
	start(FIXTURE_TWO_PATHS, PROTECTED("a", "20mbit"));
	fixture_carrier(fabric, "c1", "e2", false);
	assert_false(is_degraded("a") || is_protected("a"));
	assert_string_equal(first_hop(sw("a")->paths), "c2");
	assert_int_equal(held("a", "c1"), 20 * MBIT);
	fixture_carrier(fabric, "c1", "e2", true);
	assert_true(is_protected("a"));
}

static void protection_is_renewed_on_what_is_left(void **state)
{
	const char *standby;

	start(THREE_PATHS, PROTECTED("a", "20mbit"));
	standby = first_hop(fail_over("a", "c1", NULL).paths);
	fixture_carrier(fabric, "c1", "e2", false);
	assert_true(is_protected("a"));
	assert_string_equal(first_hop(sw("a")->paths), standby);
	assert_int_equal(held("a", "c1"), 0);
}

static void a_drain_moves_all_or_nothing(void **state)
{
	start(FIXTURE_TWO_PATHS, SWITCH("a", "15mbit") SWITCH("b", "15mbit"));
	fixture_refuse(
		&fabric, "node set c1 drain on", WEFT_NOT_ADMITTED,
		"node c1 cannot be drained: without it, switch b is not admitted: the bottleneck is link");
	fixture_change(&fabric, "node set c1 drain on\nnode set e1 drain on\nswitch del b");
	assert_int_equal(fixture_reserved(fabric, "e1", "c1"), 0);
	fixture_refuse(&fabric, SWITCH("b", "15mbit"), WEFT_NOT_ADMITTED, "rate 7.7mbit");
	fixture_refuse(&fabric, "node set c2 drain on", WEFT_NOT_ADMITTED, "no drained node");
	fixture_refuse(&fabric,
		       "node set c1 drain off\n" SWITCH("b", "15mbit") "node set c1 drain on",
		       WEFT_NOT_ADMITTED, "cannot be drained");
	fixture_change(&fabric, "node set c1 drain off\n" SWITCH("b", "15mbit"));
}

static void a_drained_node_is_the_last_resort(void **state)
{
	start(FIXTURE_TWO_PATHS, SWITCH("a", "15mbit") "node set c1 drain on");
	assert_string_equal(first_hop(fail_over("a", "c2", NULL).paths), "c1");
	fixture_carrier(fabric, "c2", "e2", false);
	assert_true(is_degraded("a"));
	assert_int_equal(held("a", "c1"), 15 * MBIT);
	fixture_change(&fabric, "node set c1 drain off");
	assert_false(is_degraded("a"));
}

static void start_routed(const char *batch)
{
	fabric = fixture_fabric(TRIANGLE);
	for (uint32_t node = 1; node <= 3; node++)
		fixture_share_dev(fabric, fabric->nodes[node]->name);
	fixture_change(&fabric, batch);
}

#define FROM_E3(rates)                                         \
	"switch add b\nport add b/1 node e3 dev x " rates "\n" \
	"port add b/2 node e1 dev x rate 1gbit\n"

static void peers_share_their_interface_in_each_direction(void **state)
{
	start_routed(SWITCH("a", "60mbit"));
	fixture_refuse(&fabric, FROM_E3("in 1mbit out 31mbit"), WEFT_NOT_ADMITTED,
		       "the bottleneck is interface eth0 on node e1, to all its peers");
	fixture_refuse(&fabric, FROM_E3("in 31mbit out 1mbit"), WEFT_NOT_ADMITTED,
		       "the bottleneck is interface eth0 on node e1, from all its peers");
	fixture_change(&fabric, FROM_E3("rate 30.8mbit"));
}

static void an_interface_keeps_the_rate_that_is_reserved(void **state)
{
	start_routed(SWITCH("a", "60mbit") FROM_E3("rate 30mbit"));
	fixture_refuse(&fabric, "link set node e1 dev eth0 rate 70mbit", WEFT_BAD_INPUT,
		       "peer ADDRESS");
	fixture_change(&fabric, "link set node e1 dev eth0 peer 10.0.0.1 rate 70mbit");
	fixture_refuse(&fabric, "link set node e1 dev eth0 peer 10.0.0.2 rate 70mbit", WEFT_FAILED,
		       "for all its peers, but 90mbit is reserved");
	fixture_change(&fabric, "link add node e1 dev eth0 peer 10.0.0.3\n"
				"link set node e1 dev eth0 peer 10.0.0.2 rate 70mbit");
	fixture_refuse(&fabric, "link del node e1 dev eth0 peer 10.0.0.3", WEFT_FAILED,
		       "for all its peers");
}

#define TEST(name) cmocka_unit_test_teardown(name, free_fabric)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(a_standby_goes_where_most_is_spare),
		TEST(a_lost_share_moves_as_far_as_there_is_room),
		TEST(a_switch_moves_and_returns_to_its_shorter_path),
		TEST(a_mesh_returns_though_its_detour_reserves_less),
		TEST(degraded_switches_get_equal_parts_of_their_rates),
		TEST(what_one_cannot_use_goes_to_the_other),
		TEST(shares_follow_what_was_lent),
		TEST(a_claim_is_kept_and_a_loan_is_not),
		TEST(nodes_that_still_reach_each_other_go_on),
		TEST(a_smaller_mtu_overbooks_nothing),
		TEST(protection_reserves_the_worst_failure_and_not_their_sum),
		TEST(protection_is_refused_with_its_cause),
		TEST(protection_has_a_limit),
		TEST(protection_returns_with_the_link),
		TEST(protection_is_renewed_on_what_is_left),
		TEST(a_drain_moves_all_or_nothing),
		TEST(a_drained_node_is_the_last_resort),
		TEST(peers_share_their_interface_in_each_direction),
		TEST(an_interface_keeps_the_rate_that_is_reserved),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
