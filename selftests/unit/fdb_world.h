/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Three nodes' address tables, each over a model of its datapath and on a clock of its own. Every
 * switch has port N on node N, and port 4 on node 1. Addresses are small numbers.
 */
#ifndef UNIT_FDB_WORLD_H
#define UNIT_FDB_WORLD_H

#include "asserts.h"
#include "dice.h"
#include "fdb/fdb.h"

#define NODES 3
#define PORTS 4
#define SWITCHES 2
#define STATIONS 2048
#define VLANS 3
#define NODE_CAPACITY 1500

enum {
	BLUE = 1,
	RED
};

struct world_node {
	struct fdb *fdb;
	struct weft_address entries[SWITCHES + 1][VLANS][STATIONS]; /* a port of 0 for none */
	uint32_t entry_count, writes;
	/* By sender, in order. */
	struct fdb_batch *mail[NODES + 1];
	size_t mail_count[NODES + 1];
};

struct world {
	uint64_t now;
	struct world_node nodes[NODES + 1];
	uint32_t claims; /* that have been sent, once for each receiver */
	bool full[SWITCHES + 1][PORTS + 1];
	uint32_t refused[SWITCHES + 1][PORTS + 1];

	/* Change these, then call world_configure(). */
	struct vswitch switches[SWITCHES + 1];
	struct port ports[SWITCHES + 1][PORTS];
	bool down[PORTS + 1];
};

extern struct world world;

int world_start(void **state);
int world_end(void **state);
void world_configure(void);
void world_configure_node(uint32_t node);
/* Its mail is lost, and its datapath stays. */
void world_restart(uint32_t node);
uint64_t world_clock(uint32_t node);

/* A microsecond later. The daemon only queues it. */
void world_frame(uint32_t vni, uint16_t vlan, uint32_t station, uint16_t port);
/* One batch, if there is one. */
bool world_deliver(uint32_t from, uint32_t to);
void world_lose_mail(uint32_t from, uint32_t to);
/* One slice. */
bool world_work(uint32_t node);
void world_settle(void);
void world_wait(uint32_t seconds);

/* These fail unless all nodes agree. */
uint16_t world_port_of(uint32_t vni, uint16_t vlan, uint32_t station);
uint32_t world_count(uint32_t vni, uint16_t port);

#endif
