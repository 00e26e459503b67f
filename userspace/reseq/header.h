/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The headers that the core reads, and the one that it writes. */
#ifndef RESEQ_HEADER_H
#define RESEQ_HEADER_H

#include "reseq/reseq.h"

struct reseq_header {
	struct weft_hold stamp;
	struct reseq_place place;
	__u32 vni;
	__u32 epoch_from; /* in an answer */
	__u16 node;
	bool moved, failed_over, is_answer;
};

/* False if the frame is malformed; `is_answer` is set even so. */
bool reseq_header_read(struct reseq_header *header, const void *data, __u32 length, bool whole);

/* Writes RESEQ_HEADER_LEN bytes. */
void reseq_header_write_flush(void *data, __u32 vni, __u16 node, __u8 suspect, __u32 seq,
			      __u16 unanswered);

#endif
