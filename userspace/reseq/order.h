/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Which comes first, of two times or of two sequence numbers. */
#ifndef RESEQ_ORDER_H
#define RESEQ_ORDER_H

#include "reseq/reseq.h"

static inline __u64 reseq_least(__u64 a, __u64 b)
{
	return a < b ? a : b;
}

static inline __u64 reseq_most(__u64 a, __u64 b)
{
	return a > b ? a : b;
}

static inline __u64 reseq_tick_before(__u64 time)
{
	return time & ~(RESEQ_TICK_NS - 1);
}

static inline __u64 reseq_tick_after(__u64 time)
{
	return reseq_tick_before(time + RESEQ_TICK_NS - 1);
}

/* The receive timer. It is a tick short, which leaves the host's timer room to be late. */
static inline __u64 reseq_hold_deadline(const struct reseq *reseq, const struct reseq_frame *frame)
{
	return reseq_tick_before(frame->arrival + reseq->settings.hold_ns - RESEQ_TICK_NS);
}

static inline bool reseq_before(__u32 seq, __u32 other)
{
	return weft_seq_diff(seq, other) < 0;
}

static inline __u32 reseq_earlier(__u32 a, __u32 b)
{
	return reseq_before(a, b) ? a : b;
}

static inline __u32 reseq_later(__u32 a, __u32 b)
{
	return reseq_before(a, b) ? b : a;
}

#endif
