// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Spanning tree: networks whose trees are known, the protocol's rules, and real bridges' BPDUs. */
#include <stdio.h>

#include "fabric/spanning.h"
#include "stp_cases.h"
#include "stp_network.h"

#define ID(priority, address) ((uint64_t)(priority) << STP_ADDRESS_BITS | (address))
#define SETTLED 90 /* seconds */
#define BRIDGE(index) (&net.bridges[index])
#define PORT(bridge, port) (&net.bridges[bridge].ports[port])

#define assert_tree(wanted) assert_string_equal(net_describe(), wanted)
#define assert_settles(wanted) (net_run(SETTLED), assert_tree(wanted))
#define BUILD(state, ...) build(state, (const char *[]){ __VA_ARGS__, NULL })

static bool protocols[] = { false, true };
#define ONE(test, name, rapid)                                           \
	{                                                                \
#test " (" name ")", test, NULL, NULL, &protocols[rapid] \
	}
#define RAPID(test) ONE(test, "rstp", true)
#define CLASSIC(test) ONE(test, "stp", false)
#define BOTH(test) CLASSIC(test), RAPID(test)

/* Bridges with rising ids, and ports that cost 10. */
static void lay_out(void **state, const char *const *bridges)
{
	net_reset();
	for (unsigned int i = 0; bridges[i]; i++)
		net_add(ID(0x8000, i + 1), *(bool *)*state, 10, bridges[i]);
}

static void build(void **state, const char *const *bridges)
{
	lay_out(state, bridges);
	net_start();
}

static void set_port_priority(unsigned int bridge, unsigned int port, uint8_t priority)
{
	PORT(bridge, port)->config.id = priority << 8 | (port + 1);
	net_configure(BRIDGE(bridge));
}

static void the_example_of_1998(void **state)
{
	static const uint8_t addresses[] = { 0x42, 0x97, 0x45, 0x57, 0x83 };

	lay_out(state, (const char *[]){ "a b", "c/5 a d/5", "b e", "b/5 e/5", "a/5 e/5", NULL });
	for (size_t i = 0; i < ARRAY_SIZE(addresses); i++)
		BRIDGE(i)->config.id = ID(0x8000, addresses[i]);
	net_start();
	assert_settles("DD 0, DRD 10, RA 10, RD 5, RA 5");
}

#define MESH "a b e c", "a b d f", "c d l j h g", "e f n m k i", "g i - -", "h k - -", "j m - -"
#define MESH_TREE "DDDD 0, RADD 10, RADDDD 10, RADDDD 10, RADD 20, RADD 20, RADD 20, "

static void figure_17_4_a_mesh(void **state)
{
	BUILD(state, MESH, "l n - -");
	assert_settles(MESH_TREE "RADD 20");
}

static void figure_17_5_a_bridge_cabled_to_itself(void **state)
{
	BUILD(state, MESH, "l n o o");
	assert_settles(MESH_TREE "RADB 20");
}

static void figure_17_6_a_ring(void **state)
{
	BUILD(state, "a b l", "b c d", "d e f", "f g h", "j h i", "l j k");
	assert_settles("DDD 0, RDD 10, RDD 20, RDA 30, RDD 20, RDD 10");
}

static void figure_17_7_the_senders_port_breaks_a_tie(void **state)
{
	BUILD(state, "b", "a b d f h g e c", "g h j l n m k i");
	assert_settles("D 0, DRDDDDDD 10, ARDDDDDD 20");
	net_set_link(BRIDGE(2), 1, false);
	assert_settles("D 0, DRDDDDDD 10, RxDDDDDD 20");
	net_set_link(BRIDGE(2), 1, true);
	set_port_priority(1, 5, 112);
	assert_settles("D 0, DRDDDDDD 10, RADDDDDD 20");
}

static void parallel_links_take_over_in_turn(void **state)
{
	BUILD(state, "a b c", "a b c");
	assert_settles("DDD 0, RAA 10");
	net_set_link(BRIDGE(1), 0, false);
	assert_settles("DDD 0, xRA 10");
	net_set_link(BRIDGE(1), 1, false);
	assert_settles("DDD 0, xxR 10");
}

static void so_they_do_when_links_only_fall_silent(void **state)
{
	BUILD(state, "a b c", "a b c");
	net_run(SETTLED);
	PORT(1, 0)->lan = NO_LAN;
	assert_settles("DDD 0, DRA 10");
	PORT(1, 1)->lan = NO_LAN;
	assert_settles("DDD 0, DDR 10");
}

static void two_bridges_twice_on_one_lan(void **state)
{
	BUILD(state, "a a", "a a");
	assert_settles("DB 0, RA 10");
	set_port_priority(1, 0, 0x90);
	assert_settles("DB 0, AR 10");
}

static void four_bridges_all_joined(void **state)
{
	BUILD(state, "a b c", "b d e", "a d f", "c e f");
	assert_settles("DDD 0, RDD 10, RAD 10, RAA 10");
}

static void the_root_moves_round_a_square(void **state)
{
	static const char first[] = "DDDD 0, RADD 10, ARDD 10, ARAA 20";

	BUILD(state, "a b d c", "a b f e", "c d g h", "e f g h");
	assert_settles(first);
	net_set_priority(BRIDGE(1), 0x7000);
	assert_settles("RADD 10, DDDD 0, ARAA 20, ARDD 10");
	net_set_priority(BRIDGE(2), 0x6000);
	assert_settles("DDAR 10, RAAA 20, DDDD 0, DDRA 10");
	net_set_priority(BRIDGE(3), 0x5000);
	assert_settles("AAAR 20, DDAR 10, DDRA 10, DDDD 0");
	for (unsigned int i = 0; i < 4; i++)
		net_set_priority(BRIDGE(i), 0x4000 + i);
	assert_settles(first);
}

static void a_lone_bridge_is_the_root(void **state)
{
	BUILD(state, "");
	assert_settles(" 0");
	assert_int_equal(net_engine(BRIDGE(0))->root.root, ID(0x8000, 1));
	BUILD(state, "a b c d e f");
	net_run(1);
	assert_tree("dddddd 0");
	assert_settles("DDDDDD 0");
}

static void the_lower_address_wins(void **state)
{
	BUILD(state, "a", "a");
	assert_int_equal(net_engine(BRIDGE(1))->root.root, ID(0x8000, 2));
	assert_settles("D 0, R 10");
	assert_int_equal(net_engine(BRIDGE(1))->root.root, ID(0x8000, 1));
}

static void priority_counts_before_the_address(void **state)
{
	lay_out(state, (const char *[]){ "a", "b", "a b", NULL });
	BRIDGE(0)->config.id = ID(0x6000, 0x333);
	BRIDGE(1)->config.id = ID(0x7000, 0x222);
	BRIDGE(2)->config.id = ID(0x8000, 0x111);
	net_start();
	assert_settles("D 0, R 20, RD 10");
}

static void a_triangle_loses_a_side(void **state)
{
	BUILD(state, "a b", "a c", "b c");
	assert_settles("DD 0, RD 10, RA 10");
	net_set_link(BRIDGE(2), 0, false);
	assert_settles("DD 0, RD 10, xR 20");
}

static void five_bridges_lose_two_links(void **state)
{
	BUILD(state, "a b", "a c d", "b c e", "d f", "e f");
	assert_settles("DD 0, RDD 10, RAD 10, RD 20, RA 20");
	net_set_link(BRIDGE(2), 0, false);
	assert_settles("DD 0, RDD 10, xRD 20, RD 20, RA 30");
	net_set_link(BRIDGE(4), 0, false);
	assert_settles("DD 0, RDD 10, xRD 20, RD 20, xR 30");
	PORT(4, 1)->config.cost = 5;
	net_configure(BRIDGE(4));
	assert_settles("DD 0, RDD 10, xRD 20, RD 20, xR 25");
	net_set_priority(BRIDGE(4), 31000);
	assert_settles("RD 30, DDR 20, xRD 30, DR 10, xD 0");
}

static void classic_ports_listen_and_learn_for_15_s_each(void **state)
{
	BUILD(state, "a", "a");
	for (int round = 0; round < 2; round++) {
		net_run(13.5);
		assert_int_equal(net_state(BRIDGE(0), 0), WEFT_STP_DISCARDING);
		net_run(15);
		assert_int_equal(net_state(BRIDGE(0), 0), WEFT_STP_LEARNING);
		assert_tree("d 0, r 10");
		net_run(3);
		assert_tree("D 0, R 10");
		net_set_lan('a', false);
		assert_settles("x 0, x 0");
		net_set_lan('a', true);
	}
}

/* No second passes, so no timer has a part in it. */
static void rapid_ports_open_by_handshake(void **state)
{
	BUILD(state, "a b", "a c", "b c");
	net_set_lan('a', false);
	net_run(SETTLED);
	net_set_lan('a', true);
	net_run(0.1);
	assert_tree("DD 0, RD 10, RA 10");
	net_set_lan('a', false);
	net_run(0.1);
	assert_tree("xD 0, xR 20, RD 10");
}

static void clear_counts(void)
{
	for (unsigned int i = 0; i < NET_BRIDGES * NET_PORTS; i++) {
		struct net_port *port = PORT(i / NET_PORTS, i % NET_PORTS);

		port->flushes = port->idle_flushes = port->closings = 0;
	}
}

static void a_change_flushes_every_bridge_but_no_edge_and_then_ends(void **state)
{
	uint64_t changes;

	BUILD(state, "a b x -", "a c y -", "b c z -");
	for (unsigned int i = 0; i < 3; i++) {
		PORT(i, 2)->config.edge = WEFT_OFF;
		PORT(i, 3)->config.edge = WEFT_ON;
		net_configure(BRIDGE(i));
	}
	net_run(SETTLED);
	clear_counts();
	net_set_lan('b', false);
	assert_settles("DxDD 0, RDDD 10, xRDD 20");
	for (unsigned int i = 0; i < 3; i++) {
		assert_in_range(PORT(i, 2)->flushes, 1, 3);
		assert_int_equal(PORT(i, 3)->flushes + PORT(i, 3)->idle_flushes, 0);
	}
	assert_int_equal(PORT(1, 2)->idle_flushes > 0, !BRIDGE(1)->config.rapid);
	changes = net_engine(BRIDGE(0))->changes;
	clear_counts();
	net_run(SETTLED);
	assert_int_equal(net_engine(BRIDGE(0))->changes, changes);
	assert_int_equal(PORT(1, 2)->flushes + PORT(1, 2)->idle_flushes, 0);
}

static void only_the_port_to_a_classic_bridge_falls_back(void **state)
{
	lay_out(state, (const char *[]){ "a b", "a", "b", NULL });
	BRIDGE(2)->config.rapid = false;
	net_start();
	assert_settles("DD 0, R 10, R 10");
	assert_int_equal(PORT(0, 0)->last_sent.type, WEFT_BPDU_RST);
	assert_int_equal(PORT(0, 1)->last_sent.type, WEFT_BPDU_CONFIG);
	BRIDGE(2)->config.rapid = true;
	net_configure(BRIDGE(2));
	net_run(SETTLED);
	assert_int_equal(PORT(0, 1)->last_sent.type, WEFT_BPDU_RST);
}

static void edges_open_at_once_or_after_silence(void **state)
{
	lay_out(state, (const char *[]){ "- - -", NULL });
	PORT(0, 0)->config.edge = WEFT_ON;
	PORT(0, 2)->config.edge = WEFT_OFF;
	net_start();
	net_run(0.5);
	assert_tree("Ddd 0");
	net_run(4.5);
	assert_tree("DDd 0");
	assert_int_equal(net_engine(BRIDGE(0))->changes, 0);
	assert_settles("DDD 0");
	assert_int_equal(net_engine(BRIDGE(0))->changes, 1);
}

static void a_guarded_port_stays_shut_through_a_restart(void **state)
{
	lay_out(state, (const char *[]){ "a", "a", NULL });
	PORT(1, 0)->guard = true;
	net_start();
	assert_settles("D 0, x 0");
	net_set_health(BRIDGE(1), 0, NET_DEAD);
	net_set_health(BRIDGE(1), 0, NET_WELL);
	assert_settles("D 0, x 0");
	PORT(1, 0)->guard = false;
	assert_settles("D 0, R 10");
}

static void a_root_that_steps_down_is_forgotten_at_once(void **state)
{
	BUILD(state, "a b", "a b");
	net_run(SETTLED);
	net_set_priority(BRIDGE(0), 0xf000);
	net_run(1);
	assert_tree("RA 10, DD 0");
}

/* The middle bridge has its root port on the owner, and then an alternate, an edge and a branch. */
#define SPREAD "a b", "a b - c", "c"
#define SPREAD_TREE "DD 0, RADD 10, R 20"

static void a_quick_restart_closes_nothing(void **state)
{
	BUILD(state, SPREAD);
	net_run(SETTLED);
	for (unsigned int nodes = 1; nodes < 1 << NET_NODES; nodes++) {
		uint64_t changes = net_engine(BRIDGE(1))->changes;

		clear_counts();
		for (unsigned int step = 0; step < 2 * NET_NODES; step++) {
			if (nodes & 1 << step % NET_NODES)
				net_set_health(BRIDGE(1), step % NET_NODES,
					       step < NET_NODES ? NET_DEAD : NET_WELL);
			net_run(0.5);
		}
		net_run(10.3);
		assert_tree(SPREAD_TREE);
		assert_int_equal(net_engine(BRIDGE(1))->changes, changes);
		for (unsigned int i = 0; i < 4; i++)
			assert_int_equal(PORT(1, i)->closings + PORT(1, i)->flushes, 0);
	}
}

static void another_node_takes_over_and_edges_never_close(void **state)
{
	for (enum net_health health = NET_DEAD; health <= NET_CUT_OFF; health++) {
		BUILD(state, SPREAD);
		net_run(SETTLED);
		clear_counts();
		net_set_health(BRIDGE(1), 0, health);
		net_run(13);
		assert_int_equal(net_state(BRIDGE(1), 0), WEFT_STP_DISCARDING);
		assert_int_equal(net_state(BRIDGE(1), 1), WEFT_STP_FORWARDING);
		net_set_health(BRIDGE(1), 0, NET_WELL);
		assert_settles(SPREAD_TREE);
		assert_int_equal(PORT(1, 2)->closings, 0);
	}
}

/* The ports of the middle bridge that its owner would flush, as bits. */
static unsigned int take_unflushed(unsigned int owner)
{
	struct stp_place place;
	unsigned int ports = 0;

	while (stp_bridge_take_unflushed(&BRIDGE(1)->nodes[owner].bridge, &place))
		ports |= 1 << place.number;
	return ports;
}

static void a_change_flushes_a_silent_port_once_unless_it_is_an_edge(void **state)
{
	BUILD(state, SPREAD);
	net_run(SETTLED);
	net_set_health(BRIDGE(1), 1, NET_DEAD);
	net_set_health(BRIDGE(1), 2, NET_DEAD);
	net_run(SETTLED);
	assert_int_equal(take_unflushed(0), 0);
	for (int round = 0; round < 2; round++) {
		net_set_lan('c', false);
		net_run(1);
		net_set_lan('c', true);
		net_run(SETTLED);
		assert_int_equal(take_unflushed(0), round ? 0 : 1 << 1);
	}
}

static void the_tree_goes_on_without_the_store(void **state)
{
	BUILD(state, SPREAD);
	net_run(SETTLED);
	net.store_is_down = true;
	assert_settles(SPREAD_TREE);
	net_set_lan('a', false);
	net_run(0.1);
	assert_tree("xD 0, xRDD 10, R 20");
}

/* Its alternate is on a node that answers, and its root port on one that does not. */
static void nothing_opens_until_a_silent_port_must_have_closed(void **state)
{
	BUILD(state, "a b", "b a");
	assert_settles("DD 0, AR 10");
	net_set_health(BRIDGE(1), 1, NET_UNHEARD);
	PORT(1, 0)->config.cost = 1;
	net_configure(BRIDGE(1));
	net_run(3);
	assert_int_equal(net_state(BRIDGE(1), 1), WEFT_STP_FORWARDING);
	assert_int_equal(net_state(BRIDGE(1), 0), WEFT_STP_DISCARDING);
	net_run(4);
	assert_int_equal(net_state(BRIDGE(1), 0), WEFT_STP_FORWARDING);
}

static void frames_drain_before_the_next_root_port_opens(void **state)
{
	unsigned int both_closed_ms = 0;

	BUILD(state, "a b", "a b");
	net_run(SETTLED);
	PORT(1, 1)->config.cost = 1;
	net_configure(BRIDGE(1));
	for (int ms = 0; ms < 1000; ms++) {
		net_run(0.001);
		both_closed_ms += !net_state(BRIDGE(1), 0) && !net_state(BRIDGE(1), 1);
	}
	assert_tree("DD 0, AR 1");
	assert_in_range(both_closed_ms, 10, 15);
}

static void ids_are_distinct_and_costs_follow_rates(void **state)
{
	struct port ports[] = { { .number = 1, .in = 1000000000, .out = 10000000000 },
				{ .number = 4095, .in = 1000, .out = 1000 },
				{ .number = 4096, .settings = { .cost = 7, .priority = 240 } },
				{ .number = 8191, .in = WEFT_MAX_RATE, .out = WEFT_MAX_RATE } };
	const struct vswitch sw = { .vni = 3,
				    .ports = ports,
				    .port_count = ARRAY_SIZE(ports),
				    .settings = switch_defaults };
	struct stp_port_config *configs = spanning_port_configs(&sw);
	static const uint32_t wanted[][2] = {
		{ 1, 20000 }, { 4095, 200000000 }, { 0xf002, 7 }, { 3, 1 }
	};
	static const struct fabric fabric = { .id = 0xffff010000000010 };

	for (size_t i = 0; i < ARRAY_SIZE(ports); i++) {
		assert_int_equal(configs[i].id, wanted[i][0]);
		assert_int_equal(configs[i].cost, wanted[i][1]);
	}
	free(configs);
	assert_int_equal(spanning_config(&fabric, &sw).id, 0x8000020000000013);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		BOTH(the_example_of_1998),
		BOTH(figure_17_4_a_mesh),
		BOTH(figure_17_5_a_bridge_cabled_to_itself),
		BOTH(figure_17_6_a_ring),
		BOTH(figure_17_7_the_senders_port_breaks_a_tie),
		BOTH(parallel_links_take_over_in_turn),
		BOTH(so_they_do_when_links_only_fall_silent),
		BOTH(two_bridges_twice_on_one_lan),
		BOTH(four_bridges_all_joined),
		BOTH(the_root_moves_round_a_square),
		BOTH(a_lone_bridge_is_the_root),
		BOTH(the_lower_address_wins),
		BOTH(priority_counts_before_the_address),
		BOTH(a_triangle_loses_a_side),
		BOTH(five_bridges_lose_two_links),
		CLASSIC(classic_ports_listen_and_learn_for_15_s_each),
		RAPID(rapid_ports_open_by_handshake),
		BOTH(a_change_flushes_every_bridge_but_no_edge_and_then_ends),
		RAPID(only_the_port_to_a_classic_bridge_falls_back),
		RAPID(edges_open_at_once_or_after_silence),
		BOTH(a_guarded_port_stays_shut_through_a_restart),
		RAPID(a_root_that_steps_down_is_forgotten_at_once),
		BOTH(a_quick_restart_closes_nothing),
		RAPID(another_node_takes_over_and_edges_never_close),
		RAPID(a_change_flushes_a_silent_port_once_unless_it_is_an_edge),
		RAPID(the_tree_goes_on_without_the_store),
		RAPID(nothing_opens_until_a_silent_port_must_have_closed),
		RAPID(frames_drain_before_the_next_root_port_opens),
		cmocka_unit_test(ids_are_distinct_and_costs_follow_rates),
		cmocka_unit_test(malformed_bpdus_are_refused),
		cmocka_unit_test(captured_bpdus_are_read_and_written_again),
		cmocka_unit_test(a_captured_classic_root_is_followed),
		cmocka_unit_test(a_captured_rapid_root_gets_an_agreement),
		cmocka_unit_test(a_captured_mst_region_is_one_rapid_bridge),
		BOTH(random_networks_never_loop_and_end_as_the_best_tree),
		BOTH(nor_do_they_when_nodes_fail),
	};
	int failed = cmocka_run_group_tests(tests, NULL, NULL);

	net_reset();
	return failed;
}
