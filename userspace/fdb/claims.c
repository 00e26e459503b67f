// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Where an address is. Claims are ordered by a Lamport stamp and then by node, so all nodes agree
 * on the winner, and a node that loses withdraws its claim. The times of frames only help to make
 * that winner the port that had the last frame; agreement does not rest on them.
 */
#include "fdb/table.h"

/* In a loop every address is on two nodes at once, and they could contend for it without end. */
#define RECLAIM_COST_NS 100000
#define RECLAIM_BURST_NS NS_PER_SEC

static void claim(struct table *table, struct address *wanted)
{
	const struct address *placed;

	wanted->stamp = ++table->fdb->stamp;
	placed = table_place(table, wanted);
	if (placed)
		table_tell_of(table, EVERY_PEER, FDB_CLAIMED, placed);
}

/* The datapath does not report a frame on the port that it has for the address. */
static void sight_again_if_back(struct table *table, struct address *present, uint64_t left_at)
{
	if (seat_is_here(table, present->seat) && table_last_seen(table, present) > left_at)
		fdb_sight(table->fdb, &(struct weft_sighting){ present->key, present->seat->port,
							       present->seen });
}

static void take_sighting(struct table *table, struct address *wanted, struct address *present)
{
	const struct fdb_user *user = &table->fdb->user;
	const struct seat *seat = wanted->seat;

	table->sighted = true;
	if (!seat || !seat_may_hold(seat, wanted->key.vlan) || (present && present->is_static) ||
	    (present && present->seat != seat && present->claimed_at > wanted->seen))
		return table_rearm(table);
	if (!present && (room_port_is_full(table, seat) || !room_make(table, seat)))
		return user->refused(user->context, table->vni, seat->port);
	if (present && present->seat == seat) {
		/* Writing it also tells the datapath that it is no longer contested. */
		present->claimed_at = MAX(present->claimed_at, wanted->seen);
		present->seen = MAX(table_last_seen(table, present), wanted->seen);
		table_place(table, present);
		return;
	}
	if (present) {
		wanted->moves = present->moves + 1;
		sight_again_if_back(table, present, wanted->seen);
	}
	claim(table, wanted);
}

static bool beats(const struct address *wanted, const struct address *present)
{
	if (wanted->seat->node == present->seat->node)
		return true;
	return wanted->stamp != present->stamp ? wanted->stamp > present->stamp :
						 wanted->seat->node > present->seat->node;
}

static bool afford_reclaim(struct table *table)
{
	uint64_t now = table->fdb->now;

	if (table->reclaims_due > now + RECLAIM_BURST_NS)
		return false;
	table->reclaims_due = MAX(table->reclaims_due, now) + RECLAIM_COST_NS;
	return true;
}

/* A frame that came back here before the news of its leaving was not reported. */
static void give_way(struct table *table, const struct address *wanted, struct address *own)
{
	if (table_last_seen(table, own) > wanted->seen && afford_reclaim(table)) {
		own->moves = MAX(own->moves, wanted->moves + 1);
		own->claimed_at = own->seen;
		return claim(table, own);
	}
	table_tell_of(table, EVERY_PEER, FDB_FORGOTTEN, own);
	table_rearm(table);
	if (!table_place(table, wanted))
		table_drop(table, own);
}

static void take_claim(struct table *table, const struct task *task, const struct address *wanted,
		       struct address *present)
{
	struct peer *peer;

	if (!wanted->seat || wanted->seat->gone || (present && present->is_static)) {
		peer = table_peer(table, task->node);
		if (peer)
			peer->ahead = true;
	} else if (present && !beats(wanted, present)) {
		address_note_rival(present, task->node);
	} else if (present && seat_is_here(table, present->seat)) {
		give_way(table, wanted, present);
	} else if ((!present && !room_make(table, wanted->seat)) || !table_place(table, wanted)) {
		peer = table_peer(table, task->node);
		if (peer)
			peer->lacking = true;
	}
}

static void take_withdrawal(struct table *table, uint32_t node, struct address *present)
{
	if (present->seat->node == node)
		table_drop(table, present);
	else if (present->rival == node)
		present->rival = 0;
}

void claims_take(struct table *table, const struct task *task)
{
	const struct fdb_news *news = &task->news;
	struct address wanted = {
		.key = table_key(table, news->mac, news->vlan),
		.moves = news->moves,
		.stamp = news->stamp,
		.seen = news->seen,
		.claimed_at = news->seen,
		.seat = table_seat(table, task->node, news->port),
	};
	struct address *present = table_address(table, &wanted.key);

	table->fdb->stamp = MAX(table->fdb->stamp, news->stamp);
	if (news->event == TASK_SIGHTING)
		take_sighting(table, &wanted, present);
	else if (news->event == FDB_CLAIMED)
		take_claim(table, task, &wanted, present);
	else if (!present || present->is_static)
		return;
	else if (news->event == FDB_FORGOTTEN)
		take_withdrawal(table, task->node, present);
	else if (seat_is_here(table, present->seat))
		table_tell_of(table, task->node, FDB_CLAIMED, present);
}
