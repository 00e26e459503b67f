// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/addresses.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>

#include "datapath.skel.h"
#include "datapath/meters.h"
#include "weftd/peers.h"

#define AGEING_INTERVAL_NS NS_PER_SEC
/* Sightings that are taken before the event loop gets its turn. */
#define SIGHTING_BATCH 4096

struct address {
	struct weft_address_key key;
	struct weft_address value;
	bool in_doubt; /* its node is sending a list, which has not had it yet */
	UT_hash_handle hh;
};

/* Of a switch that has a port on this node. */
struct table {
	uint32_t vni;
	const struct vswitch *sw; /* NULL until the first review */
	uint16_t *other_nodes;
	size_t other_node_count;
	struct node_set ahead; /* they have told of a port that was not yet known here */
	bool wanted;
	struct address *addresses;
	UT_hash_handle hh;
};

struct addresses {
	struct ring_buffer *sightings;
	unsigned int batch;
	struct table *tables;
};

static uint32_t second_now(void)
{
	return clock_ns() / NS_PER_SEC;
}

static struct table *find_table(const struct daemon *daemon, uint32_t vni)
{
	struct table *table;

	HASH_FIND(hh, daemon->addresses->tables, &vni, sizeof(vni), table);
	return table;
}

static struct table *add_table(struct daemon *daemon, uint32_t vni)
{
	struct table *table = xcalloc(1, sizeof(*table));

	table->vni = vni;
	HASH_ADD(hh, daemon->addresses->tables, vni, sizeof(vni), table);
	return table;
}

static struct address *find_address(const struct table *table, const struct weft_address_key *key)
{
	struct address *address;

	HASH_FIND(hh, table->addresses, key, sizeof(*key), address);
	return address;
}

static struct address *add_address(struct table *table, const struct weft_address_key *key)
{
	struct address *address = xcalloc(1, sizeof(*address));

	address->key = *key;
	HASH_ADD(hh, table->addresses, key, sizeof(*key), address);
	return address;
}

static void tell(struct daemon *daemon, uint32_t node, enum address_event event,
		 const struct weft_address_key *key, uint16_t port)
{
	const struct address_news news = { *key, event, port };
	struct message_buffer buffer;

	channel_notify(daemon->channel, node,
		       peer_message(&buffer, PEER_ADDRESS, &news, sizeof(news)));
}

static void tell_all(struct daemon *daemon, const struct table *table, enum address_event event,
		     const struct address *address)
{
	for (size_t i = 0; i < table->other_node_count; i++)
		tell(daemon, table->other_nodes[i], event, &address->key, address->value.port);
}

static void send_list(struct daemon *daemon, const struct table *table, uint32_t node)
{
	const struct weft_address_key whole = { .vni = table->vni };

	tell(daemon, node, ADDRESS_LIST_BEGINS, &whole, 0);
	for (const struct address *address = table->addresses; address;
	     address = address->hh.next) {
		if (address->value.node == daemon->node)
			tell(daemon, node, ADDRESS_LEARNED, &address->key, address->value.port);
	}
	tell(daemon, node, ADDRESS_LIST_ENDS, &whole, 0);
}

static void exchange_lists(struct daemon *daemon, const struct table *table, uint32_t node)
{
	send_list(daemon, table, node);
	tell(daemon, node, ADDRESS_LIST_WANTED, &(struct weft_address_key){ .vni = table->vni }, 0);
}

void addresses_exchange(struct daemon *daemon, uint32_t node)
{
	for (struct table *table = daemon->addresses->tables; table; table = table->hh.next) {
		for (size_t i = 0; i < table->other_node_count; i++) {
			if (table->other_nodes[i] == node)
				exchange_lists(daemon, table, node);
		}
	}
}

static void forget(struct daemon *daemon, struct table *table, struct address *address)
{
	if (address->value.node == daemon->node)
		tell_all(daemon, table, ADDRESS_FORGOTTEN, address);
	bpf_map_delete_elem(daemon->datapath.addresses_fd, &address->key);
	HASH_DEL(table->addresses, address);
	free(address);
}

static uint32_t longest_burst_to(struct daemon *daemon, uint32_t vni, const struct port *port)
{
	const struct weft_key key = { vni, WEFT_KIND_NODE, port->node };
	struct weft_route route = { .longest_burst = UINT32_MAX };

	routes_get(&daemon->datapath.routes, &key, &route);
	return MIN(meters_longest_burst(port->out), route.longest_burst);
}

/* NULL unless the port is on that node and, if that is this one, up. */
static const struct port *usable_port(const struct daemon *daemon, const struct table *table,
				      uint16_t node, uint16_t number)
{
	const struct port *port = table && table->sw ? vswitch_find_port(table->sw, number) : NULL;
	const struct weft_exit *exit;

	if (!port || port->node != node)
		return NULL;
	exit = mirror_get(&daemon->datapath.exits,
			  &(struct weft_key){ table->vni, WEFT_KIND_PORT_OUT, number });
	return node != daemon->node || (exit && exit->ifindex) ? port : NULL;
}

/* An address that finds a table full is not learned, and frames for it are flooded. */
static struct address *place(struct daemon *daemon, struct table *table,
			     const struct weft_address_key *key, const struct port *port)
{
	const struct weft_address value = { port->node, port->number,
					    longest_burst_to(daemon, table->vni, port),
					    second_now() };
	struct address *address = find_address(table, key);

	if ((!address && HASH_COUNT(table->addresses) >= WEFT_MAX_SWITCH_ADDRESSES) ||
	    bpf_map_update_elem(daemon->datapath.addresses_fd, key, &value, BPF_ANY))
		return NULL;
	address = address ?: add_address(table, key);
	address->value = value;
	address->in_doubt = false;
	return address;
}

static int on_sighting(void *context, void *data, size_t size)
{
	const struct weft_sighting *sighting = data;
	struct daemon *daemon = context;
	struct table *table = find_table(daemon, sighting->address.vni);
	const struct port *port = usable_port(daemon, table, daemon->node, sighting->port);
	const struct address *address =
		port ? place(daemon, table, &sighting->address, port) : NULL;

	if (address)
		tell_all(daemon, table, ADDRESS_LEARNED, address);
	return ++daemon->addresses->batch < SIGHTING_BATCH ? 0 : -EAGAIN;
}

static void on_sightings(evutil_socket_t fd, short what, void *context)
{
	struct addresses *addresses = context;

	addresses->batch = 0;
	ring_buffer__consume(addresses->sightings);
}

static void take_list_mark(struct daemon *daemon, struct table *table, uint32_t node,
			   const struct address_news *news)
{
	struct address *address, *next;

	HASH_ITER(hh, table->addresses, address, next) {
		if (address->value.node != node)
			continue;
		if (news->event == ADDRESS_LIST_BEGINS)
			address->in_doubt = true;
		else if (address->in_doubt)
			forget(daemon, table, address);
	}
}

void addresses_hear(struct daemon *daemon, uint32_t node, const struct address_news *news)
{
	struct table *table = find_table(daemon, news->key.vni);
	struct address *address;
	const struct port *port;

	/* Lists are exchanged once this node too knows of the switch. */
	if (!table || node == daemon->node)
		return;
	port = usable_port(daemon, table, node, news->port);
	address = find_address(table, &news->key);
	if (news->event == ADDRESS_LEARNED && port)
		place(daemon, table, &news->key, port);
	else if (news->event == ADDRESS_LEARNED)
		setbit(table->ahead.bits, node);
	else if (news->event == ADDRESS_FORGOTTEN && address && address->value.node == node &&
		 address->value.port == news->port)
		forget(daemon, table, address);
	else if (news->event == ADDRESS_LIST_BEGINS || news->event == ADDRESS_LIST_ENDS)
		take_list_mark(daemon, table, node, news);
	else if (news->event == ADDRESS_LIST_WANTED)
		send_list(daemon, table, node);
}

void addresses_flush(struct daemon *daemon, uint32_t vni, uint16_t port, uint16_t vlan)
{
	const struct bpf_map *recent = daemon->datapath.bpf->maps.recent;
	struct table *table = find_table(daemon, vni);
	struct address *address, *next;
	const uint64_t nothing[4] = {};

	if (!table)
		return;
	on_sightings(-1, 0, daemon->addresses);
	for (uint32_t slot = 0; slot < bpf_map__max_entries(recent); slot++)
		bpf_map_update_elem(bpf_map__fd(recent), &slot, nothing, BPF_ANY);
	HASH_ITER(hh, table->addresses, address, next) {
		if (address->value.node == daemon->node && (!port || address->value.port == port) &&
		    (!vlan || address->key.vlan == vlan))
			forget(daemon, table, address);
	}
}

static uint32_t read_age(const struct daemon *daemon, struct address *address)
{
	struct weft_address present;

	if (!bpf_map_lookup_elem(daemon->datapath.addresses_fd, &address->key, &present))
		address->value.seen = present.seen;
	return second_now() - address->value.seen;
}

static void on_ageing(evutil_socket_t fd, short what, void *context)
{
	struct daemon *daemon = context;
	uint32_t now = second_now();
	struct address *address, *next;

	for (struct table *table = daemon->addresses->tables; table; table = table->hh.next) {
		uint32_t ageing = table->sw->ageing;

		HASH_ITER(hh, table->addresses, address, next) {
			if (ageing && address->value.node == daemon->node &&
			    now - address->value.seen > ageing &&
			    read_age(daemon, address) > ageing)
				forget(daemon, table, address);
		}
	}
}

static void review_table(struct daemon *daemon, struct table *table)
{
	struct address *address, *next;

	HASH_ITER(hh, table->addresses, address, next) {
		struct weft_address *value = &address->value;
		const struct port *port = usable_port(daemon, table, value->node, value->port);

		if (!port) {
			forget(daemon, table, address);
		} else if (value->longest_burst != longest_burst_to(daemon, table->vni, port)) {
			read_age(daemon, address);
			value->longest_burst = longest_burst_to(daemon, table->vni, port);
			bpf_map_update_elem(daemon->datapath.addresses_fd, &address->key, value,
					    BPF_EXIST);
		}
	}
}

static void find_other_nodes(const struct daemon *daemon, struct table *table)
{
	struct node_set seen = {};

	setbit(seen.bits, daemon->node);
	table->other_nodes =
		xreallocarray(table->other_nodes, table->sw->port_count, sizeof(uint16_t));
	table->other_node_count = 0;
	for (size_t i = 0; i < table->sw->port_count; i++) {
		uint32_t node = table->sw->ports[i].node;

		if (!isset(seen.bits, node))
			table->other_nodes[table->other_node_count++] = node;
		setbit(seen.bits, node);
	}
}

static void want_table(struct daemon *daemon, const struct vswitch *sw)
{
	struct table *table = find_table(daemon, sw->vni) ?: add_table(daemon, sw->vni);
	bool joining = !table->sw;

	table->sw = sw;
	table->wanted = true;
	find_other_nodes(daemon, table);
	review_table(daemon, table);
	for (size_t i = 0; i < table->other_node_count; i++) {
		uint32_t node = table->other_nodes[i];

		if (joining || isset(table->ahead.bits, node))
			exchange_lists(daemon, table, node);
		clrbit(table->ahead.bits, node);
	}
}

void addresses_review(struct daemon *daemon)
{
	const struct fabric *fabric = daemon->replica.fabric;
	struct table *table, *next;

	for (size_t i = 0; i < fabric->switch_count; i++) {
		if (mirror_find(&daemon->datapath.switches, &fabric->switches[i]->vni))
			want_table(daemon, fabric->switches[i]);
	}
	HASH_ITER(hh, daemon->addresses->tables, table, next) {
		if (table->wanted) {
			table->wanted = false;
			continue;
		}
		table->sw = NULL;
		table->other_node_count = 0;
		review_table(daemon, table);
		HASH_DEL(daemon->addresses->tables, table);
		free(table->other_nodes);
		free(table);
	}
}

void addresses_list(struct daemon *daemon, const struct vswitch *sw, uint32_t node,
		    address_fn *take, void *context)
{
	const struct table *table = find_table(daemon, sw->vni);

	for (struct address *address = table ? table->addresses : NULL; address;
	     address = address->hh.next) {
		const struct port *port = vswitch_find_port(sw, address->value.port);

		if (port && address->value.node == node)
			take(sw, address->key.mac, port,
			     node == daemon->node ? (long)read_age(daemon, address) : -1, context);
	}
}

static void adopt(struct daemon *daemon)
{
	int fd = daemon->datapath.addresses_fd;
	struct weft_address_key key, *last;

	for (last = NULL; !bpf_map_get_next_key(fd, last, &key); last = &key) {
		struct table *table = find_table(daemon, key.vni) ?: add_table(daemon, key.vni);

		bpf_map_lookup_elem(fd, &key, &add_address(table, &key)->value);
	}
}

int addresses_start(struct daemon *daemon, struct error *err)
{
	struct addresses *addresses = xcalloc(1, sizeof(*addresses));
	int fd = daemon->datapath.sightings_fd;

	daemon->addresses = addresses;
	addresses->sightings = ring_buffer__new(fd, on_sighting, daemon, NULL);
	if (!addresses->sightings)
		return error_system(err, errno, "cannot read the datapath's events");
	adopt(daemon);
	timer_start(event_new(daemon->events, -1, EV_PERSIST, on_ageing, daemon),
		    AGEING_INTERVAL_NS);
	return event_add(
		event_new(daemon->events, fd, EV_READ | EV_PERSIST, on_sightings, addresses), NULL);
}
