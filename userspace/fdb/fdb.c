// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The tables' making, settings and end. */
#include "fdb/table.h"

struct fdb *fdb_new(const struct fdb_user *user)
{
	struct fdb *fdb = xcalloc(1, sizeof(*fdb));

	fdb->user = *user;
	fdb->stamp = user->first_stamp;
	return fdb;
}

static struct table *want_table(struct fdb *fdb, uint32_t vni)
{
	struct table *table = table_find(fdb, vni);

	if (table)
		return table;
	table = xcalloc(1, sizeof(*table));
	table->fdb = fdb;
	table->vni = vni;
	HASH_ADD(hh, fdb->tables, vni, sizeof(vni), table);
	return table;
}

static void free_table(struct fdb *fdb, struct table *table)
{
	struct address *address = table->addresses, *next;

	HASH_CLEAR(hh, table->addresses);
	for (; address; address = next) {
		next = address->hh.next;
		free(address);
	}
	for (size_t i = 0; i < table->seat_count; i++) {
		free(table->seats[i]->vlans);
		free(table->seats[i]);
	}
	if (table->prev)
		DL_DELETE(fdb->busy, table);
	/* NOLINTNEXTLINE(clang-analyzer-*): it cannot follow what uthash keeps true. */
	HASH_DEL(fdb->tables, table);
	fdb->greatest = NULL;
	free(table->seats);
	free(table->peers);
	free(table->tasks);
	free(table);
}

void fdb_free(struct fdb *fdb)
{
	struct table *table, *next;

	HASH_ITER(hh, fdb->tables, table, next)
		free_table(fdb, table);
	free(fdb);
}

static struct seat *want_seat(struct table *table, uint32_t node, uint16_t port)
{
	size_t index = table_seat_index(table, seat_key(node, port));
	struct seat *seat = table_seat(table, node, port);

	if (seat)
		return seat;
	seat = xcalloc(1, sizeof(*seat));
	seat->node = node;
	seat->port = port;
	table->seats = xreallocarray(table->seats, table->seat_count + 1, sizeof(struct seat *));
	memmove(&table->seats[index + 1], &table->seats[index],
		(table->seat_count++ - index) * sizeof(struct seat *));
	table->seats[index] = seat;
	return seat;
}

void fdb_adopt(struct fdb *fdb, const struct weft_address_key *key,
	       const struct weft_address *value)
{
	struct table *table = want_table(fdb, key->vni);
	const struct address wanted = {
		.key = *key,
		.moves = value->moves,
		.seen = value->seen,
		.seat = want_seat(table, value->node, value->port),
		.is_static = value->is_static,
	};

	table_record(table, &wanted)->longest_burst = value->longest_burst;
}

static void review_seat(struct table *table, const struct seat *seat)
{
	queue_add(table, seat->node,
		  &(struct fdb_news){ .port = seat->port, .event = TASK_REVIEW });
}

/* Returns whether they have changed. */
static bool set_vlans(struct seat *seat, const struct vswitch *sw, const struct port *port)
{
	struct vlan_set vlans = {};

	if (sw->settings.vlan_filtering) {
		vlans = port->settings.trunk;
		setbit(vlans.bits, port->settings.vlan);
		clrbit(vlans.bits, 0);
	} else {
		setbit(vlans.bits, 0);
	}
	if (seat->vlans && !memcmp(seat->vlans, &vlans, sizeof(vlans)))
		return false;
	free(seat->vlans);
	seat->vlans = xmemdup(&vlans, sizeof(vlans));
	return true;
}

static void configure_seat(struct table *table, const struct vswitch *sw, const struct port *port)
{
	const struct fdb_user *user = &table->fdb->user;
	struct fdb_port_facts facts = user->inspect(user->context, sw->vni, port);
	struct seat *seat = want_seat(table, port->node, port->number);
	bool here = seat_is_here(table, seat);
	bool learns = !here || (facts.ifindex && port->settings.learning);
	bool changed = here && set_vlans(seat, sw, port);

	if (seat->facts.ifindex && seat->facts.ifindex != facts.ifindex)
		fdb_flush(table->fdb, sw->vni, port->node, port->number, 0);
	if (seat->count &&
	    (changed || seat->learns != learns || seat->facts.longest_burst != facts.longest_burst))
		review_seat(table, seat);
	seat->facts = facts;
	seat->learns = learns;
	seat->stated = true;
	seat->gone = false;
}

static void configure_statics(struct table *table, const struct vswitch *sw)
{
	struct address *address, *next;

	DL_FOREACH(table->statics, address)
		address->in_doubt = true;
	for (size_t i = 0; i < sw->static_count; i++) {
		const struct port *port = vswitch_find_port(sw, sw->statics[i].port);
		const struct address wanted = {
			.key = table_key(table, sw->statics[i].mac, sw->statics[i].vlan),
			.seat = port ? table_seat(table, port->node, port->number) : NULL,
			.is_static = true,
		};

		address = table_address(table, &wanted.key);
		if (!wanted.seat || (!address && !room_make(table, NULL)))
			continue;
		if (address && !address->is_static && seat_is_here(table, address->seat))
			table_tell_of(table, EVERY_PEER, FDB_FORGOTTEN, address);
		if (address && address->is_static && address->seat == wanted.seat &&
		    address->longest_burst == wanted.seat->facts.longest_burst)
			address->in_doubt = false;
		else
			table_place(table, &wanted);
	}
	DL_FOREACH_SAFE(table->statics, address, next) {
		if (address->in_doubt)
			table_drop(table, address);
	}
}

static void configure_peers(struct table *table)
{
	struct peer *peers = xcalloc(table->seat_count, sizeof(*peers));
	size_t count = 0;

	for (size_t i = 0; i < table->seat_count; i++) {
		const struct seat *seat = table->seats[i];
		const struct peer *old;

		if (seat->gone || seat_is_here(table, seat) ||
		    (count && peers[count - 1].node == seat->node))
			continue;
		old = table_peer(table, seat->node);
		if (!old || old->ahead)
			queue_exchange(table, seat->node);
		peers[count++] = (struct peer){ seat->node, .lacking = old && old->lacking };
	}
	free(table->peers);
	table->peers = peers;
	table->peer_count = count;
}

void fdb_configure(struct fdb *fdb, const struct vswitch *sw)
{
	struct table *table = want_table(fdb, sw->vni);
	uint32_t ports_here = 0;

	if (table->ageing != sw->ageing * NS_PER_SEC)
		table->next_expiry = 0;
	if (table->limit != sw->settings.address_limit)
		queue_wake(table);
	table->ageing = sw->ageing * NS_PER_SEC;
	table->limit = sw->settings.address_limit;
	table->stated = true;
	for (size_t i = 0; i < sw->port_count; i++) {
		configure_seat(table, sw, &sw->ports[i]);
		ports_here += sw->ports[i].node == fdb->user.node;
	}
	for (size_t i = 0; i < table->seat_count; i++) {
		struct seat *seat = table->seats[i];

		if (!seat->stated && !seat->gone)
			review_seat(table, seat);
		seat->gone = !seat->stated;
		seat->stated = false;
	}
	if (table->ports_here != ports_here) {
		table->ports_here = ports_here;
		table->sighted = true;
		table_rearm(table);
	}
	configure_peers(table);
	configure_statics(table, sw);
}

void fdb_drop_unstated(struct fdb *fdb)
{
	const struct fdb_user *user = &fdb->user;
	struct table *table, *next;

	table_send_news(fdb);
	HASH_ITER(hh, fdb->tables, table, next) {
		if (table->stated) {
			table->stated = false;
			continue;
		}
		for (struct address *address = table->addresses; address;
		     address = address->hh.next)
			user->erase(user->context, &address->key);
		fdb->total -= HASH_COUNT(table->addresses);
		for (size_t i = 0; i < table->seat_count; i++) {
			if (table->seats[i]->full)
				user->set_full(user->context, table->vni, table->seats[i]->port,
					       false);
		}
		user->rearm(user->context, table->vni, 0);
		free_table(fdb, table);
	}
}

void fdb_list(struct fdb *fdb, uint32_t vni, uint32_t node,
	      void (*take)(const struct fdb_row *row, void *context), void *context)
{
	const struct table *table = table_find(fdb, vni);

	for (struct address *address = table ? table->addresses : NULL; address;
	     address = address->hh.next) {
		if (address->is_static || address->seat->node != node)
			continue;
		if (node == fdb->user.node)
			table_last_seen(table, address);
		take(&(struct fdb_row){ address->key, address->seat->port, false, address->moves,
					address->seen },
		     context);
	}
}

uint32_t fdb_count(const struct fdb *fdb, uint32_t vni, uint32_t node, uint16_t port)
{
	const struct table *table = table_find(fdb, vni);
	const struct seat *seat = table ? table_seat(table, node, port) : NULL;

	return seat ? seat->count : 0;
}
