// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/trees.h"

#include "fabric/spanning.h"
#include "weftd/forgetting.h"
#include "weftd/gates.h"
#include "weftd/owners.h"
#include "weftd/peers.h"
#include "weftd/sync.h"

/* An owner gives an order at every beat. */
#define SILENCE_NS (STP_BEAT_NS * 3 / 2)

struct tree {
	struct stp_bridge bridge;
	struct daemon *daemon;
	const struct vswitch *sw; /* NULL once it is no longer wanted */
	uint32_t leader; /* the one node whose orders its ports here obey */
	uint64_t ordered_at;
	struct event *settle;
	UT_hash_handle hh;
};

struct trees {
	struct tree *all;
	struct event *beat;
};

static struct tree *find_tree(const struct daemon *daemon, uint32_t vni)
{
	struct tree *tree;

	HASH_FIND(hh, daemon->trees->all, &vni, sizeof(vni), tree);
	return tree;
}

static void tell(struct daemon *daemon, uint32_t node, enum peer_cmd cmd, const void *payload,
		 size_t size)
{
	struct message_buffer buffer;

	channel_notify(daemon->channel, node, peer_message(&buffer, cmd, payload, size));
}

static void send_order(uint32_t node, const struct stp_order *order, void *daemon)
{
	tell(daemon, node, PEER_TREE_ORDER, order, sizeof(*order));
}

static void send_report(struct daemon *daemon, const struct stp_report *report)
{
	const struct tree *tree = find_tree(daemon, report->vni);

	if (tree && tree->leader)
		tell(daemon, tree->leader, PEER_TREE_REPORT, report, sizeof(*report));
}

static void on_settle(evutil_socket_t fd, short what, void *context)
{
	struct tree *tree = context;
	uint64_t again_at = stp_bridge_settle(&tree->bridge, clock_ns());
	struct stp_place place;

	while (stp_bridge_take_unflushed(&tree->bridge, &place))
		forgetting_stand_in(tree->daemon, tree->sw, place.node, place.number);
	if (again_at)
		timer_start(tree->settle, less(again_at, clock_ns()));
}

/* Once for all the reports of this turn of the event loop. */
static void settle_soon(struct tree *tree)
{
	event_active(tree->settle, EV_TIMEOUT, 0);
}

static void prompt_gates(struct tree *tree)
{
	for (size_t i = 0; i < tree->sw->port_count; i++) {
		if (tree->sw->ports[i].node == tree->daemon->node)
			gates_prompt(tree->daemon, tree->sw->vni, tree->sw->ports[i].number);
	}
}

static void follow(struct tree *tree, uint32_t leader)
{
	if (leader == tree->leader)
		return;
	tree->leader = leader;
	tree->ordered_at = clock_ns();
	stp_bridge_lead(&tree->bridge, leader == tree->daemon->node ? random_u64() | 1 : 0);
	prompt_gates(tree);
	settle_soon(tree);
}

static bool leader_is_silent(const struct tree *tree)
{
	return clock_ns() > tree->ordered_at + SILENCE_NS;
}

/*
 * Without the store, the last census is no better than what other nodes have said since. Two may
 * have given way to each other, and then the first port's node ends the silence.
 */
static void follow_owner(struct tree *tree)
{
	if (!tree->leader || !tree->daemon->store_failure.status)
		follow(tree, owner_of(tree->daemon, tree->sw));
	else if (leader_is_silent(tree))
		follow(tree, tree->sw->ports[0].node);
}

static void on_counted(struct daemon *daemon, uint64_t asked_at)
{
	for (struct tree *tree = daemon->trees->all; tree; tree = tree->hh.next) {
		follow_owner(tree);
		if (tree->leader == daemon->node) {
			stp_bridge_elect(&tree->bridge, asked_at, clock_ns());
			settle_soon(tree);
		}
	}
}

static void on_beat(evutil_socket_t fd, short what, void *context)
{
	struct daemon *daemon = context;
	uint64_t now = clock_ns();

	gates_fetch_carriers(daemon);
	sync_interfaces(daemon);
	for (struct tree *tree = daemon->trees->all; tree; tree = tree->hh.next) {
		bool silent = leader_is_silent(tree);

		if (silent || stp_bridge_is_unsure(&tree->bridge, now))
			owners_doubt(daemon);
		if (silent)
			prompt_gates(tree);
		follow_owner(tree);
		stp_bridge_beat(&tree->bridge, now);
		settle_soon(tree);
	}
}

static bool comes_before(const struct vswitch *sw, uint32_t node, uint32_t other)
{
	for (size_t i = 0; i < sw->port_count && sw->ports[i].node != other; i++) {
		if (sw->ports[i].node == node)
			return true;
	}
	return false;
}

/* Following the wrong node is safe, as that then lacks its other ports; it only does not work. */
static void weigh_claim(struct tree *tree, uint32_t node, const struct stp_order *order)
{
	owners_doubt(tree->daemon);
	if (tree->daemon->store_failure.status && (order->elected || leader_is_silent(tree) ||
						   comes_before(tree->sw, node, tree->leader)))
		follow(tree, node);
}

static void take_order(struct daemon *daemon, uint32_t node, const struct stp_order *order)
{
	const struct weft_key exit = { order->vni, WEFT_KIND_PORT_OUT, order->port };
	struct tree *tree = find_tree(daemon, order->vni);

	if (tree && node != tree->leader)
		weigh_claim(tree, node, order);
	if (tree && node == tree->leader) {
		tree->ordered_at = clock_ns();
		if (gates_obey(daemon, order))
			return;
	}
	/* The owner may be waiting to hear that a deleted port forwards no more. */
	if (!mirror_find(&daemon->datapath.exits, &exit)) {
		const struct stp_report absent = { order->vni, order->port, .term = order->term,
						   .stamp = order->stamp };

		tell(daemon, node, PEER_TREE_REPORT, &absent, sizeof(absent));
	}
}

void trees_hear(struct daemon *daemon, uint32_t node, const struct nlmsghdr *message)
{
	struct stp_report report;
	struct stp_order order;
	struct tree *tree;

	if (message_cmd(message) == PEER_TREE_ORDER) {
		if (peer_payload(message, &order, sizeof(order)))
			take_order(daemon, node, &order);
		return;
	}
	tree = peer_payload(message, &report, sizeof(report)) ? find_tree(daemon, report.vni) :
								NULL;
	if (tree) {
		stp_bridge_hear(&tree->bridge, node, &report, clock_ns());
		settle_soon(tree);
	}
}

static struct tree *add_tree(struct daemon *daemon, uint32_t vni)
{
	struct tree *tree = xcalloc(1, sizeof(*tree));

	tree->bridge = (struct stp_bridge){ .vni = vni, .send = send_order, .context = daemon };
	tree->daemon = daemon;
	tree->settle = evtimer_new(daemon->events, on_settle, tree);
	HASH_ADD(hh, daemon->trees->all, bridge.vni, sizeof(vni), tree);
	return tree;
}

static void remove_tree(struct daemon *daemon, struct tree *tree)
{
	/* NOLINTNEXTLINE(clang-analyzer-*): it cannot follow what uthash keeps true. */
	HASH_DEL(daemon->trees->all, tree);
	event_free(tree->settle);
	stp_bridge_free(&tree->bridge);
	free(tree);
}

static void want_tree(struct daemon *daemon, const struct vswitch *sw)
{
	struct tree *tree = find_tree(daemon, sw->vni) ?: add_tree(daemon, sw->vni);
	const struct stp_config config = spanning_config(daemon->replica.fabric, sw);
	struct stp_port_config *configs = spanning_port_configs(sw);

	tree->sw = sw;
	stp_bridge_configure(&tree->bridge, &config, clock_ns());
	for (size_t i = 0; i < sw->port_count; i++) {
		const struct port *port = &sw->ports[i];

		stp_bridge_want_port(&tree->bridge, (struct stp_place){ port->node, port->number },
				     &configs[i]);
		if (port->node == daemon->node)
			gates_want(daemon, sw, port);
	}
	free(configs);
	stp_bridge_sweep(&tree->bridge, clock_ns());
	follow_owner(tree);
	settle_soon(tree);
}

void trees_review(struct daemon *daemon)
{
	const struct fabric *fabric = daemon->replica.fabric;
	struct trees *trees = daemon->trees;
	struct tree *tree, *next;

	HASH_ITER(hh, trees->all, tree, next)
		tree->sw = NULL;
	for (size_t i = 0; i < fabric->switch_count; i++) {
		const struct vswitch *sw = fabric->switches[i];

		if (sw->settings.stp && mirror_find(&daemon->datapath.switches, &sw->vni))
			want_tree(daemon, sw);
	}
	gates_sweep(daemon);
	HASH_ITER(hh, trees->all, tree, next) {
		if (!tree->sw)
			remove_tree(daemon, tree);
	}
	if (!trees->all)
		event_del(trees->beat);
	else if (!evtimer_pending(trees->beat, NULL))
		timer_start(trees->beat, STP_BEAT_NS);
}

const struct stp_bridge *trees_running(const struct daemon *daemon, uint32_t vni)
{
	const struct tree *tree = find_tree(daemon, vni);

	return tree && tree->bridge.running ? &tree->bridge : NULL;
}

void trees_start(struct daemon *daemon)
{
	daemon->trees = xcalloc(1, sizeof(*daemon->trees));
	daemon->trees->beat = event_new(daemon->events, -1, EV_PERSIST, on_beat, daemon);
	owners_start(daemon, on_counted);
	gates_start(daemon, send_report);
}
