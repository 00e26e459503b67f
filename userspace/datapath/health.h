/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What the two ends of a flow have counted on its paths, and what follows from both. Pure. */
#ifndef DATAPATH_HEALTH_H
#define DATAPATH_HEALTH_H

#include <stdbool.h>
#include <stdint.h>

#include <weft/maps.h>

/* Daemons send these to each other. Bursts count from the start of the generation. */
struct sent_counts {
	uint32_t generation;
	uint32_t unused;
	struct sent_on_path {
		uint64_t bytes, packets;
		uint64_t bursts, settled; /* the second leaves out those that may be on their way */
	} paths[WEFT_MAX_PATHS];
};

struct received_counts {
	uint32_t generation;
	uint32_t joined; /* it was under way before this node listened */
	struct received_on_path {
		uint64_t expected, arrived;
		uint32_t recently_expected, recently_arrived;
		uint64_t held, flushes;
		uint32_t delay;
		uint16_t has_delay, live; /* the second: frames are still coming */
	} paths[WEFT_MAX_PATHS];
};

struct path_health {
	uint64_t lost, held, flushes;
	uint32_t loss; /* recent, of WEFT_SHARE_WHOLE */
};

void health_count_sent(struct sent_counts *counts, const struct weft_flow *flow, uint64_t now);
void health_count_received(struct received_counts *counts, const struct weft_flow *flow,
			   uint64_t now);

struct path_health health_of_path(const struct sent_counts *sent,
				  const struct received_counts *received, uint32_t index);
/* By how much each path is slower than the fastest. False unless frames have timed them all. */
bool health_delays_us(const struct sent_counts *sent, const struct received_counts *received,
		      uint32_t path_count, uint64_t *delays);

#endif
