// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "packet_rig.h"

#include <bpf/bpf.h>
#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/if.h>
#include <linux/if_tun.h>
#include <sched.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <weft/drops.h>

#include "base/util.h"
#include "datapath.skel.h"
#include "host/devices.h"

#define METERS (DEV_COUNT + PORT_B + 1)
#define NEIGHBOUR_MAC(link) (0x06a1a2a3a400ULL + (link))
#define OWN_MAC(link) (0x06b1b2b3b400ULL + (link))

struct rig rig;
const char *const dev_names[] = { "port_a", "port_b", "link_a", "link_b" };
const uint16_t dev_ids[] = { 0x0506, 0x0708, 5, WEFT_MAX_NODE_LINKS };
enum hook rig_hooks[] = { HOOK_TC, HOOK_XDP, HOOK_TWIN };

static const struct weft_key flow_key = { VNI, WEFT_KIND_NODE, THERE };

int rig_set_mtu(enum dev dev, int mtu)
{
	struct ifreq request = { .ifr_mtu = mtu };

	copy_string(request.ifr_name, dev_names[dev], sizeof(request.ifr_name));
	return ioctl(rig.datapath.host->ioctl_fd, SIOCSIFMTU, &request) ? -errno : 0;
}

static int open_tap(enum dev dev, struct error *err)
{
	struct ifreq request = { .ifr_flags = IFF_TAP | IFF_NO_PI | IFF_VNET_HDR };
	struct host *host = rig.datapath.host;
	const struct interface *interface;

	copy_string(request.ifr_name, dev_names[dev], sizeof(request.ifr_name));
	rig.tap[dev] = open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC);
	if (rig.tap[dev] < 0 || ioctl(rig.tap[dev], TUNSETIFF, &request))
		return error_system(err, errno, "cannot make %s", dev_names[dev]);
	interface = host_fetch(host, dev_names[dev]);
	if (!interface || device_start_silent(host, interface))
		return error_set(err, WEFT_FAILED, "cannot bring up %s", dev_names[dev]);
	rig.ifindex[dev] = interface->index;
	return 0;
}

bool rig_change_cpu(void)
{
	static cpu_set_t allowed;
	static int cpu = -1;
	cpu_set_t one;

	if (cpu < 0)
		sched_getaffinity(0, sizeof(allowed), &allowed);
	do
		cpu = (cpu + 1) % CPU_SETSIZE;
	while (!CPU_ISSET(cpu, &allowed));
	CPU_ZERO(&one);
	CPU_SET(cpu, &one);
	return !sched_setaffinity(0, sizeof(one), &one) && CPU_COUNT(&allowed) > 1;
}

int rig_open(void)
{
	static struct host host;
	struct error err = {};
	int ret;

	if (geteuid() || unshare(CLONE_NEWNET)) {
		puts("1..0 # SKIP needs root, for BPF and a network namespace");
		return RIG_SKIP;
	}
	/* A tag shows when its sender has changed CPU. */
	rig_change_cpu();
	rig.datapath.home.wish = HOME_USER;
	ret = host_open(&host, &err) ?: datapath_open(&rig.datapath, &host, 1, HERE, "here", &err);
	for (enum dev dev = 0; !ret && dev < DEV_COUNT; dev++)
		ret = open_tap(dev, &err);
	if (ret)
		printf("Bail out! %s\n", err.text);
	return ret ? 1 : 0;
}

static void put(const struct bpf_map *map, const void *key, const void *value)
{
	assert_int_equal(bpf_map_update_elem(bpf_map__fd(map), key, value, BPF_ANY), 0);
}

static void zero_array(const struct bpf_map *map, uint32_t count)
{
	void *zero = xcalloc(1, bpf_map__value_size(map));

	for (uint32_t i = 0; i < count; i++)
		put(map, &i, zero);
	free(zero);
}

static void empty_hash(const struct bpf_map *map)
{
	uint64_t key[4];

	while (!bpf_map_get_next_key(bpf_map__fd(map), NULL, key))
		assert_int_equal(bpf_map_delete_elem(bpf_map__fd(map), key), 0);
}

static void put_mac(uint8_t *to, uint64_t mac)
{
	mac = htobe64(mac << 16);
	memcpy(to, &mac, ETH_ALEN);
}

struct weft_key rig_exit_key(enum dev dev)
{
	return (struct weft_key){ VNI, dev <= PORT_B ? WEFT_KIND_PORT_OUT : WEFT_KIND_LINK,
				  dev_ids[dev] };
}

static struct weft_rate unlimited_rate(struct weft_key key, uint32_t index)
{
	const struct weft_meter meter = { .key = key, .due = clock_ns() << WEFT_TICK_SHIFT };
	const uint64_t day = 86400 * NS_PER_SEC << WEFT_TICK_SHIFT;

	put(rig.datapath.bpf->maps.meters, &index, &meter);
	return (struct weft_rate){
		.burst = day, .most_debt = day, .queue = WEFT_MAX_QUEUE, .meter = index
	};
}

static void reset_dev(enum dev dev)
{
	const struct weft_key in = { VNI, WEFT_KIND_PORT_IN, dev_ids[dev] };
	const struct weft_neighbour_key from = { .ifindex = rig.ifindex[dev] };
	struct weft_neighbour neighbour = { .label = dev_ids[dev] };
	struct weft_exit *exit = &rig.exits[dev];

	assert_int_equal(rig_set_mtu(dev, dev <= PORT_B ? RIG_MTU : WEFT_FULL_LINK_MTU), 0);
	put(rig.datapath.bpf->maps.interfaces, &rig.ifindex[dev], &rig.ifindex[dev]);
	*exit = (struct weft_exit){
		.rate = unlimited_rate(rig_exit_key(dev), 1 + dev),
		.ifindex = rig.ifindex[dev],
		.mtu = dev <= PORT_B ? RIG_MTU : 0,
		.next_port = dev == PORT_A || dev == LINK_A ? dev_ids[dev + 1] : 0,
		.flags = rig.hook == HOOK_XDP ? WEFT_EXIT_XDP : 0,
	};
	if (dev > PORT_B) {
		put_mac(exit->macs, NEIGHBOUR_MAC(dev));
		put_mac(exit->macs + ETH_ALEN, OWN_MAC(dev));
		put_mac(neighbour.mac, NEIGHBOUR_MAC(dev));
		put(rig.datapath.bpf->maps.neighbours, &from, &neighbour);
		return;
	}
	rig.ports[dev] = (struct weft_port){
		.key = in,
		.rate = unlimited_rate(in, 1 + DEV_COUNT + dev),
		.mtu = RIG_MTU,
		.longest_burst = UINT32_MAX,
	};
}

int rig_reset(void **state)
{
	const struct weft_switch first = { dev_ids[PORT_A], THERE, false };
	const struct datapath_bpf *bpf = rig.datapath.bpf;
	const struct weft_flow flow = rig_new_flow();
	const uint32_t vni = VNI;

	rig.hook = *(enum hook *)*state;
	put(bpf->maps.learners, &vni, &(struct weft_learner){ .ports = 2 });
	empty_hash(bpf->maps.full_ports);
	zero_array(bpf->maps.learning_due, 1 + METERS);
	zero_array(bpf->maps.echoes, WEFT_MAX_NODE_LINKS + 1);
	zero_array(bpf->maps.faults, WEFT_MAX_NODES + 1);
	empty_hash(bpf->maps.neighbours);
	empty_hash(bpf->maps.exits);
	rig_take_drops();
	memset(rig.tallies, 0, sizeof(rig.tallies));
	rig_take_events(rig.datapath.alarms_fd, NULL, 0);
	rig_take_events(rig.datapath.sightings_fd, NULL, 0);
	rig_take_events(rig.datapath.greetings_fd, NULL, 0);

	for (enum dev dev = 0; dev < DEV_COUNT; dev++)
		reset_dev(dev);
	put(bpf->maps.switches, &vni, &first);
	put(bpf->maps.switches, &(uint32_t){ 0 },
	    &(struct weft_switch){ .first_port = dev_ids[LINK_A] });
	rig_set_flow(&flow);
	rig.datapath.settings.in_kernel = false;
	rig_apply_settings();
	rig_set_address(MAC_A, HERE, dev_ids[PORT_A]);
	rig_set_address(MAC_B, HERE, dev_ids[PORT_B]);
	rig_set_address(MAC_FAR, THERE, FAR_PORT);
	rig.route = (struct weft_route){ .epoch = 1, .budget = RIG_BUDGET, .path_count = 1 };
	rig_set_path(0, LINK_A, WEFT_SHARE_WHOLE, &(struct tagging){});
	rig_apply();
	return 0;
}

void rig_apply(void)
{
	const struct datapath_bpf *bpf = rig.datapath.bpf;

	for (enum dev dev = 0; dev < DEV_COUNT; dev++) {
		const struct weft_key key = rig_exit_key(dev);

		put(bpf->maps.exits, &key, &rig.exits[dev]);
		if (dev <= PORT_B)
			put(bpf->maps.ports, &rig.ifindex[dev], &rig.ports[dev]);
		else
			put(bpf->maps.exits, &(struct weft_key){ 0, key.kind, key.id },
			    &rig.exits[dev]);
	}
	put(bpf->maps.routes, &flow_key, &rig.route);
}

static struct weft_ip ip_of(bool ipv6, uint8_t host)
{
	if (ipv6)
		return (struct weft_ip){ { htobe32(0xfd000000), 0, 0, htobe32(host) } };
	return (struct weft_ip){ { 0, 0, htobe32(0xffff), htobe32(0x0a000000 + host) } };
}

void rig_make_routed(enum dev link, bool ipv6)
{
	const struct bpf_map *map = rig.datapath.bpf->maps.neighbours;
	struct weft_neighbour_key from = { .ifindex = rig.ifindex[link] };
	struct weft_exit *exit = &rig.exits[link];

	bpf_map_delete_elem(bpf_map__fd(map), &from);
	exit->flags |= WEFT_EXIT_ROUTED | (ipv6 ? WEFT_EXIT_IPV6 : 0);
	from.address = exit->local = ip_of(ipv6, OWN_HOST);
	put(map, &from, &(struct weft_neighbour){});
	from.address = exit->remote = ip_of(ipv6, PEER_HOST);
	put(map, &from, &(struct weft_neighbour){ dev_ids[link], .local = exit->local });
	rig_apply();
}

struct weft_meter rig_meter(const struct weft_rate *rate)
{
	struct weft_meter meter;

	assert_int_equal(bpf_map_lookup_elem(rig.datapath.meters_fd, &rate->meter, &meter), 0);
	return meter;
}

struct weft_flow rig_flow(void)
{
	struct weft_flow flow;

	assert_int_equal(bpf_map_lookup_elem(rig.datapath.flows_fd, &flow_key, &flow), 0);
	return flow;
}

void rig_set_flow(const struct weft_flow *flow)
{
	put(rig.datapath.bpf->maps.flows, &flow_key, flow);
}

struct weft_flow rig_new_flow(void)
{
	/* In the future, it stands for "just now" however slowly the test runs. */
	return (struct weft_flow){ .run = OWN_RUN,
				   .receiver = { .sender_run = FAR_RUN,
						 .epoch = 1,
						 .delivered_at = clock_ns() + 3600 * NS_PER_SEC } };
}

void rig_apply_settings(void)
{
	put(rig.datapath.bpf->maps.settings, &(uint32_t){ 0 }, &rig.datapath.settings);
}

struct weft_address rig_address(uint64_t mac)
{
	struct weft_address_key key = { .vni = VNI };
	struct weft_address address;

	put_mac(key.mac, mac);
	assert_int_equal(bpf_map_lookup_elem(rig.datapath.addresses_fd, &key, &address), 0);
	return address;
}

void rig_set_address(uint64_t mac, uint16_t node, uint16_t port)
{
	const struct weft_address address = { node, port, .longest_burst = UINT32_MAX };
	struct weft_address_key key = { .vni = VNI };

	put_mac(key.mac, mac);
	put(rig.datapath.bpf->maps.addresses, &key, &address);
}

void rig_set_path(uint32_t index, enum dev link, uint32_t share, const struct tagging *tagging)
{
	struct weft_path *path = &rig.route.paths[index];

	*path = (struct weft_path){ share, dev_ids[link], .labels = tagging->labels };
	for (uint32_t i = 0; i < tagging->labels; i++)
		path->route[i / 3] |= htobe32(tagging->route[i] << i % 3 * 10);
}

void rig_address_to_neighbour(struct tagging *tagging, enum dev link)
{
	tagging->to_mac = NEIGHBOUR_MAC(link);
	tagging->from_mac = OWN_MAC(link);
}

/* None of the labels is one of this node's. */
static struct tagging first_tagging(uint32_t hops)
{
	struct tagging tagging = {
		.vni = VNI, .segments = 1, .epoch = 1, .path_count = 1, .labels = hops - 1
	};

	for (uint32_t i = 0; i < tagging.labels; i++)
		tagging.route[i] = 1000 - 31 * i;
	return tagging;
}

struct tagging rig_leaving(enum dev link, uint32_t hops)
{
	struct tagging tagging = first_tagging(hops);

	rig_address_to_neighbour(&tagging, link);
	tagging.run = OWN_RUN;
	tagging.src = HERE;
	tagging.dst = THERE;
	tagging.in_port = dev_ids[PORT_A];
	tagging.out_port = FAR_PORT;
	return tagging;
}

struct tagging rig_arriving(uint32_t hops)
{
	struct tagging tagging = first_tagging(hops);

	tagging.to_mac = OWN_MAC(LINK_A);
	tagging.from_mac = NEIGHBOUR_MAC(LINK_A);
	tagging.run = FAR_RUN;
	tagging.src = THERE;
	tagging.dst = HERE;
	tagging.in_port = FAR_PORT;
	tagging.out_port = dev_ids[PORT_A];
	tagging.hop = tagging.labels;
	return tagging;
}

static void print_account(FILE *out, const struct weft_key *account)
{
	for (enum dev dev = 0; dev < DEV_COUNT; dev++) {
		if (account->id != dev_ids[dev] || account->vni != (dev <= PORT_B ? VNI : 0))
			continue;
		fputs(dev_names[dev], out);
		if (account->kind != WEFT_KIND_LINK)
			fputs(account->kind == WEFT_KIND_PORT_IN ? " in" : " out", out);
		return;
	}
	fputs(account->kind == WEFT_KIND_NODE && !account->id ? "node" : "no such account", out);
}

const char *rig_take_drops(void)
{
#define NAME(id, name) [WEFT_DROP_##id] = (name),
	static const char *const reasons[] = { WEFT_DROP_REASONS(NAME) };
	static char text[256];
	FILE *out = fmemopen(text, sizeof(text), "w");
	int fd = rig.datapath.drops_fd;
	struct weft_drop_key key;
	unsigned long long count;

	text[0] = '\0';
	while (!bpf_map_get_next_key(fd, NULL, &key)) {
		assert_int_equal(bpf_map_lookup_and_delete_elem(fd, &key, &count), 0);
		if (key.reason >= WEFT_FIRST_TALLY) {
			rig.tallies[key.reason - WEFT_FIRST_TALLY] += count;
			continue;
		}
		assert_in_range(key.reason, 1, __WEFT_DROP_COUNT - 1);
		fprintf(out, "%s%s at ", ftell(out) ? ", " : "", reasons[key.reason]);
		print_account(out, &key.account);
		if (count != 1)
			fprintf(out, " x%llu", count);
	}
	fclose(out);
	return text;
}

struct events {
	void *last;
	size_t size;
};

static int take_event(void *context, void *data, size_t size)
{
	const struct events *events = context;

	if (events->last) {
		assert_true(size >= events->size);
		memcpy(events->last, data, events->size);
	}
	return 0;
}

uint32_t rig_take_events(int ring_fd, void *last, size_t size)
{
	struct events events = { last, size };
	struct ring_buffer *ring = ring_buffer__new(ring_fd, take_event, &events, NULL);
	int count;

	assert_non_null(ring);
	count = ring_buffer__consume(ring);
	ring_buffer__free(ring);
	assert_true(count >= 0);
	return count;
}
