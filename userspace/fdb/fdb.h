/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * One node's address tables, one for each switch that has a port on it. Pure.
 *
 * The node of a port claims and ages the addresses behind it, and tells the switch's other nodes.
 * Whatever comes in is only queued. fdb_work() serves the switches in turn, a slice each, so that
 * none waits for another's flood. Times are nanoseconds on this node's clock.
 */
#ifndef FDB_FDB_H
#define FDB_FDB_H

#include <weft/maps.h>

#include "fabric/fabric.h"

#define FDB_BATCH 128

enum fdb_event {
	FDB_CLAIMED,
	FDB_ASKED, /* whoever has this address is to claim it again */
	FDB_FORGOTTEN,
	FDB_FLUSHED, /* all of the sender's on this port and VLAN, where 0 means all */
	/* Around a list of all that the sender has; whatever is not in it is gone. */
	FDB_LIST_BEGINS,
	FDB_LIST_ENDS,
	FDB_LIST_WANTED,
	__FDB_EVENT_COUNT
};

struct fdb_news {
	uint8_t mac[ETH_ALEN];
	uint16_t vlan, port, event;
	uint32_t moves;
	uint64_t stamp; /* of two claims, the greater wins */
	uint64_t seen; /* the address's last frame */
};

/* What nodes send each other, in order. Its times are on the sender's clock. */
struct fdb_batch {
	uint32_t vni, count;
	uint64_t sent;
	struct fdb_news news[FDB_BATCH];
};

#define FDB_BATCH_SIZE(count) (offsetof(struct fdb_batch, news) + (count) * sizeof(struct fdb_news))

struct fdb_port_facts {
	uint32_t ifindex; /* of a port of this node, or 0 while that is down */
	uint32_t longest_burst;
};

struct fdb_user {
	uint32_t node;
	uint32_t capacity; /* of the datapath's table */
	uint64_t secret;
	uint64_t first_stamp; /* above all that an earlier daemon has used, if it can be */
	void *context;

	struct fdb_port_facts (*inspect)(void *context, uint32_t vni, const struct port *port);
	void (*send)(void *context, uint32_t node, const struct fdb_batch *batch);
	bool (*write)(void *context, const struct weft_address_key *key,
		      const struct weft_address *value);
	void (*erase)(void *context, const struct weft_address_key *key);
	/* When the datapath last had a frame from it, or 0. */
	uint64_t (*seen)(void *context, const struct weft_address_key *key);
	/* The datapath is to report again what it has only just reported. No ports: no switch. */
	void (*rearm)(void *context, uint32_t vni, uint32_t ports_here);
	/* Whether a port of this node is to stop reporting new addresses. */
	void (*set_full)(void *context, uint32_t vni, uint16_t port, bool full);
	void (*refused)(void *context, uint32_t vni, uint16_t port);
};

struct fdb *fdb_new(const struct fdb_user *user);
/* Leaves the datapath as it is. */
void fdb_free(struct fdb *fdb);
/* Before the first fdb_configure(): an entry that the datapath has. */
void fdb_adopt(struct fdb *fdb, const struct weft_address_key *key,
	       const struct weft_address *value);

/* State every switch that has a port here, and then drop the rest. Keeps no pointer. */
void fdb_configure(struct fdb *fdb, const struct vswitch *sw);
void fdb_drop_unstated(struct fdb *fdb);

void fdb_sight(struct fdb *fdb, const struct weft_sighting *sighting);
void fdb_hear(struct fdb *fdb, uint32_t node, const struct fdb_batch *batch, uint64_t now);
/* For a node that may have missed some news. */
void fdb_exchange(struct fdb *fdb, uint32_t node);
/*
 * What a node has learned; a port or VLAN of 0 means all. If it is this node, all are told. Another
 * is asked for its list.
 */
void fdb_flush(struct fdb *fdb, uint32_t vni, uint32_t node, uint16_t port, uint16_t vlan);
/* What a port of this node has had no frame from since that time. */
void fdb_flush_idle(struct fdb *fdb, uint32_t vni, uint16_t port, uint64_t since);
/* About once a second. */
void fdb_tick(struct fdb *fdb, uint64_t now);

/* Does a slice of one switch's work. Returns whether any switch has more. */
bool fdb_work(struct fdb *fdb, uint64_t now);
/* Does a slice of this switch's, out of turn. Returns whether it has more. */
bool fdb_work_on(struct fdb *fdb, uint32_t vni, uint64_t now);

struct fdb_row {
	struct weft_address_key key;
	uint16_t port;
	bool is_static;
	uint32_t moves;
	uint64_t seen; /* only its own node knows of the last frame */
};

/* What the switch has learned on one node. */
void fdb_list(struct fdb *fdb, uint32_t vni, uint32_t node,
	      void (*take)(const struct fdb_row *row, void *context), void *context);
/* How many a port has learned. */
uint32_t fdb_count(const struct fdb *fdb, uint32_t vni, uint32_t node, uint16_t port);

#endif
