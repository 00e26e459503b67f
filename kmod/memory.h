/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The core's memory, in slab caches of its own, so that a leak shows when the module unloads. */
#ifndef KMOD_MEMORY_H
#define KMOD_MEMORY_H

#include <linux/skbuff.h>

#include "reseq/reseq.h"

/* The core's part is too large for an skb's control block. */
struct weft_held {
	struct reseq_frame core;
	struct sk_buff *skb;
};

int weft_memory_init(void);
void weft_memory_exit(void);

/* These do not sleep, and return NULL for lack of memory. */
struct weft_held *weft_held_alloc(void);
void weft_held_free(struct weft_held *held);

/* As struct reseq_host wants them. */
void *weft_state_alloc(struct reseq *core, size_t size);
void weft_state_free(struct reseq *core, void *memory);

#endif
