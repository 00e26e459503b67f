// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "stp_network.h"

#include <ctype.h>
#include <stdio.h>
#include <utlist.h>

#define STORE_LEASE_NS (3 * NS_PER_SEC)
#define VERTICES (NET_LANS + NET_BRIDGES)

#define for_each_bridge(bridge)                          \
	for (struct net_bridge * (bridge) = net.bridges; \
	     (bridge) < net.bridges + net.bridge_count; (bridge)++)

struct net_event {
	struct net_event *prev, *next;
	enum {
		BEAT,
		FRAME,
		PUNT,
		ORDER,
		REPORT,
		LINK,
		WAKE
	} kind;
	uint64_t due, heard_at;
	struct net_node *node;
	unsigned int port, from, size;
	union {
		uint8_t frame[ETH_ZLEN];
		struct stp_order order;
		struct stp_report report;
	};
};

struct net net;

static struct net_node *node_of(const struct net_bridge *bridge, unsigned int port)
{
	return (struct net_node *)&bridge->nodes[port % bridge->node_count];
}

static unsigned int id_of(const struct net_node *node)
{
	return node - node->of->nodes;
}

static uint64_t clock_of(const struct net_node *node)
{
	return net.now + node->clock_offset;
}

static void post(const struct net_event *draft, uint64_t delay)
{
	struct net_event *event = xmemdup(draft, sizeof(*draft)), *later;

	event->due = net.now + delay;
	for (later = net.events; later && later->due <= event->due; later = later->next)
		;
	DL_PREPEND_ELEM(net.events, later, event);
}

static void drop_all(struct net_event **events)
{
	struct net_event *event, *next;

	DL_FOREACH_SAFE(*events, event, next)
		free(event);
	*events = NULL;
}

enum weft_stp_state net_state(const struct net_bridge *bridge, unsigned int port)
{
	const struct net_port *it = &bridge->ports[port];

	return it->link ? weft_gate_state(&it->gate.datapath, &it->news,
					  clock_of(node_of(bridge, port))) :
			  WEFT_STP_DISCARDING;
}

static unsigned int part_of(const unsigned int *parents, unsigned int vertex)
{
	while (parents[vertex])
		vertex = parents[vertex];
	return vertex;
}

/* Joins bridges and LANs by ports in this state or beyond. Returns how many joined two parts. */
static unsigned int join(enum weft_stp_state least, unsigned int *loops)
{
	unsigned int parents[VERTICES] = {}, joins = 0;

	for_each_bridge(bridge) {
		for (unsigned int i = 0; i < bridge->port_count; i++) {
			const struct net_port *port = &bridge->ports[i];
			unsigned int a = part_of(parents, NET_LANS + (bridge - net.bridges));
			unsigned int b = part_of(parents, port->lan);

			if (!port->link || port->lan == NO_LAN || net_state(bridge, i) < least)
				continue;
			joins += a != b;
			*loops += a == b;
			parents[a] = a == b ? 0 : b;
		}
	}
	return joins;
}

bool net_is_spanned(void)
{
	unsigned int loops = 0;

	return join(WEFT_STP_FORWARDING, &loops) == join(WEFT_STP_DISCARDING, &loops);
}

static void check_for_loop(void)
{
	unsigned int loops = 0;

	join(WEFT_STP_FORWARDING, &loops);
	if (loops)
		assert_string_equal(xasprintf("%s: a loop at %.3f s in %s", net.story,
					      net.now / 1e9, net_describe()),
				    "no loop");
}

static bool is_apart(const struct net_node *node)
{
	return node->health == NET_CUT_OFF || node->health == NET_UNHEARD;
}

static void tell(const struct net_node *from, unsigned int to, struct net_event *event)
{
	event->node = &from->of->nodes[to];
	event->from = id_of(from);
	if (event->node == from)
		post(event, 0);
	else if (!is_apart(from) && !is_apart(event->node))
		post(event, from->delay);
}

static void send_order(uint32_t to, const struct stp_order *order, void *node)
{
	tell(node, to, &(struct net_event){ .kind = ORDER, .port = order->port, .order = *order });
}

static void send_report(const struct net_node *node, const struct net_port *port)
{
	tell(node, node->leader,
	     &(struct net_event){ .kind = REPORT, .report = port->gate.report });
}

static void send_bpdu(struct net_port *from, const struct stp_bpdu *bpdu)
{
	struct net_event event = { .kind = FRAME, .size = ETH_ZLEN };

	from->last_sent = *bpdu;
	stp_bpdu_build(bpdu, (uint8_t[ETH_ALEN]){ 2 }, event.frame);
	for_each_bridge(bridge) {
		for (event.port = 0; event.port < bridge->port_count; event.port++) {
			const struct net_port *to = &bridge->ports[event.port];

			event.node = node_of(bridge, event.port);
			if (to != from && to->lan == from->lan && to->lan != NO_LAN && from->link &&
			    to->link)
				post(&event, net.lan_delays[(int)to->lan]);
		}
	}
}

static void review(const struct net_node *node, struct net_port *port)
{
	bool was_open = port->gate.datapath.state == WEFT_STP_FORWARDING;

	if (stp_gate_review(&port->gate, port->link, port->guard, &port->news, clock_of(node))) {
		port->flushes++;
		port->closings += was_open;
	}
}

static void prompt_gates(const struct net_node *node)
{
	for (unsigned int i = id_of(node); i < node->of->port_count; i += node->of->node_count) {
		review(node, &node->of->ports[i]);
		send_report(node, &node->of->ports[i]);
	}
}

static void follow(struct net_node *node, uint32_t leader)
{
	node->leader = leader;
	stp_bridge_lead(&node->bridge, leader == id_of(node) ? ++net.last_link << 32 : 0);
	prompt_gates(node);
}

static bool is_live(const struct net_node *node)
{
	if (node->health == NET_STALLED || node->health == NET_CUT_OFF)
		return net.now < node->ill_since + STORE_LEASE_NS;
	return node->health != NET_DEAD;
}

static void take_census(struct net_node *node)
{
	unsigned int owner = 0;

	if (net.store_is_down || node->health == NET_CUT_OFF)
		return;
	while (!is_live(&node->of->nodes[owner]))
		owner++;
	if (owner != node->leader)
		follow(node, owner);
	if (owner == id_of(node))
		stp_bridge_elect(&node->bridge, clock_of(node), clock_of(node));
}

static void obey(struct net_node *node, struct net_port *port, const struct net_event *event)
{
	struct stp_duties duties;
	enum weft_stp_state before;

	if (event->from != node->leader)
		take_census(node);
	if (event->from != node->leader)
		return;
	node->ordered_at = net.now;
	review(node, port);
	before = port->gate.datapath.state;
	duties = stp_gate_obey(&port->gate, &event->order, &port->news);
	if (port->gate.datapath.state > before)
		check_for_loop();
	port->closings += before == WEFT_STP_FORWARDING && port->gate.datapath.state < before;
	port->flushes += duties.flush == STP_FLUSH_ALL;
	port->idle_flushes += duties.flush == STP_FLUSH_IDLE;
	if (duties.send_bpdu)
		send_bpdu(port, &event->order.bpdu);
	send_report(node, port);
}

/* What weftd does with an event. */
static void serve(struct net_node *node, const struct net_event *event)
{
	struct net_port *port = &node->of->ports[event->port];
	struct stp_bpdu bpdu;
	uint64_t again_at;

	if (event->kind == BEAT) {
		if (net.now > node->ordered_at + NS_PER_SEC ||
		    stp_bridge_is_unsure(&node->bridge, clock_of(node)))
			take_census(node);
		stp_bridge_beat(&node->bridge, clock_of(node));
	} else if (event->kind == ORDER) {
		obey(node, port, event);
	} else if (event->kind == REPORT) {
		stp_bridge_hear(&node->bridge, event->from, &event->report, clock_of(node));
	} else if (event->kind != WAKE) {
		review(node, port);
		if (event->kind == PUNT && stp_bpdu_parse(event->frame, event->size, &bpdu))
			stp_gate_receive(&port->gate, &bpdu, event->heard_at);
		send_report(node, port);
	}
	again_at = stp_bridge_settle(&node->bridge, clock_of(node));
	if (again_at && again_at != node->again_at)
		post(&(struct net_event){ .kind = WAKE, .node = node }, again_at - clock_of(node));
	node->again_at = again_at;
}

/* The ring of punts outlasts a daemon, and its sockets only a stall. */
static void deliver(struct net_event *event)
{
	struct net_node *node = event->node;
	struct net_port *port = &node->of->ports[event->port];
	const struct weft_bpdu *bpdu = (const struct weft_bpdu *)event->frame;
	bool runs = node->health != NET_DEAD && node->health != NET_STALLED;

	if (event->kind == BEAT)
		post(event, STP_BEAT_NS);
	if (event->kind == FRAME && port->link && weft_bpdu_is_valid(bpdu, event->size)) {
		event->kind = PUNT;
		event->heard_at = clock_of(node);
		weft_gate_hear(&port->gate.datapath, &port->news, bpdu, event->heard_at);
	}
	if (event->kind != FRAME && runs)
		serve(node, event);
	if (!runs && (event->kind == PUNT || (node->health == NET_STALLED && event->kind > PUNT)))
		DL_APPEND(node->backlog, event);
	else
		free(event);
}

void net_run(double seconds)
{
	uint64_t end = net.now + seconds * NS_PER_SEC;

	while (net.events && net.events->due <= end) {
		struct net_event *event = net.events;

		/* NOLINTNEXTLINE(clang-analyzer-*): it cannot follow what utlist keeps true. */
		DL_DELETE(net.events, event);
		net.now = MAX(net.now + 1, event->due);
		deliver(event);
	}
	net.now = MAX(net.now, end);
}

static void configure(struct net_node *node)
{
	const struct net_bridge *bridge = node->of;

	stp_bridge_configure(&node->bridge, &bridge->config, clock_of(node));
	for (unsigned int i = 0; i < bridge->port_count; i++)
		stp_bridge_want_port(&node->bridge, (struct stp_place){ i % bridge->node_count, i },
				     &bridge->ports[i].config);
	stp_bridge_sweep(&node->bridge, clock_of(node));
}

void net_configure(struct net_bridge *bridge)
{
	for (unsigned int i = 0; i < bridge->node_count; i++)
		configure(&bridge->nodes[i]);
}

void net_set_priority(struct net_bridge *bridge, uint16_t priority)
{
	bridge->config.id =
		(uint64_t)priority << STP_ADDRESS_BITS | (bridge->config.id & STP_ADDRESS_MASK);
	net_configure(bridge);
}

static void boot(struct net_node *node)
{
	stp_bridge_free(&node->bridge);
	node->bridge = (struct stp_bridge){ .send = send_order, .context = node };
	configure(node);
	follow(node, 0);
}

void net_set_health(struct net_bridge *bridge, unsigned int id, enum net_health health)
{
	struct net_node *node = &bridge->nodes[id];
	bool was_dead = node->health == NET_DEAD;

	node->health = health;
	node->ill_since = net.now;
	if (health != NET_WELL)
		return;
	if (was_dead)
		boot(node);
	for (const struct net_event *event = node->backlog; event; event = event->next)
		serve(node, event);
	drop_all(&node->backlog);
}

void net_set_link(struct net_bridge *bridge, unsigned int port, bool up)
{
	if (up == !!bridge->ports[port].link)
		return;
	bridge->ports[port].link = up ? ++net.last_link : 0;
	post(&(struct net_event){ .kind = LINK, .node = node_of(bridge, port), .port = port }, 0);
}

void net_set_lan(char lan, bool up)
{
	for_each_bridge(bridge) {
		for (unsigned int i = 0; i < bridge->port_count; i++) {
			if (bridge->ports[i].lan == lan)
				net_set_link(bridge, i, up);
		}
	}
}

void net_inject(struct net_bridge *bridge, unsigned int port, const uint8_t *frame, size_t size)
{
	struct net_event event = { .kind = FRAME, .node = node_of(bridge, port), .port = port };

	memcpy(event.frame, frame, MIN(size, sizeof(event.frame)));
	event.size = size;
	post(&event, 0);
}

void net_reset(void)
{
	for_each_bridge(bridge) {
		for (unsigned int i = 0; i < NET_NODES; i++) {
			stp_bridge_free(&bridge->nodes[i].bridge);
			drop_all(&bridge->nodes[i].backlog);
		}
	}
	drop_all(&net.events);
	memset(&net, 0, sizeof(net));
	for (unsigned int lan = 0; lan < NET_LANS; lan++)
		net.lan_delays[lan] = NS_PER_MS;
}

struct net_bridge *net_add(uint64_t id, bool rapid, uint32_t cost, const char *lans)
{
	struct net_bridge *bridge = &net.bridges[net.bridge_count++];

	bridge->config = (struct stp_config){ id, { 0, 20, 2, 15 }, rapid };
	for (char *at = (char *)lans; *at; at += strspn(at, " ")) {
		struct net_port *port = &bridge->ports[bridge->port_count];

		port->lan = *at++;
		port->link = ++net.last_link;
		port->gate.report.port = bridge->port_count++;
		port->config = (struct stp_port_config){
			.cost = *at == '/' ? strtoul(at + 1, &at, 10) : cost,
			.id = 0x8000 | bridge->port_count,
			.edge = WEFT_AUTO,
		};
	}
	bridge->node_count = MAX(MIN(bridge->port_count, NET_NODES), 1);
	for (unsigned int i = 0; i < NET_NODES; i++)
		bridge->nodes[i] =
			(struct net_node){ bridge,
					   .clock_offset = (i * 5 % 3 + 1) * 1000 * NS_PER_SEC,
					   .delay = NS_PER_MS };
	return bridge;
}

void net_start(void)
{
	unsigned int ports_on[NET_LANS] = {};

	for_each_bridge(bridge) {
		for (unsigned int i = 0; i < bridge->port_count; i++)
			ports_on[(int)bridge->ports[i].lan] += bridge->ports[i].lan != NO_LAN;
	}
	for_each_bridge(bridge) {
		for (unsigned int i = 0; i < bridge->port_count; i++)
			bridge->ports[i].config.shared = ports_on[(int)bridge->ports[i].lan] > 2;
		for (unsigned int i = 0; i < bridge->node_count; i++) {
			boot(&bridge->nodes[i]);
			post(&(struct net_event){ .kind = BEAT, .node = &bridge->nodes[i] },
			     (bridge - net.bridges + 1) * 53 * NS_PER_MS + i);
		}
	}
}

const struct stp *net_engine(const struct net_bridge *bridge)
{
	for (unsigned int i = 0; i < bridge->node_count; i++) {
		if (bridge->nodes[i].bridge.running && bridge->nodes[i].health == NET_WELL)
			return &bridge->nodes[i].bridge.stp;
	}
	return &bridge->nodes[0].bridge.stp;
}

const char *net_describe(void)
{
	static char text[NET_BRIDGES * (NET_PORTS + sizeof(" 4294967295, "))];
	char *at = text;

	for_each_bridge(bridge) {
		for (unsigned int i = 0; i < bridge->port_count; i++) {
			char role = "xRDAB"[bridge->ports[i].gate.report.memory.role];
			bool forwards = net_state(bridge, i) == WEFT_STP_FORWARDING;

			*at++ = forwards == (role == 'R' || role == 'D') ? role : tolower(role);
		}
		at += sprintf(at, " %u, ", net_engine(bridge)->root.cost);
	}
	at[-2] = 0;
	return text;
}
