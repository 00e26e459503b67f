/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* One CPU's part of a device: an instance of the core, for the switches whose home that CPU is. */
#ifndef KMOD_SHARD_H
#define KMOD_SHARD_H

#include "device.h"
#include "reseq/reseq.h"

/* These run under the RTNL lock. An RCU grace period must pass between unlink and free. */
struct weft_shard *weft_shard_create(struct weft_device *weft, int cpu);
void weft_shard_unlink(struct weft_shard *shard);
void weft_shard_free(struct weft_shard *shard);
void weft_shard_start(struct weft_shard *shard);
/* Hands back all that it has, in order. */
void weft_shard_stop(struct weft_shard *shard);

/*
 * Takes a frame that has been adopted, unless it returns -ENOBUFS or -ENETDOWN. On any CPU, with
 * bottom halves off.
 */
int weft_shard_enqueue(struct weft_shard *shard, struct sk_buff *skb);

/* Adds the core's figures to `sum`. */
void weft_shard_add_stats(const struct weft_shard *shard, struct reseq_stats *sum);

#endif
