// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <endian.h>
#include <stdint.h>
#include <string.h>

#include "reseq_frames.h"

void held_header_write(const struct held_header *fields, void *data)
{
	struct weft_hold hold = {
		.seq = fields->turn.seq,
		.segments = fields->turn.segments,
		.lag = fields->lag,
		.run = fields->run,
		.budget = fields->budget >> WEFT_BUDGET_SHIFT ?: UINT16_MAX,
		.count = fields->count,
	};
	__be16 type = htobe16(ETH_P_IP);
	struct weft_header header = {
		.geneve.vni = htobe32(fields->vni << 8),
		.geneve.option_class = htobe16(WEFT_OPTION_CLASS),
		.geneve.option_type = fields->is_answer ? WEFT_OPTION_FLUSHED : WEFT_OPTION_TAG,
		.tag.src = htobe16(fields->node),
		.tag.epoch_from = htobe32(fields->epoch_from),
		.tag.seq = htobe32(fields->seq),
		.tag.path_seq = htobe16(fields->path_seq),
		.tag.segments = fields->segments ?: !fields->is_answer,
		.tag.epoch = fields->epoch,
		.tag.paths = ((fields->paths ?: 2) - 1) << 4 | fields->path,
		.tag.flags = WEFT_TAG_ORDERED | (fields->moved ? WEFT_TAG_MOVED : 0) |
			     (fields->failed_over ? WEFT_TAG_FAILOVER : 0),
	};

	data = mempcpy(data, &hold, sizeof(hold));
	data = mempcpy(data, &type, sizeof(type));
	memcpy(data, &header, sizeof(header));
}

struct flush_fields flush_fields_read(const void *data)
{
	struct weft_header header;

	memcpy(&header, (const char *)data + ETH_HLEN, sizeof(header));
	return (struct flush_fields){
		.vni = be32toh(header.geneve.vni) >> 8,
		.suspect = be32toh(header.tag.suspect),
		.seq = be32toh(header.tag.seq),
		.node = be16toh(header.tag.dst),
		.unanswered = be16toh(header.tag.path_seq),
	};
}
