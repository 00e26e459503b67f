// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/groups.h"

#include <bpf/bpf.h>

#include "base/scramble.h"
#include "datapath/counters.h"
#include "weftd/punts.h"

#define TICK_NS NS_PER_SEC

struct table {
	uint32_t vni;
	const struct vswitch *sw; /* as of the last review; NULL before it, or if it is to go */
	struct snooping *snooping;
	UT_hash_handle hh;
};

struct groups {
	struct snooping_user user;
	struct table *tables;
};

static bool write_entry(void *context, const struct weft_listener_key *key,
			const struct weft_listener *value)
{
	const struct datapath *datapath = context;

	return !bpf_map_update_elem(datapath->listeners_fd, key, value, BPF_ANY);
}

static void erase_entry(void *context, const struct weft_listener_key *key)
{
	const struct datapath *datapath = context;

	bpf_map_delete_elem(datapath->listeners_fd, key);
}

static struct table *find_table(const struct groups *groups, uint32_t vni)
{
	struct table *table;

	HASH_FIND(hh, groups->tables, &vni, sizeof(vni), table);
	return table;
}

static struct table *want_table(struct groups *groups, uint32_t vni)
{
	struct table *table = find_table(groups, vni);

	if (table)
		return table;
	table = xcalloc(1, sizeof(*table));
	table->vni = vni;
	table->snooping = snooping_new(&groups->user);
	HASH_ADD(hh, groups->tables, vni, sizeof(vni), table);
	return table;
}

struct snooping *groups_of(const struct daemon *daemon, uint32_t vni)
{
	const struct table *table = find_table(daemon->groups, vni);

	return table ? table->snooping : NULL;
}

static bool is_in_its_vlan(const struct weft_listener_key *key, void *context)
{
	const struct vswitch *sw = context;
	const struct port *port =
		key->at.kind == WEFT_KIND_PORT_OUT ? vswitch_find_port(sw, key->at.id) : NULL;

	if (!sw->settings.vlan_filtering || !key->vlan)
		return !sw->settings.vlan_filtering && !key->vlan;
	return !port || port->settings.vlan == key->vlan ||
	       isset(port->settings.trunk.bits, key->vlan);
}

static void on_message(struct daemon *daemon, const struct weft_punt *punt, const uint8_t *frame,
		       size_t size)
{
	const struct weft_listener_key from = { punt->port, .vlan = punt->vlan };
	const struct table *table = find_table(daemon->groups, punt->port.vni);

	/* It may be older than the settings. */
	if (!table || !table->sw || !is_in_its_vlan(&from, (void *)table->sw))
		return;
	/* Every node gets a copy, and only that of the port counts it. */
	if (!snooping_hear(table->snooping, &punt->port, punt->vlan, frame, size, punt->time) &&
	    mirror_find(&daemon->datapath.exits, &punt->port))
		counters_note(&daemon->datapath, punt->port.vni, punt->port.id,
			      WEFT_TALLY_BAD_REPORT);
}

static void renew_lease(const struct daemon *daemon)
{
	uint64_t until = clock_ns() + WEFT_SNOOPING_LEASE_NS;

	if (daemon->groups->tables)
		bpf_map_update_elem(daemon->datapath.snooping_lease_fd, &(uint32_t){ 0 }, &until,
				    BPF_ANY);
}

static void on_tick(evutil_socket_t fd, short what, void *context)
{
	struct daemon *daemon = context;

	for (struct table *table = daemon->groups->tables; table; table = table->hh.next)
		snooping_tick(table->snooping, clock_ns());
	renew_lease(daemon);
}

static void want_switch(struct daemon *daemon, const struct vswitch *sw)
{
	struct snooping_branch *branches = xcalloc(sw->port_count, sizeof(*branches));
	struct table *table = want_table(daemon->groups, sw->vni);
	struct node_set others = {}, with_router = {};
	struct datapath *datapath = &daemon->datapath;
	size_t count = 0;

	for (size_t i = 0; i < sw->port_count; i++) {
		const struct port *port = &sw->ports[i];
		const struct weft_key key = { sw->vni, WEFT_KIND_PORT_OUT, port->number };
		const struct weft_exit *exit = mirror_get(&datapath->exits, &key);
		bool has_router = port->settings.router == WEFT_ON;

		if (has_router)
			setbit(with_router.bits, port->node);
		if (port->node != daemon->node) {
			setbit(others.bits, port->node);
		} else if (exit && exit->ifindex) {
			branches[count++] =
				(struct snooping_branch){ key, port->settings.router == WEFT_AUTO };
			mirror_set(&datapath->branches, &key,
				   &(struct weft_branch){ .has_router = has_router });
		}
	}
	for_each_node_in(node, &others) {
		const struct weft_key key = { sw->vni, WEFT_KIND_NODE, node };

		branches[count++] = (struct snooping_branch){ key, true };
		mirror_set(&datapath->branches, &key,
			   &(struct weft_branch){ .has_router = !!isset(with_router.bits, node) });
	}
	snooping_configure(table->snooping, branches, count, is_in_its_vlan, (void *)sw);
	table->sw = sw;
	free(branches);
}

void groups_review(struct daemon *daemon)
{
	const struct fabric *fabric = daemon->replica.fabric;
	struct table *table, *next;

	HASH_ITER(hh, daemon->groups->tables, table, next)
		table->sw = NULL;
	for (size_t i = 0; i < fabric->switch_count; i++) {
		const struct vswitch *sw = fabric->switches[i];

		if (sw->settings.snooping && mirror_find(&daemon->datapath.switches, &sw->vni))
			want_switch(daemon, sw);
	}
	mirror_sweep(&daemon->datapath.branches, NULL, NULL);
	HASH_ITER(hh, daemon->groups->tables, table, next) {
		if (table->sw)
			continue;
		snooping_free(table->snooping);
		/* NOLINTNEXTLINE(clang-analyzer-*): it cannot follow what uthash keeps true. */
		HASH_DEL(daemon->groups->tables, table);
		free(table);
	}
	renew_lease(daemon);
}

static void adopt(struct daemon *daemon)
{
	int fd = daemon->datapath.listeners_fd;
	struct weft_listener_key key, *last;
	struct weft_listener value;

	for (last = NULL; !bpf_map_get_next_key(fd, last, &key); last = &key) {
		if (!bpf_map_lookup_elem(fd, &key, &value))
			snooping_adopt(want_table(daemon->groups, key.at.vni)->snooping, &key,
				       &value);
	}
	/* What the datapath has noted in a branch must not look like a change of its settings. */
	for (struct mirror_entry *entry = daemon->datapath.branches.entries; entry;
	     entry = entry->hh.next) {
		struct weft_branch *branch = (struct weft_branch *)entry->value;

		*branch = (struct weft_branch){ .has_router = branch->has_router };
	}
}

void groups_start(struct daemon *daemon)
{
	struct groups *groups = xcalloc(1, sizeof(*groups));

	daemon->groups = groups;
	groups->user = (struct snooping_user){ scramble_secret(), &daemon->datapath, write_entry,
					       erase_entry };
	adopt(daemon);
	punts_listen(daemon, WEFT_PUNT_GROUP, on_message);
	timer_start(event_new(daemon->events, -1, EV_PERSIST, on_tick, daemon), TICK_NS);
}
