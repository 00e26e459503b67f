// SPDX-License-Identifier: GPL-2.0 OR MIT
/* A switch's entries, kept in step with the datapath, and the news of them. */
#include "fdb/table.h"

#include "base/scramble.h"

struct table *table_find(const struct fdb *fdb, uint32_t vni)
{
	struct table *table;

	HASH_FIND(hh, fdb->tables, &vni, sizeof(vni), table);
	return table;
}

size_t table_seat_index(const struct table *table, uint32_t key)
{
	size_t low = 0, high = table->seat_count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (seat_key(table->seats[middle]->node, table->seats[middle]->port) < key)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

struct seat *table_seat(const struct table *table, uint32_t node, uint16_t port)
{
	size_t index = table_seat_index(table, seat_key(node, port));
	struct seat *seat = index < table->seat_count ? table->seats[index] : NULL;

	return seat && seat->node == node && seat->port == port ? seat : NULL;
}

struct peer *table_peer(const struct table *table, uint32_t node)
{
	for (size_t i = 0; i < table->peer_count; i++) {
		if (table->peers[i].node == node)
			return &table->peers[i];
	}
	return NULL;
}

struct weft_address_key table_key(const struct table *table, const uint8_t *mac, uint16_t vlan)
{
	struct weft_address_key key = { .vni = table->vni, .vlan = vlan };

	memcpy(key.mac, mac, ETH_ALEN);
	return key;
}

static uint32_t hash_of(const struct table *table, const struct weft_address_key *key)
{
	return scramble(table->fdb->user.secret, key, sizeof(*key));
}

struct address *table_address(const struct table *table, const struct weft_address_key *key)
{
	uint32_t hash = hash_of(table, key);
	struct address *address;

	HASH_FIND_BYHASHVALUE(hh, table->addresses, key, sizeof(*key), hash, address);
	return address;
}

static void unseat(struct table *table, struct address *address)
{
	if (address->is_static) {
		DL_DELETE(table->statics, address);
		return;
	}
	if (table->cursor == address)
		table->cursor = address->next;
	DL_DELETE(address->seat->learned, address);
	address->seat->count--;
	table->learned--;
}

static void seat(struct table *table, struct address *address)
{
	struct fdb *fdb = table->fdb;

	if (address->is_static) {
		DL_APPEND(table->statics, address);
		return;
	}
	DL_APPEND(address->seat->learned, address);
	address->seat->count++;
	table->learned++;
	if (fdb->greatest && table->learned > fdb->greatest->learned)
		fdb->greatest = table;
	if (seat_is_here(table, address->seat))
		table->next_expiry = MIN(table->next_expiry, address->seen + table->ageing);
}

struct address *table_record(struct table *table, const struct address *wanted)
{
	struct address *address = table_address(table, &wanted->key);
	bool moves = !address || address->seat != wanted->seat ||
		     address->is_static != wanted->is_static;

	if (!address) {
		uint32_t hash = hash_of(table, &wanted->key);

		address = xcalloc(1, sizeof(*address));
		address->key = wanted->key;
		HASH_ADD_BYHASHVALUE(hh, table->addresses, key, sizeof(wanted->key), hash, address);
		table->fdb->total++;
	} else if (moves) {
		if (address->rival == wanted->seat->node)
			address->rival = 0;
		if (address->seat->node != wanted->seat->node &&
		    !seat_is_here(table, address->seat))
			address_note_rival(address, address->seat->node);
		unseat(table, address);
	}
	address->moves = wanted->moves;
	address->stamp = wanted->stamp;
	address->seen = wanted->seen;
	address->claimed_at = wanted->claimed_at;
	address->seat = wanted->seat;
	address->longest_burst = wanted->seat->facts.longest_burst;
	address->is_static = wanted->is_static;
	address->in_doubt = false;
	if (moves)
		seat(table, address);
	return address;
}

struct address *table_place(struct table *table, const struct address *wanted)
{
	const struct fdb_user *user = &table->fdb->user;
	const struct weft_address value = {
		.node = wanted->seat->node,
		.port = wanted->seat->port,
		.longest_burst = wanted->seat->facts.longest_burst,
		.seen = wanted->seen,
		.moves = wanted->moves,
		.is_static = wanted->is_static,
		.unsettled = UINT16_MAX,
	};

	return user->write(user->context, &wanted->key, &value) ? table_record(table, wanted) :
								  NULL;
}

void table_rearm(struct table *table)
{
	const struct fdb_user *user = &table->fdb->user;

	if (table->sighted)
		user->rearm(user->context, table->vni, table->ports_here);
	table->sighted = false;
}

void table_drop(struct table *table, struct address *address)
{
	const struct fdb_user *user = &table->fdb->user;

	/* If the rival has missed the claim that beat it, it still has the address. */
	if (address->rival)
		table_tell_of(table, EVERY_PEER, FDB_ASKED, address);
	table_rearm(table);
	user->erase(user->context, &address->key);
	unseat(table, address);
	/* NOLINTNEXTLINE(clang-analyzer-*): it cannot follow what uthash keeps true. */
	HASH_DEL(table->addresses, address);
	table->fdb->total--;
	free(address);
}

void table_forget(struct table *table, struct address *address)
{
	if (!address->is_static && seat_is_here(table, address->seat))
		table_tell_of(table, EVERY_PEER, FDB_FORGOTTEN, address);
	table_drop(table, address);
}

uint64_t table_last_seen(const struct table *table, struct address *address)
{
	const struct fdb_user *user = &table->fdb->user;
	uint64_t seen = user->seen(user->context, &address->key);

	address->seen = MAX(address->seen, seen);
	return address->seen;
}

void table_send_news(struct fdb *fdb)
{
	const struct table *table = fdb->outbox_table;
	const struct fdb_user *user = &fdb->user;

	if (!fdb->outbox.count)
		return;
	fdb->outbox.vni = table->vni;
	fdb->outbox.sent = fdb->now;
	if (fdb->outbox_to != EVERY_PEER)
		user->send(user->context, fdb->outbox_to, &fdb->outbox);
	for (size_t i = 0; fdb->outbox_to == EVERY_PEER && i < table->peer_count; i++)
		user->send(user->context, table->peers[i].node, &fdb->outbox);
	fdb->outbox.count = 0;
}

void table_tell(const struct table *table, uint32_t to, const struct fdb_news *news)
{
	struct fdb *fdb = table->fdb;

	if (fdb->outbox_table != table || fdb->outbox_to != to || fdb->outbox.count == FDB_BATCH)
		table_send_news(fdb);
	fdb->outbox_table = table;
	fdb->outbox_to = to;
	fdb->outbox.news[fdb->outbox.count++] = *news;
}

void table_tell_of(const struct table *table, uint32_t to, enum fdb_event event,
		   const struct address *address)
{
	struct fdb_news news = {
		.vlan = address->key.vlan,
		.port = address->seat->port,
		.event = event,
		.moves = address->moves,
		.stamp = address->stamp,
		.seen = address->seen,
	};

	memcpy(news.mac, address->key.mac, ETH_ALEN);
	table_tell(table, to, &news);
}
