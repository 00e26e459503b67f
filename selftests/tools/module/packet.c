// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Frames as the datapath would send them to the resequencer. */
#include <arpa/inet.h>
#include <err.h>
#include <linux/tcp.h>
#include <string.h>

#include "module.h"

#define HEADER_LEN (ETH_HLEN + sizeof(struct weft_header))
#define BURST_HEADER_LEN (ETH_HLEN + sizeof(struct iphdr) + sizeof(struct tcphdr))
#define BURST_SEGMENT 1000
#define FIRST_NODE 1

const char *gap_name(unsigned int cause)
{
	static const char *const names[__WEFT_GAP_COUNT] = {
#define GAP_NAME(id, name) [WEFT_GAP_##id] = (name),
		WEFT_GAP_CAUSES(GAP_NAME)
#undef GAP_NAME
	};

	return cause < ARRAY_SIZE(names) ? names[cause] : NULL;
}

/* The period is prime, so that pages in the wrong order would show. */
static uint8_t filler(size_t at)
{
	return at % 251;
}

static void fill(struct packet *packet, size_t header_length, size_t length)
{
	if (length > MAX_FRAME)
		errx(1, "a frame has at most %d bytes", MAX_FRAME);
	packet->length = length;
	packet->offloads = (struct virtio_net_hdr){};
	memset(packet->bytes, 0, header_length);
	packet->type = htons(ETH_P_IP);
	for (size_t at = header_length; at < length; at++)
		packet->bytes[at] = filler(at - header_length);
}

/* The frames take turns on the paths. */
void packet_build(struct packet *packet, const struct shape *shape, uint32_t seq)
{
	fill(packet, HEADER_LEN, shape->size);
	packet->stamp =
		(struct weft_hold){ .run = shape->run, .budget = shape->budget, .count = 1 };
	packet->header.geneve = (struct weft_geneve){
		.vni = htonl(shape->vni << 8),
		.option_class = htons(WEFT_OPTION_CLASS),
		.option_type = WEFT_OPTION_TAG,
	};
	packet->header.tag = (struct weft_tag){
		.src = htons(FIRST_NODE),
		.seq = htonl(seq),
		.path_seq = htons(seq / shape->paths),
		.segments = 1,
		.paths = (shape->paths - 1) << 4 | seq % shape->paths,
		.flags = WEFT_TAG_ORDERED,
		.run = htons(1),
	};
}

/* Says that the suspect path has carried its share of the frames before the one asked about. */
void packet_build_answer(struct packet *packet, const struct shape *shape,
			 const struct packet *flush)
{
	uint32_t seq = ntohl(flush->header.tag.seq), path = ntohl(flush->header.tag.suspect);

	packet_build(packet, shape, seq);
	packet->length = HEADER_LEN;
	packet->header.geneve.option_type = WEFT_OPTION_FLUSHED;
	packet->header.tag.paths = (shape->paths - 1) << 4 | path;
	packet->header.tag.path_seq = htons((seq + shape->paths - 1 - path) / shape->paths);
}

void packet_build_burst(struct packet *packet, const struct shape *shape)
{
	const struct tcphdr tcp = { .doff = sizeof(tcp) / 4, .ack = 1 };
	const struct iphdr ip = {
		.version = 4,
		.ihl = sizeof(ip) / 4,
		.tot_len = htons(shape->size - ETH_HLEN),
		.protocol = IPPROTO_TCP,
	};

	fill(packet, BURST_HEADER_LEN, shape->size);
	memcpy(packet->bytes + ETH_HLEN, &ip, sizeof(ip));
	memcpy(packet->bytes + ETH_HLEN + sizeof(ip), &tcp, sizeof(tcp));
	packet->offloads = (struct virtio_net_hdr){
		.flags = VIRTIO_NET_HDR_F_NEEDS_CSUM,
		.gso_type = VIRTIO_NET_HDR_GSO_TCPV4,
		.hdr_len = BURST_HEADER_LEN,
		.gso_size = BURST_SEGMENT,
		.csum_start = ETH_HLEN + sizeof(ip),
		.csum_offset = offsetof(struct tcphdr, check),
	};
}

bool packet_is_intact(const struct packet *packet)
{
	size_t payload = HEADER_LEN + (packet->offloads.gso_size ? BURST_HEADER_LEN : 0);

	for (size_t at = payload; at < packet->length; at++) {
		if (packet->bytes[at] != filler(at - payload))
			return false;
	}
	return true;
}
