/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What the parts of the engine share. */
#ifndef FDB_TABLE_H
#define FDB_TABLE_H

#include <uthash.h>
#include <utlist.h>

#include "base/util.h"
#include "fdb/fdb.h"

#define EVERY_PEER 0
#define SEVERAL_RIVALS UINT16_MAX

struct address {
	struct weft_address_key key;
	uint32_t moves, longest_burst;
	uint64_t stamp, seen;
	uint64_t claimed_at; /* the frame that put it on its port */
	struct seat *seat;
	uint16_t
		rival; /* a node whose claim has lost and is not yet withdrawn, or SEVERAL_RIVALS */
	bool is_static;
	bool in_doubt; /* a list is under way, and has not had it yet */
	struct address *prev, *next;
	UT_hash_handle hh;
};

/* A port, as a place for addresses. */
struct seat {
	uint16_t node, port;
	bool stated, gone;
	bool learns; /* always, on another node: that one is the judge */
	bool full; /* as the datapath has been told */
	struct fdb_port_facts facts;
	struct vlan_set *vlans; /* NULL on another node */
	struct address *learned; /* the oldest first */
	uint32_t count;
};

struct peer {
	uint16_t node;
	bool ahead; /* it has told of something that the settings here do not allow yet */
	bool lacking; /* some of its addresses have found no room here */
};

enum task_kind {
	TASK_SIGHTING = __FDB_EVENT_COUNT,
	TASK_REVIEW,
	TASK_AGEING,
	TASK_FLUSH_IDLE, /* what a port has not seen since the task's time */
};

/* Its event may also be an enum task_kind, and its time is on this node's clock. */
struct task {
	struct fdb_news news;
	uint16_t node;
};

struct table {
	struct fdb *fdb;
	uint32_t vni;
	bool stated;
	uint32_t limit;
	uint64_t ageing, next_expiry, reclaims_due;
	struct seat **seats; /* by node and port */
	size_t seat_count;
	uint32_t ports_here;
	struct peer *peers;
	size_t peer_count;

	struct address *addresses, *statics;
	uint32_t learned;
	bool has_full_port;
	bool sighted; /* since the datapath was last rearmed */

	struct task *tasks;
	size_t first_task, task_count, task_room;
	/* How far the first task has got, if it is one that visits addresses. */
	bool sweeping;
	uint32_t next_seat; /* as seat_key() */
	struct address *cursor;

	struct table *prev, *next; /* while it has work */
	UT_hash_handle hh;
};

/* What takes another node's times to this node's clock. It errs only towards later. */
struct clock_offset {
	int64_t offset;
	uint64_t taken_at;
};

struct fdb {
	struct fdb_user user;
	uint64_t now, stamp;
	struct table *tables, *busy;
	uint32_t total; /* in the datapath */
	struct table *greatest; /* about; or NULL */
	uint32_t greatest_down_to;
	struct clock_offset clocks[WEFT_MAX_NODES + 1];

	struct fdb_batch outbox;
	const struct table *outbox_table;
	uint32_t outbox_to;
};

static inline uint32_t seat_key(uint32_t node, uint16_t port)
{
	return node << 16 | port;
}

static inline bool seat_is_here(const struct table *table, const struct seat *seat)
{
	return seat->node == table->fdb->user.node;
}

static inline bool seat_may_hold(const struct seat *seat, uint16_t vlan)
{
	return !seat->gone && seat->learns &&
	       (!seat->vlans || (vlan <= WEFT_MAX_VLAN && isset(seat->vlans->bits, vlan)));
}

static inline void address_note_rival(struct address *address, uint16_t node)
{
	address->rival = address->rival && address->rival != node ? SEVERAL_RIVALS : node;
}

/* table.c */
struct table *table_find(const struct fdb *fdb, uint32_t vni);
/* The place of the first seat whose key is not below this one. */
size_t table_seat_index(const struct table *table, uint32_t key);
struct seat *table_seat(const struct table *table, uint32_t node, uint16_t port);
struct peer *table_peer(const struct table *table, uint32_t node);
struct weft_address_key table_key(const struct table *table, const uint8_t *mac, uint16_t vlan);
struct address *table_address(const struct table *table, const struct weft_address_key *key);
/* Adds or replaces the entry of its key. The first leaves the datapath alone. */
struct address *table_record(struct table *table, const struct address *wanted);
struct address *table_place(struct table *table, const struct address *wanted);
void table_drop(struct table *table, struct address *address);
/* Also tells the other nodes, if it is this node's claim. */
void table_forget(struct table *table, struct address *address);
/* Brings `seen` up to date. */
uint64_t table_last_seen(const struct table *table, struct address *address);
void table_rearm(struct table *table);
void table_tell(const struct table *table, uint32_t to, const struct fdb_news *news);
void table_tell_of(const struct table *table, uint32_t to, enum fdb_event event,
		   const struct address *address);
void table_send_news(struct fdb *fdb);

/* queue.c */
void queue_add(struct table *table, uint32_t node, const struct fdb_news *news);
void queue_wake(struct table *table);
void queue_exchange(struct table *table, uint32_t node);

/* claims.c */
void claims_take(struct table *table, const struct task *task);

/* sweeps.c. Spends from `steps`, and returns whether the task is done. */
bool sweep_go_on(struct table *table, const struct task *task, unsigned int *steps);

/* room.c */
bool room_port_is_full(struct table *table, const struct seat *seat);
/* For a new entry, in the node's table. A static one has no seat. */
bool room_make(struct table *table, const struct seat *seat);
/* Gives up what is over the limit, and says which ports are full. Returns whether it is done. */
bool room_settle(struct table *table, unsigned int steps);

#endif
