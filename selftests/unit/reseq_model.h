/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The resequencer core behind a model of the datapath, under seeded traffic.
 *
 *	paths --> datapath --> delivered, or dropped
 *	  ^        |    ^
 *	  |  to_core    from_core      (queues, each with a delay)
 *	  |        v    |
 *	flushes --- core
 *
 * The model knows every frame's fate beforehand. It fails the test if a frame is delivered twice or
 * out of order, is held past its bound, or is given up on its way without a good reason. Odd seeds
 * show the core every frame, as XDP does.
 */
#ifndef UNIT_RESEQ_MODEL_H
#define UNIT_RESEQ_MODEL_H

#include "reseq_traffic.h"

#define MODEL_MOST_QUEUE_NS 300000ULL

/* Over all seeds. */
struct tally {
	uint64_t delivered, dropped, held, duplicates, flushes;
	uint64_t gaps[__WEFT_GAP_COUNT];
	uint64_t longest_pause; /* between deliveries, once the first 100 ms of a flow are over */
};

/* WEFT_SEEDS in the environment asks for so many times as many seeds. */
struct tally model_run(const struct weather *weather, unsigned int seeds);

#endif
