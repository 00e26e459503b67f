// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "stp_cases.h"

#include <stdio.h>

#include "dice.h"
#include "stp_network.h"

#define SEEDS 20
#define FAULTS 12
#define SETTLED 100 /* seconds */

static unsigned int lan_count;

static void lay_out(struct dice *dice, bool all_rapid)
{
	unsigned int count = dice_roll(dice, 2, 6);
	char lans[NET_BRIDGES][NET_PORTS * 8] = {};
	unsigned int ports[NET_BRIDGES] = {};

	lan_count = dice_roll(dice, count, 2 * count);
	for (unsigned int lan = 0; lan < lan_count; lan++) {
		net.lan_delays['a' + lan] = dice_roll(dice, 0, 20 * NS_PER_MS);
		for (int ends = dice_roll(dice, 0, 7) ? 2 : 3; ends--;) {
			unsigned int at = dice_roll(dice, 0, count - 1);

			if (ports[at]++ < NET_PORTS)
				sprintf(lans[at] + strlen(lans[at]), "%c/%u ", 'a' + lan,
					(unsigned int)dice_roll(dice, 1, 4));
		}
	}
	for (unsigned int i = 0; i < count; i++) {
		struct net_bridge *bridge = net_add(dice_roll(dice, 0, 15) << 60 | (i + 1),
						    all_rapid || dice_roll(dice, 0, 1), 0, lans[i]);

		bridge->config.times.hello_time = dice_roll(dice, 1, 2);
		for (unsigned int node = 0; node < NET_NODES; node++)
			bridge->nodes[node].delay = dice_roll(dice, 0, 20 * NS_PER_MS);
	}
	net_start();
}

static void change_the_network(struct dice *dice)
{
	struct net_bridge *bridge = &net.bridges[dice_roll(dice, 0, net.bridge_count - 1)];
	unsigned int kind = dice_roll(dice, 0, 4);

	if (kind == 0) {
		net_set_priority(bridge, dice_roll(dice, 0, 15) << 12);
	} else if (kind == 1 && bridge->port_count) {
		bridge->ports[dice_roll(dice, 0, bridge->port_count - 1)].config.cost =
			dice_roll(dice, 1, 9);
		net_configure(bridge);
	} else {
		net_set_lan('a' + dice_roll(dice, 0, lan_count - 1), kind == 2);
	}
}

static void strike_a_node(struct dice *dice)
{
	struct net_bridge *bridge = &net.bridges[dice_roll(dice, 0, 1)];
	unsigned int node = dice_roll(dice, 0, bridge->node_count - 1);

	net.store_is_down = !dice_roll(dice, 0, 7);
	net_set_health(bridge, node,
		       bridge->nodes[node].health ? NET_WELL :
						    dice_roll(dice, NET_DEAD, NET_UNHEARD));
}

static void mend_nodes(void)
{
	net.store_is_down = false;
	for (unsigned int i = 0; i < 2 * NET_NODES; i++)
		net_set_health(&net.bridges[i / NET_NODES], i % NET_NODES, NET_WELL);
}

/* Each port that is up offers its bridge's best to the others on its LAN. */
static void relax(struct stp_vector *best)
{
	for (unsigned int i = 0; i < net.bridge_count * NET_PORTS; i++) {
		const struct net_port *from = &net.bridges[i / NET_PORTS].ports[i % NET_PORTS];

		for (unsigned int j = 0; from->link && j < net.bridge_count * NET_PORTS; j++) {
			const struct net_port *to =
				&net.bridges[j / NET_PORTS].ports[j % NET_PORTS];
			struct stp_vector offer = best[i / NET_PORTS];

			offer.cost += to->config.cost;
			if (to->link && to->lan == from->lan &&
			    stp_vector_compare(&offer, &best[j / NET_PORTS]) < 0)
				best[j / NET_PORTS] = offer;
		}
	}
}

static void check_tree(void)
{
	struct stp_vector best[NET_BRIDGES] = {};
	bool right = net_is_spanned();

	for (unsigned int i = 0; i < net.bridge_count; i++)
		best[i].root = net.bridges[i].config.id;
	for (unsigned int i = 0; i < net.bridge_count; i++)
		relax(best);
	for (unsigned int i = 0; i < net.bridge_count; i++) {
		const struct stp_vector *root = &net_engine(&net.bridges[i])->root;

		right &= root->root == best[i].root && root->cost == best[i].cost;
	}
	if (!right)
		assert_string_equal(xasprintf("%s: %s", net.story, net_describe()),
				    "the best tree");
}

static void run_trials(bool all_rapid, bool nodes_fail)
{
	static const double pauses[] = { 0.003, 0.04, 0.7, 2.5, 5, 8, 12, 35 };
	unsigned int seeds = SEEDS * atoi(getenv("WEFT_SEEDS") ?: "1");

	for (unsigned int seed = 1; seed <= seeds; seed++) {
		struct dice dice = dice_seeded(seed);

		net_reset();
		snprintf(net.story, sizeof(net.story), "seed %u", seed);
		lay_out(&dice, all_rapid);
		net_run(35);
		for (unsigned int i = 0; i < FAULTS; i++) {
			if (nodes_fail && dice_roll(&dice, 0, 2))
				strike_a_node(&dice);
			else
				change_the_network(&dice);
			net_run(dice_pick(&dice, pauses));
		}
		mend_nodes();
		net_run(SETTLED);
		check_tree();
	}
}

void random_networks_never_loop_and_end_as_the_best_tree(void **state)
{
	run_trials(*(bool *)*state, false);
}

void nor_do_they_when_nodes_fail(void **state)
{
	run_trials(*(bool *)*state, true);
}
