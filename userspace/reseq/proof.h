/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * What the frames seen say about those that are missing. A path keeps its frames in order, so a
 * frame is lost once its path has delivered a later one, or the answer to a flush. Which path a
 * missing frame took is not known, but it is lost all the same if
 *
 *  - it belongs to the newest epoch, and every path of that has got past it, or
 *  - the paths' own counters account for every burst from the turn to the newest one seen.
 *
 * Frames that the datapath delivered by itself are never seen, and neither proof counts on them.
 */
#ifndef RESEQ_PROOF_H
#define RESEQ_PROOF_H

#include "reseq/flow.h"
#include "reseq/header.h"

/* How long a path is not trusted to keep order: after WEFT_TAG_MOVED, and after a swap was seen. */
#define RESEQ_MOVED_NS 100000000ULL
#define RESEQ_SWAPPED_NS 5000000000ULL

/* A frame has come. Returns its path, or NULL if it says nothing about the newest epoch. */
struct reseq_path *reseq_proof_arrived(struct reseq *reseq, struct reseq_flow *flow,
				       const struct reseq_header *header, __u64 now);
/* An answer has come that is of the newest epoch, and was asked for. */
void reseq_proof_answered(struct reseq_flow *flow, const struct reseq_header *header, __u64 now);
/* The turn has moved past this burst. */
void reseq_proof_passed(struct reseq_flow *flow, const struct reseq_place *place);
/* The turn has moved past so many bursts whose paths are not known. */
void reseq_proof_skipped(struct reseq_flow *flow, __u32 bursts);

/* Returns the seq below which nothing is still on this path; the turn at least. */
__u32 reseq_proof_clear(const struct reseq_flow *flow, const struct reseq_path *path);

/*
 * Returns the seq below which whatever is missing is lost; the turn if nothing is proved. It goes
 * by the paths that are trusted to keep order at `time`, so by all at RESEQ_NEVER.
 */
__u32 reseq_proof_seek(const struct reseq_flow *flow, __u64 time);

#endif
