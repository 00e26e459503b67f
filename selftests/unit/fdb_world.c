// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "fdb_world.h"

#define FRAME_GAP_NS 1000

struct world world;

static uint32_t id_of(const struct world_node *node)
{
	return node - world.nodes;
}

static uint32_t node_of(uint16_t port)
{
	return port == PORTS ? 1 : port;
}

uint64_t world_clock(uint32_t node)
{
	return world.now + (node * 7919 % 5 + 1) * 1000 * NS_PER_SEC;
}

static struct weft_address *entry_of(struct world_node *node, const struct weft_address_key *key)
{
	return &node->entries[key->vni][key->vlan][key->mac[4] << 8 | key->mac[5]];
}

static struct weft_address_key key_of(uint32_t vni, uint16_t vlan, uint32_t station)
{
	return (struct weft_address_key){ vni, { 2, 0, 0, 0, station >> 8, station }, vlan };
}

static struct fdb_port_facts inspect(void *node, uint32_t vni, const struct port *port)
{
	bool is_up_here = port->node == id_of(node) && !world.down[port->number];

	return (struct fdb_port_facts){ is_up_here ? port->number : 0, port->out };
}

static void post(void *node, uint32_t to, const struct fdb_batch *batch)
{
	struct fdb_batch **mail = &world.nodes[to].mail[id_of(node)];
	size_t *count = &world.nodes[to].mail_count[id_of(node)];

	*mail = xreallocarray(*mail, *count + 1, sizeof(*batch));
	(*mail)[(*count)++] = *batch;
	for (uint32_t i = 0; i < batch->count; i++)
		world.claims += batch->news[i].event == FDB_CLAIMED;
}

static bool write_entry(void *context, const struct weft_address_key *key,
			const struct weft_address *value)
{
	struct world_node *node = context;

	node->entry_count += !entry_of(node, key)->port;
	assert_in_range(node->entry_count, 1, NODE_CAPACITY);
	*entry_of(node, key) = *value;
	node->writes++;
	return true;
}

static void erase_entry(void *context, const struct weft_address_key *key)
{
	struct world_node *node = context;

	assert_int_not_equal(entry_of(node, key)->port, 0);
	*entry_of(node, key) = (struct weft_address){};
	node->entry_count--;
}

static uint64_t read_seen(void *node, const struct weft_address_key *key)
{
	return entry_of(node, key)->seen;
}

/* The model leaves no sighting out. */
static void rearm(void *node, uint32_t vni, uint32_t ports_here)
{
}

static void set_full(void *node, uint32_t vni, uint16_t port, bool full)
{
	assert_int_equal(node_of(port), id_of(node));
	world.full[vni][port] = full;
}

static void count_refusal(void *node, uint32_t vni, uint16_t port)
{
	world.refused[vni][port]++;
}

static void start_node(uint32_t id)
{
	struct world_node *node = &world.nodes[id];
	const struct fdb_user user = {
		.node = id,
		.capacity = NODE_CAPACITY,
		.context = node,
		.inspect = inspect,
		.send = post,
		.write = write_entry,
		.erase = erase_entry,
		.seen = read_seen,
		.rearm = rearm,
		.set_full = set_full,
		.refused = count_refusal,
	};

	node->fdb = fdb_new(&user);
}

void world_configure_node(uint32_t node)
{
	for (uint32_t vni = 1; vni <= SWITCHES; vni++) {
		if (world.switches[vni].port_count)
			fdb_configure(world.nodes[node].fdb, &world.switches[vni]);
	}
	fdb_drop_unstated(world.nodes[node].fdb);
}

void world_configure(void)
{
	for (uint32_t node = 1; node <= NODES; node++)
		world_configure_node(node);
	world_settle();
}

int world_start(void **state)
{
	memset(&world, 0, sizeof(world));
	for (uint32_t vni = 1; vni <= SWITCHES; vni++) {
		world.switches[vni] = (struct vswitch){
			.vni = vni,
			.ageing = WEFT_DEFAULT_AGEING,
			.settings = switch_defaults,
			.ports = world.ports[vni],
			.port_count = PORTS,
		};
		for (uint32_t port = 1; port <= PORTS; port++)
			world.ports[vni][port - 1] =
				(struct port){ port, node_of(port), .settings = port_defaults };
	}
	for (uint32_t node = 1; node <= NODES; node++)
		start_node(node);
	world_configure();
	return 0;
}

void world_lose_mail(uint32_t from, uint32_t to)
{
	free(world.nodes[to].mail[from]);
	world.nodes[to].mail[from] = NULL;
	world.nodes[to].mail_count[from] = 0;
}

static void stop_node(uint32_t node)
{
	fdb_free(world.nodes[node].fdb);
	for (uint32_t from = 1; from <= NODES; from++)
		world_lose_mail(from, node);
}

int world_end(void **state)
{
	for (uint32_t node = 1; node <= NODES; node++)
		stop_node(node);
	return 0;
}

void world_restart(uint32_t id)
{
	struct world_node *node = &world.nodes[id];

	stop_node(id);
	start_node(id);
	for (uint32_t i = 0; i < SWITCHES * VLANS * STATIONS; i++) {
		const struct weft_address_key key =
			key_of(1 + i % SWITCHES, i / SWITCHES % VLANS, i / SWITCHES / VLANS);

		if (entry_of(node, &key)->port)
			fdb_adopt(node->fdb, &key, entry_of(node, &key));
	}
	world_configure_node(id);
}

void world_frame(uint32_t vni, uint16_t vlan, uint32_t station, uint16_t port)
{
	struct world_node *node = &world.nodes[node_of(port)];
	struct weft_sighting sighting = { key_of(vni, vlan, station), .port = port };
	struct weft_address *known = entry_of(node, &sighting.address);

	world.now += FRAME_GAP_NS;
	sighting.time = world_clock(id_of(node));
	if (known->port == port)
		known->seen = sighting.time;
	if (known->is_static || (known->port == port && !known->contested))
		return;
	if (!known->port && world.full[vni][port])
		return count_refusal(node, vni, port);
	known->contested = known->port;
	fdb_sight(node->fdb, &sighting);
}

bool world_deliver(uint32_t from, uint32_t to)
{
	struct world_node *node = &world.nodes[to];
	struct fdb_batch *mail = node->mail[from];

	if (!node->mail_count[from])
		return false;
	fdb_hear(node->fdb, from, mail, world_clock(to));
	memmove(mail, mail + 1, --node->mail_count[from] * sizeof(*mail));
	return true;
}

bool world_work(uint32_t node)
{
	return fdb_work(world.nodes[node].fdb, world_clock(node));
}

void world_settle(void)
{
	for (bool busy = true; busy;) {
		busy = false;
		for (uint32_t node = 1; node <= NODES; node++)
			busy |= world_work(node);
		for (uint32_t pair = 0; pair < NODES * NODES; pair++)
			busy |= world_deliver(1 + pair / NODES, 1 + pair % NODES);
	}
}

void world_wait(uint32_t seconds)
{
	while (seconds--) {
		world.now += NS_PER_SEC;
		for (uint32_t node = 1; node <= NODES; node++)
			fdb_tick(world.nodes[node].fdb, world_clock(node));
		world_settle();
	}
}

uint16_t world_port_of(uint32_t vni, uint16_t vlan, uint32_t station)
{
	uint16_t port = world.nodes[1].entries[vni][vlan][station].port;

	for (uint32_t node = 1; node <= NODES; node++) {
		const struct weft_address *entry = &world.nodes[node].entries[vni][vlan][station];

		assert_int_equal(entry->port, port);
		assert_int_equal(entry->node, node_of(port));
	}
	return port;
}

uint32_t world_count(uint32_t vni, uint16_t port)
{
	uint32_t count = 0;

	for (uint32_t station = 0; station < STATIONS; station++)
		count += world_port_of(vni, 0, station) == port;
	for (uint32_t node = 1; node <= NODES; node++)
		assert_int_equal(fdb_count(world.nodes[node].fdb, vni, node_of(port), port), count);
	return count;
}
