/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Frames as skbs. Until it is delivered, an skb's data starts at the stamp. None of this sleeps. */
#ifndef KMOD_FRAME_H
#define KMOD_FRAME_H

#include <linux/skbuff.h>

struct xdp_frame;

/* These two copy, and return NULL for lack of memory. */
struct sk_buff *weft_frame_from_xdp(struct xdp_frame *frame);
struct sk_buff *weft_frame_from_bytes(const void *data, unsigned int length);

/*
 * Makes RESEQ_HEADER_LEN bytes readable, and lets go of all that a frame must not keep while it
 * waits. Returns -EBADMSG for one that is too short or not ours, or -ENOMEM.
 */
int weft_frame_adopt(struct sk_buff *skb);
u32 weft_frame_vni(const struct sk_buff *skb);

/* Whether it takes far more memory than its length, which is all that a budget counts. */
bool weft_frame_is_bloated(const struct sk_buff *skb);
/* Replaces it with a copy that is not. Leaves it alone if it fails. */
int weft_frame_compact(struct sk_buff **skb);

int weft_frame_set_outcome(struct sk_buff *skb, u8 outcome);
/* Runs the device's ingress hook on it, at once. With bottom halves off. */
void weft_frame_deliver(struct sk_buff *skb, struct net_device *dev);

#endif
