/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Seeded traffic for the resequencer: splitters, and paths that delay, cut and lose. */
#ifndef UNIT_RESEQ_TRAFFIC_H
#define UNIT_RESEQ_TRAFFIC_H

#include <stdint.h>

#include "reseq_frames.h"

#define TRAFFIC_SWITCHES 2
#define TRAFFIC_FLOWS 4
#define TRAFFIC_BURSTS 1000 /* in each flow */

/* Each `most` bounds a random draw. Chances are in thousandths, for each burst or frame. */
struct weather {
	uint32_t most_paths, most_segments;
	uint64_t most_gap_ns; /* between bursts */
	uint64_t most_delay_ns; /* of a path */
	uint64_t most_overtaking_ns; /* by which a burst falls behind on its own path */
	bool even_shares;
	uint32_t loss, new_epoch, restart, silence;
	uint32_t spared_bursts; /* so many at the start of a run are never lost */
	uint32_t budget;
};

struct traffic_frame {
	struct held_header header; /* the turn is left to the datapath */
	uint32_t flow, length;
	uint32_t run_start; /* the first seq of its run */
	uint64_t sent;
	uint64_t arrival; /* RESEQ_NEVER if it is lost */
	uint64_t overtaken; /* when a later frame on its path first arrives */
};

/* Returns the frames flow by flow, in the order sent. The caller frees them. */
struct traffic_frame *traffic_make(const struct weather *weather, unsigned short seed[3],
				   size_t *count);

/* From 0 to `most`. */
uint64_t traffic_draw(unsigned short seed[3], uint64_t most);

#endif
