// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/forgetting.h"

#include "weftd/addresses.h"
#include "weftd/calls.h"
#include "weftd/follower.h"
#include "weftd/peers.h"
#include "weftd/report.h"

#define STORE_PATIENCE_MS 50
#define CATCH_UP_PATIENCE_MS 5000
#define FORGET_PATIENCE_MS (2 * CATCH_UP_PATIENCE_MS)

struct order {
	uint32_t vni;
	uint16_t port, vlan;
	struct node_set nodes; /* of the switch */
	struct node_set absent; /* PEER_CATCH_UP: whose addresses to forget */
};

/* One message to each of the order's nodes that is not absent. */
struct round {
	struct daemon *daemon;
	struct order order;
	unsigned int unanswered;
	void (*done)(struct round *round);

	struct caller caller;
	struct requester requester;
	struct command command;
};

struct call {
	struct round *round;
	uint32_t node;
};

static void count_answer(struct round *round)
{
	if (!--round->unanswered)
		round->done(round);
}

static void on_answer(const struct error *result, void *context)
{
	struct call *call = context;

	if (!result || result->status)
		setbit(call->round->order.absent.bits, call->node);
	count_answer(call->round);
	free(call);
}

static void run_round(struct round *round, enum peer_cmd cmd, void (*done)(struct round *round))
{
	static const struct call_handler handler = { .done = on_answer };
	struct message_buffer buffer;

	round->done = done;
	round->unanswered = 1;
	for_each_node_in(node, &round->order.nodes) {
		if (isset(round->order.absent.bits, node))
			continue;
		round->unanswered++;
		call_node(round->daemon, node,
			  peer_message(&buffer, cmd, &round->order, sizeof(round->order)),
			  cmd == PEER_FORGET ? FORGET_PATIENCE_MS : CATCH_UP_PATIENCE_MS, &handler,
			  xmemdup(&(struct call){ round, node }, sizeof(struct call)));
	}
	count_answer(round);
}

static void answer_caller(struct round *round)
{
	channel_finish(round->daemon->channel, round->caller, &(struct error){});
	free(round);
}

void forgetting_answer(struct daemon *daemon, const struct nlmsghdr *message, struct caller caller)
{
	struct round *round = xcalloc(1, sizeof(*round));
	const struct order *order = &round->order;
	bool own = message_cmd(message) == PEER_FORGET;

	round->daemon = daemon;
	round->caller = caller;
	if (!peer_payload(message, &round->order, sizeof(round->order)))
		return answer_caller(round);
	if (own)
		addresses_flush(daemon, order->vni, order->port, order->vlan);
	for_each_node_in(node, &order->absent)
		fdb_flush(addresses_settled(daemon, order->vni), order->vni, node, order->port,
			  order->vlan);
	addresses_settled(daemon, order->vni);
	if (own)
		run_round(round, PEER_CATCH_UP, answer_caller);
	else
		answer_caller(round);
}

static uint32_t first_absent(const struct round *round)
{
	for_each_node_in(node, &round->order.absent)
		return node;
	return 0;
}

static void answer_requester(struct round *round)
{
	struct error warning = {};

	if (first_absent(round))
		error_set(&warning, WEFT_DONE, "node %s does not answer, and keeps its addresses",
			  fabric_node_name(round->daemon->replica.fabric, first_absent(round)));
	server_finish(round->daemon, round->requester, &warning);
	free(round);
}

static void stand_in_for_the_absent(struct round *round)
{
	if (first_absent(round))
		run_round(round, PEER_CATCH_UP, answer_requester);
	else
		answer_requester(round);
}

static struct order order_for(const struct vswitch *sw, uint16_t port, uint16_t vlan)
{
	struct order order = { sw->vni, port, .vlan = vlan };

	for (size_t i = 0; i < sw->port_count; i++)
		setbit(order.nodes.bits, sw->ports[i].node);
	return order;
}

static void free_round(struct round *round)
{
	free(round);
}

void forgetting_stand_in(struct daemon *daemon, const struct vswitch *sw, uint32_t node,
			 uint16_t port)
{
	struct round *round = xcalloc(1, sizeof(*round));

	round->daemon = daemon;
	round->order = order_for(sw, port, 0);
	setbit(round->order.absent.bits, node);
	run_round(round, PEER_CATCH_UP, free_round);
}

static void on_refreshed(const struct error *store_failure, void *context)
{
	struct round *round = context;
	const struct command *command = &round->command;
	const struct fabric *fabric = round->daemon->replica.fabric;
	const struct vswitch *sw = fabric_find_switch(fabric, command->sw);
	struct error err = {};

	if (!report_check_names(fabric, command, &err) && command->vlan &&
	    !sw->settings.vlan_filtering)
		error_set(&err, WEFT_FAILED,
			  "switch \"%s\" has vlan-filtering off, so its addresses have no VLAN",
			  sw->name);
	if (err.status) {
		server_finish(round->daemon, round->requester, &err);
		return free(round);
	}
	round->order = order_for(sw, command->port, command->vlan);
	run_round(round, PEER_FORGET, stand_in_for_the_absent);
}

void forgetting_start(struct daemon *daemon, const struct command *command,
		      struct requester requester)
{
	struct round *round = xcalloc(1, sizeof(*round));

	round->daemon = daemon;
	round->requester = requester;
	round->command = *command;
	follower_refresh(daemon, STORE_PATIENCE_MS, on_refreshed, round);
}
