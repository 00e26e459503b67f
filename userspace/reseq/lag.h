/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The last stop of frames that are in order: each waits out its lag, and for those before it. */
#ifndef RESEQ_LAG_H
#define RESEQ_LAG_H

#include "reseq/flow.h"

void reseq_lag_enter(struct reseq *reseq, struct reseq_flow *flow, struct reseq_frame *frame);
/* Hands back the first frame that waits here, due or not. There must be one. */
void reseq_lag_cut_short(struct reseq *reseq, struct reseq_flow *flow);
/* Hands back what is due by `now`. Returns when the next frame is, or RESEQ_NEVER. */
__u64 reseq_lag_release(struct reseq *reseq, struct reseq_flow *flow, __u64 now);

#endif
