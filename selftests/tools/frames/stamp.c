// SPDX-License-Identifier: GPL-2.0 OR MIT
/* A numbered frame ends in a stamp, whose digest covers all that comes before, addresses too. */
#include <arpa/inet.h>
#include <err.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/udp.h>
#include <string.h>

#include "frames.h"

#define STAMP_MAGIC 0x74666577
#define DISCARD_PORT 9

struct stamp {
	uint32_t magic, stream, number, digest;
};

static uint32_t digest(const struct frame *frame)
{
	size_t length = frame->length - sizeof(uint32_t), at;
	uint64_t sum = length, word;

	for (at = 0; at + sizeof(word) <= length; at += sizeof(word)) {
		memcpy(&word, frame->data + at, sizeof(word));
		sum = (sum ^ sum >> 29 ^ word) * 0x9e3779b97f4a7c15;
	}
	for (; at < length; at++)
		sum = (sum ^ frame->data[at]) * 0x9e3779b97f4a7c15;
	return sum ^ sum >> 32;
}

static uint8_t *put(uint8_t *at, uint32_t value, size_t bytes)
{
	while (bytes--)
		*at++ = value >> 8 * bytes;
	return at;
}

static uint8_t *put_address(uint8_t *at, const struct address *base, uint32_t offset)
{
	const uint8_t *low = base->bytes + 3;

	return put(mempcpy(at, base->bytes, 3), (low[0] << 16 | low[1] << 8 | low[2]) + offset, 3);
}

/* Unless told, between two addresses that RFC 2544 sets aside for benchmarks. */
static uint8_t *put_udp(uint8_t *at, size_t length, const struct ip_address *to)
{
	struct iphdr ip = {
		.version = 4,
		.ihl = sizeof(ip) / 4,
		.tot_len = htons(length),
		.ttl = 1,
		.protocol = IPPROTO_UDP,
		.saddr = htonl(0xc6120001),
		.daddr = htonl(0xc6120002),
	};
	struct udphdr udp = {
		.source = htons(DISCARD_PORT),
		.dest = htons(DISCARD_PORT),
		.len = htons(length - sizeof(ip)),
	};
	uint16_t words[sizeof(ip) / 2];
	uint32_t sum = 0;

	memcpy(&ip.daddr, to->bytes, ip_length(to));
	memcpy(words, &ip, sizeof(ip));
	for (size_t i = 0; i < ARRAY_SIZE(words); i++)
		sum += words[i];
	sum = (sum & 0xffff) + (sum >> 16);
	ip.check = ~(sum + (sum >> 16));
	return mempcpy(mempcpy(at, &ip, sizeof(ip)), &udp, sizeof(udp));
}

static uint8_t *put_ipv6(uint8_t *at, size_t length, const struct ip_address *to)
{
	struct ip6_hdr ip = { .ip6_src.s6_addr = { 0x20, 0x01, 0x0d, 0xb8 } };

	ip.ip6_vfc = 6 << 4;
	ip.ip6_plen = htons(length - sizeof(ip));
	ip.ip6_nxt = IPPROTO_NONE;
	ip.ip6_hlim = 1;
	memcpy(&ip.ip6_dst, to->bytes, sizeof(ip.ip6_dst));
	return mempcpy(at, &ip, sizeof(ip));
}

void stamp_build(const struct options *options, uint32_t number, struct frame *frame)
{
	struct stamp stamp = { STAMP_MAGIC, options->stream, number, 0 };
	uint8_t *at = frame->data, *end = at + options->size;

	at = put_address(at, &options->dst, number % options->destinations);
	at = put_address(at, &options->src, number % options->sources);
	for (size_t i = 0; i < options->tag_count; i++)
		at = put(at, options->tags[i], TAG_LEN);
	if (options->to.family == AF_INET6)
		at = put_ipv6(put(at, ETH_P_IPV6, 2), end - at - 2, &options->to);
	else if (options->udp)
		at = put_udp(put(at, ETH_P_IP, 2), end - at - 2, &options->to);
	else
		at = put(at, options->type ?: ETH_P_802_EX1, 2);
	if (at + sizeof(stamp) > end)
		errx(1, "size %u is too small: these headers need %zu", options->size,
		     at - frame->data + sizeof(stamp));

	frame->length = options->size;
	memset(at, (uint8_t)number, end - at);
	memcpy(end - sizeof(stamp), &stamp, sizeof(stamp));
	stamp.digest = digest(frame);
	memcpy(end - sizeof(stamp), &stamp, sizeof(stamp));
}

enum stamp_verdict stamp_read(const struct frame *frame, uint32_t *stream, uint32_t *number)
{
	struct stamp stamp;

	if (frame->length < ETH_HLEN + sizeof(stamp))
		return STAMP_NONE;
	memcpy(&stamp, frame->data + frame->length - sizeof(stamp), sizeof(stamp));
	if (stamp.magic != STAMP_MAGIC)
		return STAMP_NONE;
	if (stamp.digest != digest(frame) || stamp.stream >= MAX_STREAMS)
		return STAMP_CORRUPT;
	*stream = stamp.stream;
	*number = stamp.number;
	return STAMP_GOOD;
}

uint16_t frame_type(const struct frame *frame)
{
	for (size_t at = 2 * ETH_ALEN; at + 2 <= frame->length; at += TAG_LEN) {
		uint16_t type = frame->data[at] << 8 | frame->data[at + 1];

		if (type != ETH_P_8021Q && type != ETH_P_8021AD)
			return type;
	}
	return 0;
}
