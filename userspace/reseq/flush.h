/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * When to flush. Each path has a threshold, learned from how long after a later frame its own
 * frames come. A suspect is a path that has not got past the flow's gap. Once the gap has stood for
 * longer than the threshold of every suspect, each is flushed, and again if there is no answer.
 *
 * A flush that was not needed costs two small frames, and never a tenant's.
 */
#ifndef RESEQ_FLUSH_H
#define RESEQ_FLUSH_H

#include "reseq/flow.h"

/* A threshold is the path's lateness, an eighth of it, and this. */
#define RESEQ_MARGIN_NS 1000000U

/* Learns from a frame that has come along this path, and has not yet been queued or passed. */
void reseq_flush_learn(const struct reseq_flow *flow, struct reseq_path *path,
		       const struct reseq_place *place, __u64 now);

/* An answer with this seq has come along the path. False if no flush is waiting for it. */
bool reseq_flush_answered(struct reseq_path *path, __u32 seq, __u64 now);

/* Returns when a flush is next due, or RESEQ_NEVER. */
__u64 reseq_flush_due(const struct reseq_flow *flow);
/* Sends those that are due. */
void reseq_flush_send(struct reseq *reseq, struct reseq_flow *flow, __u64 now);

#endif
