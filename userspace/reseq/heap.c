// SPDX-License-Identifier: GPL-2.0 OR MIT
/* A pairing heap: it allocates nothing, and no order of arrival makes it slow. */
#include "reseq/heap.h"

static bool goes_before(const struct reseq_frame *a, const struct reseq_frame *b)
{
	if (a->place.seq != b->place.seq)
		return weft_seq_diff(a->place.seq, b->place.seq) < 0;
	return weft_seq_diff(a->ticket, b->ticket) < 0;
}

static struct reseq_frame *meld(struct reseq_frame *a, struct reseq_frame *b)
{
	struct reseq_frame *first, *second;

	if (!a || !b)
		return a ?: b;
	first = goes_before(a, b) ? a : b;
	second = first == a ? b : a;
	second->sibling = first->child;
	first->child = second;
	return first;
}

void reseq_heap_push(struct reseq_frame **heap, struct reseq_frame *frame)
{
	frame->child = NULL;
	*heap = meld(*heap, frame);
}

struct reseq_frame *reseq_heap_pop(struct reseq_frame **heap)
{
	struct reseq_frame *first = *heap, *rest = first->child, *pairs = NULL;

	while (rest) {
		struct reseq_frame *a = rest, *b = a->sibling, *pair;

		rest = b ? b->sibling : NULL;
		pair = meld(a, b);
		pair->sibling = pairs;
		pairs = pair;
	}
	for (*heap = NULL; pairs; pairs = rest) {
		rest = pairs->sibling;
		*heap = meld(*heap, pairs);
	}
	return first;
}
