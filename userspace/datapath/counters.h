/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Reads what the datapath has counted. What does not exist has counted nothing. */
#ifndef DATAPATH_COUNTERS_H
#define DATAPATH_COUNTERS_H

#include <weft/drops.h>

#include "datapath/datapath.h"
#include "datapath/health.h"

struct drop_counts {
	uint64_t of[__WEFT_DROP_COUNT];
};

/* What this node's resequencer has done, for the switches that exist. */
struct order_counts {
	uint64_t held;
	uint64_t gaps[__WEFT_GAP_COUNT];
};

struct weft_traffic counters_meter(const struct datapath *datapath, const struct weft_key *key);
/* All switches' frames out of a link, as it carries them. */
struct weft_traffic counters_link(const struct datapath *datapath, uint16_t label);
/* On the paths to and from that node. They start again when those paths change. */
void counters_flow(struct datapath *datapath, uint32_t vni, uint16_t node, struct sent_counts *sent,
		   struct received_counts *received);
struct order_counts counters_order(const struct datapath *datapath);

void counters_add_drops(const struct datapath *datapath, const struct weft_key *account,
			struct drop_counts *drops);
/* Those that belong to no port or link, with what the kernel lost on the detours. */
void counters_add_node_drops(const struct datapath *datapath, struct drop_counts *drops);

uint64_t counters_tally(const struct datapath *datapath, uint32_t vni, uint16_t port,
			enum weft_tally tally);
/* Adds one to a tally that is the daemon's. */
void counters_note(struct datapath *datapath, uint32_t vni, uint16_t port, enum weft_tally tally);

/* For a meter that is about to go. */
void counters_retire(struct datapath *datapath, const struct weft_key *key);
void counters_reset_link(struct datapath *datapath, uint16_t label);

#endif
