/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Frames as the datapath gives them to the resequencer. */
#ifndef UNIT_RESEQ_FRAMES_H
#define UNIT_RESEQ_FRAMES_H

#include "reseq/reseq.h"

/* A field left at 0 gets the plainest value: one segment, two paths, no limit on the budget. */
struct held_header {
	__u32 vni;
	__u16 node;
	__u32 seq;
	__u16 path_seq;
	__u8 segments, epoch, path, paths, lag;
	struct weft_turn turn;
	__u16 run;
	__u32 budget;
	__u8 count; /* of its segments, if it is whole */
	bool whole, moved, failed_over, is_answer;
	__u32 epoch_from;
};

struct flush_fields {
	__u32 vni, suspect, seq;
	__u16 node, unanswered;
};

/* Writes RESEQ_HEADER_LEN bytes. */
void held_header_write(const struct held_header *fields, void *data);
struct flush_fields flush_fields_read(const void *data);

#endif
