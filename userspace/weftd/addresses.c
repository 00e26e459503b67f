// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/addresses.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <time.h>

#include "base/scramble.h"
#include "datapath/counters.h"
#include "datapath/meters.h"
#include "weftd/peers.h"

#define TICK_NS NS_PER_SEC

struct addresses {
	struct fdb *fdb;
	struct ring_buffer *sightings;
	struct event *work, *second_look;
};

static struct fdb_port_facts inspect(void *context, uint32_t vni, const struct port *port)
{
	const struct weft_key node = { vni, WEFT_KIND_NODE, port->node };
	const struct weft_key out = { vni, WEFT_KIND_PORT_OUT, port->number };
	struct weft_route route = { .longest_burst = UINT32_MAX };
	struct daemon *daemon = context;
	const struct weft_exit *exit = mirror_get(&daemon->datapath.exits, &out);

	routes_get(&daemon->datapath.routes, &node, &route);
	return (struct fdb_port_facts){
		.ifindex = exit ? exit->ifindex : 0,
		.longest_burst = MIN(meters_longest_burst(port->out), route.longest_burst),
	};
}

static void send_batch(void *context, uint32_t node, const struct fdb_batch *batch)
{
	struct daemon *daemon = context;
	struct message_buffer buffer;

	channel_notify(daemon->channel, node,
		       peer_message(&buffer, PEER_ADDRESSES, batch, FDB_BATCH_SIZE(batch->count)));
}

static bool write_entry(void *context, const struct weft_address_key *key,
			const struct weft_address *value)
{
	const struct daemon *daemon = context;

	return !bpf_map_update_elem(daemon->datapath.addresses_fd, key, value, BPF_ANY);
}

static void erase_entry(void *context, const struct weft_address_key *key)
{
	const struct daemon *daemon = context;

	bpf_map_delete_elem(daemon->datapath.addresses_fd, key);
}

static uint64_t read_seen(void *context, const struct weft_address_key *key)
{
	const struct daemon *daemon = context;
	struct weft_address value = {};

	bpf_map_lookup_elem(daemon->datapath.addresses_fd, key, &value);
	return value.seen;
}

static void rearm(void *context, uint32_t vni, uint32_t ports_here)
{
	const struct daemon *daemon = context;
	int fd = daemon->datapath.learners_fd;
	struct weft_learner learner = {};

	if (!ports_here) {
		bpf_map_delete_elem(fd, &vni);
		return;
	}
	bpf_map_lookup_elem(fd, &vni, &learner);
	memset(learner.recent, 0, sizeof(learner.recent));
	learner.ports = ports_here;
	bpf_map_update_elem(fd, &vni, &learner, BPF_ANY);
}

static void set_full(void *context, uint32_t vni, uint16_t port, bool full)
{
	const struct weft_key key = { vni, WEFT_KIND_PORT_IN, port };
	const struct daemon *daemon = context;

	if (full)
		bpf_map_update_elem(daemon->datapath.full_ports_fd, &key, &full, BPF_ANY);
	else
		bpf_map_delete_elem(daemon->datapath.full_ports_fd, &key);
}

static void count_refusal(void *context, uint32_t vni, uint16_t port)
{
	struct daemon *daemon = context;

	counters_note(&daemon->datapath, vni, port, WEFT_TALLY_SIGHTING_REFUSED);
}

static int on_sighting(void *fdb, void *sighting, size_t size)
{
	fdb_sight(fdb, sighting);
	return 0;
}

/* A timer, so that whatever has come in meanwhile gets its turn between two slices. */
static void work_soon(struct addresses *addresses)
{
	if (!evtimer_pending(addresses->work, NULL))
		timer_start(addresses->work, 0);
}

static void on_work(evutil_socket_t fd, short what, void *context)
{
	struct addresses *addresses = context;

	if (fdb_work(addresses->fdb, clock_ns()))
		work_soon(addresses);
}

static void work_now_if_idle(struct addresses *addresses)
{
	if (!evtimer_pending(addresses->work, NULL))
		on_work(-1, 0, addresses);
}

/* Queueing is far quicker than the datapath may report, so this ends, and the ring stays empty. */
static void take_sightings(struct addresses *addresses)
{
	if (ring_buffer__consume(addresses->sightings) > 0)
		timer_start(addresses->second_look, 2 * WEFT_WAKE_NS);
}

static void on_sightings(evutil_socket_t fd, short what, void *context)
{
	struct addresses *addresses = context;

	take_sightings(addresses);
	work_now_if_idle(addresses);
}

static void on_tick(evutil_socket_t fd, short what, void *context)
{
	struct addresses *addresses = context;

	fdb_tick(addresses->fdb, clock_ns());
	on_sightings(-1, 0, addresses);
}

void addresses_hear(struct daemon *daemon, uint32_t node, const struct nlmsghdr *message)
{
	struct fdb_batch batch;

	if (!peer_payload(message, &batch, FDB_BATCH_SIZE(0)) || batch.count > FDB_BATCH ||
	    !peer_payload(message, &batch, FDB_BATCH_SIZE(batch.count)))
		return;
	fdb_hear(daemon->addresses->fdb, node, &batch, clock_ns());
	work_now_if_idle(daemon->addresses);
}

void addresses_exchange(struct daemon *daemon, uint32_t node)
{
	fdb_exchange(daemon->addresses->fdb, node);
	work_soon(daemon->addresses);
}

/* Frames from before the flush must not be learned after it. */
void addresses_flush(struct daemon *daemon, uint32_t vni, uint16_t port, uint16_t vlan)
{
	struct addresses *addresses = daemon->addresses;

	take_sightings(addresses);
	fdb_flush(addresses->fdb, vni, daemon->node, port, vlan);
	fdb_work_on(addresses->fdb, vni, clock_ns());
	work_soon(addresses);
}

void addresses_flush_idle(struct daemon *daemon, uint32_t vni, uint16_t port, uint64_t idle_ns)
{
	fdb_flush_idle(daemon->addresses->fdb, vni, port, less(clock_ns(), idle_ns));
	work_soon(daemon->addresses);
}

struct fdb *addresses_settled(struct daemon *daemon, uint32_t vni)
{
	struct addresses *addresses = daemon->addresses;

	take_sightings(addresses);
	while (fdb_work_on(addresses->fdb, vni, clock_ns()))
		;
	work_soon(addresses);
	return addresses->fdb;
}

void addresses_review(struct daemon *daemon)
{
	const struct fabric *fabric = daemon->replica.fabric;
	struct fdb *fdb = daemon->addresses->fdb;

	for (size_t i = 0; i < fabric->switch_count; i++) {
		const struct vswitch *sw = fabric->switches[i];

		if (!mirror_find(&daemon->datapath.switches, &sw->vni))
			continue;
		fdb_configure(fdb, sw);
		fdb_work_on(fdb, sw->vni, clock_ns());
	}
	fdb_drop_unstated(fdb);
	work_soon(daemon->addresses);
}

static void adopt(const struct datapath *datapath, struct fdb *fdb)
{
	struct weft_address_key key, *last;
	struct weft_address value;

	for (last = NULL; !bpf_map_get_next_key(datapath->addresses_fd, last, &key); last = &key) {
		if (!bpf_map_lookup_elem(datapath->addresses_fd, &key, &value))
			fdb_adopt(fdb, &key, &value);
	}
	map_empty(datapath->learners_fd, sizeof(uint32_t));
	map_empty(datapath->full_ports_fd, sizeof(struct weft_key));
}

int addresses_start(struct daemon *daemon, struct error *err)
{
	struct addresses *addresses = xcalloc(1, sizeof(*addresses));
	const struct fdb_user user = {
		.node = daemon->node,
		.capacity = WEFT_MAX_NODE_ADDRESSES,
		.secret = scramble_secret(),
		.first_stamp = time(NULL) * NS_PER_SEC,
		.context = daemon,
		.inspect = inspect,
		.send = send_batch,
		.write = write_entry,
		.erase = erase_entry,
		.seen = read_seen,
		.rearm = rearm,
		.set_full = set_full,
		.refused = count_refusal,
	};
	int fd = daemon->datapath.sightings_fd;

	daemon->addresses = addresses;
	addresses->fdb = fdb_new(&user);
	addresses->work = evtimer_new(daemon->events, on_work, addresses);
	addresses->second_look = evtimer_new(daemon->events, on_sightings, addresses);
	addresses->sightings = ring_buffer__new(fd, on_sighting, addresses->fdb, NULL);
	if (!addresses->sightings)
		return error_system(err, errno, "cannot read the datapath's events");
	adopt(&daemon->datapath, addresses->fdb);
	timer_start(event_new(daemon->events, -1, EV_PERSIST, on_tick, addresses), TICK_NS);
	return event_add(event_new(daemon->events, fd, EV_READ | EV_ET | EV_PERSIST, on_sightings,
				   addresses),
			 NULL);
}
