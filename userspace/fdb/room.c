// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Limits. Whoever holds most pays: a switch at its limit takes from its fullest port, and a full
 * node from its greatest switch. The newest address goes, as the oldest are most likely real.
 */
#include "fdb/table.h"

/* How far a switch may be over its limit, until the node of its fullest port has made room. */
#define SLACK 1024
/* The greatest switch is looked for again once it has lost this part of its addresses. */
#define GREATEST_SHIFT 6

static struct seat *fullest_seat(const struct table *table)
{
	struct seat *fullest = table->seats[0];

	for (size_t i = 1; i < table->seat_count; i++) {
		if (table->seats[i]->count > fullest->count)
			fullest = table->seats[i];
	}
	return fullest;
}

/* The switch that pays for a new entry of this one's in a full node. */
static struct table *payer_for(struct table *table)
{
	struct fdb *fdb = table->fdb;

	if (!fdb->greatest || fdb->greatest->learned < fdb->greatest_down_to) {
		fdb->greatest = table;
		for (struct table *other = fdb->tables; other; other = other->hh.next) {
			if (other->learned > fdb->greatest->learned)
				fdb->greatest = other;
		}
		fdb->greatest_down_to =
			fdb->greatest->learned - (fdb->greatest->learned >> GREATEST_SHIFT);
	}
	return fdb->greatest->learned > table->learned + 1 ? fdb->greatest : table;
}

static bool node_is_full(const struct fdb *fdb)
{
	return fdb->total >= fdb->user.capacity;
}

/* A port that holds this many learns no more. */
static uint32_t full_at(struct table *table)
{
	if (table->learned >= table->limit + SLACK)
		return 0;
	if (table->learned >= table->limit ||
	    (node_is_full(table->fdb) && payer_for(table) == table))
		return less(fullest_seat(table)->count, 1);
	return UINT32_MAX;
}

bool room_port_is_full(struct table *table, const struct seat *seat)
{
	return seat->count >= full_at(table);
}

bool room_make(struct table *table, const struct seat *seat)
{
	struct table *payer;
	struct seat *fullest;
	struct peer *peer;

	if (!node_is_full(table->fdb))
		return true;
	payer = payer_for(table);
	fullest = fullest_seat(payer);
	if (!fullest->learned || (seat && payer == table && fullest->count <= seat->count + 1))
		return false;
	peer = table_peer(payer, fullest->node);
	if (peer)
		peer->lacking = true;
	table_forget(payer, fullest->learned->prev);
	return true;
}

static uint32_t count_up_to(const struct table *table, uint32_t level)
{
	uint32_t count = 0;

	for (size_t i = 0; i < table->seat_count; i++)
		count += MIN(table->seats[i]->count, level);
	return count;
}

/* The most that every port can keep. */
static uint32_t fair_level(const struct table *table)
{
	uint32_t low = 0, high = table->limit;

	while (low < high) {
		uint32_t middle = (low + high + 1) / 2;

		if (count_up_to(table, middle) <= table->limit)
			low = middle;
		else
			high = middle - 1;
	}
	return low;
}

/* Every node works out the same shares, and trims its own ports. */
static bool trim(struct table *table, unsigned int steps)
{
	uint32_t level = fair_level(table), spare = table->limit - count_up_to(table, level);

	for (size_t i = 0; i < table->seat_count; i++) {
		struct seat *seat = table->seats[i];
		uint32_t share = level;

		if (seat->count > level && spare) {
			share++;
			spare--;
		}
		while (seat_is_here(table, seat) && seat->count > share) {
			if (!steps--)
				return false;
			table_forget(table, seat->learned->prev);
		}
	}
	return true;
}

bool room_settle(struct table *table, unsigned int steps)
{
	const struct fdb_user *user = &table->fdb->user;
	bool done = table->learned <= table->limit || trim(table, steps);
	uint32_t most = full_at(table);

	if (most == UINT32_MAX && !table->has_full_port)
		return done;
	table->has_full_port = false;
	for (size_t i = 0; i < table->seat_count; i++) {
		struct seat *seat = table->seats[i];
		bool full = seat_is_here(table, seat) && !seat->gone && seat->count >= most;

		if (seat->full && !full)
			table_rearm(table);
		if (seat->full != full)
			user->set_full(user->context, table->vni, seat->port, full);
		seat->full = full;
		table->has_full_port |= full;
	}
	return done;
}
