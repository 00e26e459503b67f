/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Seeded traffic for the resequencer: splitters, and paths that delay, cut, copy and lose. */
#ifndef UNIT_RESEQ_TRAFFIC_H
#define UNIT_RESEQ_TRAFFIC_H

#include "dice.h"
#include "reseq_frames.h"

#define TRAFFIC_SWITCHES 2
#define TRAFFIC_MOST_FLOWS 4

/* Bursts at even intervals, over two paths that stay as they are. */
struct steady {
	uint64_t interval_ns; /* 0 if the traffic is not steady */
	uint64_t delays_ns[2];
	uint32_t shares[2];
	bool lossy[2];
};

/* Each `most` bounds a random draw. Chances are in thousandths, for each burst or frame. */
struct weather {
	uint32_t flows, bursts; /* in each flow */
	uint32_t most_paths, most_segments, most_lag;
	uint64_t most_gap_ns; /* between bursts */
	uint64_t most_delay_ns; /* of a path */
	uint64_t most_overtaking_ns; /* by which a burst falls behind on its own path */
	bool unmarked_swaps; /* no frame has WEFT_TAG_MOVED */
	uint32_t loss, flush_loss, duplication, whole;
	uint32_t new_epoch, restart, silence, blackout, dead_path;
	uint32_t failover; /* for each new epoch */
	uint32_t budget;
	struct steady steady;
};

struct traffic_epoch {
	uint32_t from;
	uint64_t delays_ns[WEFT_MAX_PATHS];
};

struct traffic_frame {
	struct held_header header; /* the turn is left to the datapath */
	struct traffic_epoch epoch;
	uint32_t flow, length;
	uint32_t run_start; /* the first seq of its run */
	uint64_t sent;
	uint64_t in_line; /* when it would arrive, if it were neither lost nor overtaken */
	uint64_t arrival; /* RESEQ_NEVER if it is lost */
	uint64_t overtaken; /* when a later frame on its path first arrives */
};

/* Returns the frames flow by flow, in the order sent. The caller frees them. */
struct traffic_frame *traffic_make(const struct weather *weather, struct dice *dice, size_t *count);

/*
 * Answers a flush that the last node of a flow, whose frames are given, sends at `now`. False if
 * nothing comes back.
 */
bool traffic_answer(const struct weather *weather, struct dice *dice, struct traffic_frame *first,
		    struct traffic_frame *end, const struct flush_fields *flush, uint64_t now,
		    struct traffic_frame *answer);

static inline bool traffic_happens(struct dice *dice, uint32_t thousandths)
{
	return dice_roll(dice, 0, 999) < thousandths;
}

#endif
