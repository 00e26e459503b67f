// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <asm/byteorder.h>

#include "reseq/header.h"

bool reseq_header_read(struct reseq_header *header, const void *data, __u32 length, bool whole)
{
	struct weft_geneve geneve;
	struct weft_tag tag;
	const __u8 *outer = (const __u8 *)data + ETH_HLEN;

	header->is_answer = false;
	if (length < RESEQ_HEADER_LEN)
		return false;
	__builtin_memcpy(&header->stamp, data, sizeof(header->stamp));
	__builtin_memcpy(&geneve, outer + offsetof(struct weft_header, geneve), sizeof(geneve));
	__builtin_memcpy(&tag, outer + offsetof(struct weft_header, tag), sizeof(tag));
	if (__be16_to_cpu(geneve.option_class) != WEFT_OPTION_CLASS)
		return false;

	header->place = (struct reseq_place){
		.seq = __be32_to_cpu(tag.seq),
		.path_seq = __be16_to_cpu(tag.path_seq),
		.segments = tag.segments,
		.count = whole && header->stamp.count ? header->stamp.count : 1,
		.epoch = tag.epoch,
		.path = tag.paths & 0xf,
		.paths = (tag.paths >> 4) + 1,
	};
	header->vni = __be32_to_cpu(geneve.vni) >> 8;
	header->epoch_from = __be32_to_cpu(tag.epoch_from);
	header->node = __be16_to_cpu(tag.src);
	header->moved = tag.flags & WEFT_TAG_MOVED;
	header->failed_over = tag.flags & WEFT_TAG_FAILOVER;
	header->is_answer = geneve.option_type == WEFT_OPTION_FLUSHED;

	/* The limit on nodes is also the limit on a switch's flows. */
	if (header->node > WEFT_MAX_NODES || header->place.path >= header->place.paths)
		return false;
	return header->is_answer || (geneve.option_type == WEFT_OPTION_TAG && tag.segments);
}

void reseq_header_write_flush(void *data, __u32 vni, __u16 node, __u8 suspect, __u32 seq,
			      __u16 unanswered)
{
	const struct ethhdr eth = { .h_proto = __cpu_to_be16(ETH_P_IP) };
	const struct weft_header header = {
		.geneve = {
			.vni = __cpu_to_be32(vni << 8),
			.option_class = __cpu_to_be16(WEFT_OPTION_CLASS),
			.option_type = WEFT_OPTION_FLUSH,
		},
		.tag = {
			.dst = __cpu_to_be16(node),
			.suspect = __cpu_to_be32(suspect),
			.seq = __cpu_to_be32(seq),
			.path_seq = __cpu_to_be16(unanswered),
		},
	};

	__builtin_memcpy(data, &eth, ETH_HLEN);
	__builtin_memcpy((__u8 *)data + ETH_HLEN, &header, sizeof(header));
}
