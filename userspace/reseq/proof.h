/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * What the frames seen say about those that are missing. A path keeps its frames in order, so a
 * frame is lost once its path has delivered a later one. Which path a missing frame took is not
 * known, but it is lost all the same if
 *
 *  - it belongs to the newest epoch, and every path of that has delivered something later, or
 *  - the paths' own counters account for every burst from the turn to the newest one seen.
 *
 * Frames that the datapath delivered by itself are never seen, and neither proof counts on them.
 * One of the first few bursts of an epoch may look like the last of the epoch before, so its loss
 * is left to the timer.
 */
#ifndef RESEQ_PROOF_H
#define RESEQ_PROOF_H

#include "reseq/reseq.h"

struct reseq_path {
	__u32 seq; /* of its newest burst */
	__u16 path_seq;
	__u16 first_due; /* its bursts from this path_seq on are not behind the turn */
	__u8 segments_missing; /* of its newest burst */
	bool ahead; /* it has a newest burst, which is not behind the turn */
	bool counting; /* first_due is known */
};

/* Of the newest epoch. All zeroes means that nothing has been seen. */
struct reseq_evidence {
	__u32 newest;
	__u32 epoch_from; /* bursts from here to the newest are surely of this epoch */
	__u8 epoch;
	__u8 path_count;
	struct reseq_path paths[WEFT_MAX_PATHS];
};

/* A frame has come that is not late. */
void reseq_evidence_arrived(struct reseq_evidence *evidence, const struct reseq_place *place);
/* The turn has moved past this burst. */
void reseq_evidence_passed(struct reseq_evidence *evidence, const struct reseq_place *place);
/* The turn has moved past bursts whose paths are not known. */
void reseq_evidence_skipped(struct reseq_evidence *evidence);

/*
 * Returns the seq below which whatever is missing is lost; `turn` if nothing is proved. Call it
 * whenever the turn has moved: it also forgets what would look new again once the sequence wraps.
 */
__u32 reseq_evidence_prove(struct reseq_evidence *evidence, __u32 turn);

#endif
