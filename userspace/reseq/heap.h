/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Frames, lowest sequence first. A heap is its first frame, or NULL. */
#ifndef RESEQ_HEAP_H
#define RESEQ_HEAP_H

#include "reseq/reseq.h"

void reseq_heap_push(struct reseq_frame **heap, struct reseq_frame *frame);
struct reseq_frame *reseq_heap_pop(struct reseq_frame **heap);

#endif
