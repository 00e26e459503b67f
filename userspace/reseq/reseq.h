/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The resequencer core: it holds early frames and hands every frame back, once and in order, as
 * <weft/sequence.h> lays down. It stops waiting for a missing frame when
 *
 *  - the frames seen, or the answer to a flush, prove it lost,
 *  - the sender says that it has left a path that died,
 *  - a frame behind it is about to have been held for `settings.hold_ns`, or
 *  - the switch holds more than its budget; the frame that has waited longest goes first.
 *
 * It uses no library, clock or lock. The host makes one call at a time on an instance, and may
 * have many instances so long as each switch keeps to one.
 */
#ifndef RESEQ_RESEQ_H
#define RESEQ_RESEQ_H

#include <weft/sequence.h>
#include <weft/wire.h>

#include "reseq/list.h"

/* Where two CPUs may swap the frames of a path, one that is proved lost may yet come. */
#define RESEQ_GRACE_NS 5000000ULL
#define RESEQ_MOST_GRACE_NS 20000000ULL
#define RESEQ_LEAST_HOLD_NS 10000000ULL
/* So long a pause makes a flow forget what it has learned. */
#define RESEQ_IDLE_NS 10000000000ULL
/* Deadlines other than lags are multiples of this, which bounds how often the timer fires. */
#define RESEQ_TICK_NS (1ULL << 20)
#define RESEQ_NEVER (~0ULL)

/* How much of a frame the core reads. */
#define RESEQ_HEADER_LEN (ETH_HLEN + sizeof(struct weft_header))
#define RESEQ_BUCKET_BITS 12

/* A frame's place in its flow, from its tag. */
struct reseq_place {
	__u32 seq;
	__u16 path_seq;
	__u8 segments; /* in its burst */
	__u8 count; /* in this frame */
	__u8 epoch;
	__u8 path;
	__u8 paths;
};

/* The host keeps one with each frame, and need not fill it in. */
struct reseq_frame {
	struct reseq_frame *child, *sibling; /* in its flow's heap */
	struct reseq_frame *behind; /* in its path's queue */
	struct reseq_link in_flow, in_switch;
	struct reseq_flow *flow;
	union {
		__u64 arrival;
		__u64 due; /* once it is in order, and waits out a lag */
	};
	__u32 ticket; /* keeps the segments of a burst in the order that they came */
	__u32 length;
	struct reseq_place place;
	__u8 lag;
	__u8 outcome; /* for the host to write into the frame's stamp, as it hands it back */
};

struct reseq;

/* None of these may call back into the core. */
struct reseq_host {
	/* Zeroed, or NULL. A frame goes straight back if there is no memory for its flow. */
	void *(*alloc)(struct reseq *reseq, size_t size);
	void (*free)(struct reseq *reseq, void *memory);
	void (*hand_back)(struct reseq *reseq, struct reseq_frame *frame);
	/* For the answer to a flush, which does not go back. */
	void (*consume)(struct reseq *reseq, struct reseq_frame *frame);
	/* Sends the datapath a new frame of RESEQ_HEADER_LEN bytes. It may be lost. */
	void (*flush)(struct reseq *reseq, const void *data);
};

struct reseq_settings {
	__u64 hold_ns; /* the receive timer: from RESEQ_LEAST_HOLD_NS to WEFT_MAX_HOLD_NS */
	__u64 grace_ns; /* from 0 to RESEQ_MOST_GRACE_NS */
};

struct reseq_stats {
	__u64 gaps[__WEFT_GAP_COUNT]; /* given up */
	__u64 flushes, answers;
	__u64 late, malformed, no_memory; /* frames that went straight back */
	__u64 held_bytes; /* of frames that are early, or wait out a lag */
	__u32 flows;
};

/* What a flow or a switch is found by. */
struct reseq_entry {
	struct reseq_entry *next;
	__u64 key;
};

/* Between calls the host may read `stats` and `deadline`, and change `settings`. */
struct reseq {
	const struct reseq_host *host;
	struct reseq_settings settings; /* at first WEFT_MAX_HOLD_NS and RESEQ_GRACE_NS */
	struct reseq_stats stats;
	__u64 deadline; /* when reseq_expire() is next due, or RESEQ_NEVER; any call may move it */
	struct reseq_link flows; /* longest idle first */
	struct reseq_link busy; /* flows with frames */
	const struct reseq_frame *incoming; /* what reseq_receive() is at work on */
	struct reseq_entry *buckets[1 << RESEQ_BUCKET_BITS];
};

void reseq_init(struct reseq *reseq, const struct reseq_host *host);

/*
 * Takes a frame of `length` bytes. `data` is its start, up to RESEQ_HEADER_LEN, and is not kept.
 * `whole` says that it is a burst that has not been cut up. Times are in nanoseconds, and never go
 * back.
 */
void reseq_receive(struct reseq *reseq, struct reseq_frame *frame, const void *data, __u32 length,
		   bool whole, __u64 now);

/* Acts on all that is due. Give the core the frames that have already arrived first. */
void reseq_expire(struct reseq *reseq, __u64 now);

/* Hands everything back in order and frees all memory. The instance can be used again. */
void reseq_release_all(struct reseq *reseq);

#endif
