// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "packet_frames.h"

#include <stdio.h>

#include "asserts.h"
#include "base/util.h"

#define AT_TCP 34
#define AT_TCP_CHECKSUM 50
#define HELLO_BODY 24

uint64_t packet_get(const struct packet *packet, uint32_t at, uint32_t size)
{
	uint64_t value = 0;

	for (uint32_t i = 0; i < size; i++)
		value = value << 8 | packet->bytes[at + i];
	return value;
}

void packet_set(struct packet *packet, uint32_t at, uint32_t size, uint64_t value)
{
	for (; size--; value >>= 8)
		packet->bytes[at + size] = value;
}

void packet_append(struct packet *packet, uint32_t size, uint64_t value)
{
	packet_set(packet, packet->length, size, value);
	packet->length += size;
}

static void append_bytes(struct packet *packet, const uint8_t *bytes, uint32_t size)
{
	assert_true(packet->length + size <= PACKET_ROOM);
	memcpy(packet->bytes + packet->length, bytes, size);
	packet->length += size;
}

/* A prime period, so that no shift by a header's length goes unseen. */
static void append_pattern(struct packet *packet, uint32_t offset, uint32_t size)
{
	for (uint32_t i = 0; i < size; i++)
		packet->bytes[packet->length++] = 1 + (offset + i) % 251;
}

static void append_ethernet(struct packet *packet, uint64_t to, uint64_t from, uint16_t type)
{
	packet_append(packet, 6, to);
	packet_append(packet, 6, from);
	packet_append(packet, 2, type);
}

uint16_t packet_sum(const struct packet *packet, uint32_t at, uint32_t size)
{
	uint32_t sum = 0;

	for (uint32_t i = 0; i < size; i++)
		sum += packet->bytes[at + i] << (i % 2 ? 0 : 8);
	return sum ? (sum - 1) % 0xffff + 1 : 0;
}

void packet_fix_ip_checksum(struct packet *packet)
{
	packet_set(packet, AT_IP_CHECKSUM, 2, 0);
	packet_set(packet, AT_IP_CHECKSUM, 2, ~packet_sum(packet, AT_IP, 20));
}

static void append_ip(struct packet *packet, uint16_t id, uint8_t protocol, uint32_t from,
		      uint32_t to, uint32_t payload)
{
	packet_append(packet, 2, 0x4500);
	packet_append(packet, 2, 20 + payload);
	packet_append(packet, 2, id);
	packet_append(packet, 2, 0x4000);
	packet_append(packet, 1, 64);
	packet_append(packet, 1, protocol);
	packet_append(packet, 2, 0);
	packet_append(packet, 4, from);
	packet_append(packet, 4, to);
	packet_fix_ip_checksum(packet);
}

struct packet packet_plain(uint64_t to, uint64_t from, uint32_t length)
{
	struct packet packet = {};

	append_ethernet(&packet, to, from, PACKET_TYPE_EXPERIMENT);
	append_pattern(&packet, length, length - packet.length);
	return packet;
}

void packet_push_vlan(struct packet *packet, uint16_t type, uint16_t control)
{
	memmove(packet->bytes + AT_TYPE + 4, packet->bytes + AT_TYPE, packet->length - AT_TYPE);
	packet->length += 4;
	packet_set(packet, AT_TYPE, 2, type);
	packet_set(packet, AT_TYPE + 2, 2, control);
}

void packet_undo_tcp_checksum(struct packet *packet)
{
	uint32_t sum = packet_sum(packet, AT_TCP - 8, 8) + 6 + packet->length - AT_TCP;

	packet_set(packet, AT_TCP_CHECKSUM, 2, (sum - 1) % 0xffff + 1);
}

struct packet packet_tcp(uint64_t to, uint64_t from, uint16_t ip_id, uint32_t offset,
			 uint32_t payload)
{
	struct packet packet = {};

	append_ethernet(&packet, to, from, 0x0800);
	append_ip(&packet, ip_id, 6, 0xc0000201, 0xc0000202, 20 + payload);
	packet_append(&packet, 2, 40000);
	packet_append(&packet, 2, 5201);
	packet_append(&packet, 4, offset);
	packet_append(&packet, 4, 1);
	packet_append(&packet, 2, 0x5010); /* five words; ACK */
	packet_append(&packet, 2, 512);
	packet_append(&packet, 4, 0);
	append_pattern(&packet, offset, payload);
	packet_undo_tcp_checksum(&packet);
	packet_set(&packet, AT_TCP_CHECKSUM, 2, ~packet_sum(&packet, AT_TCP, 20 + payload));
	return packet;
}

/* As far as the body of the option. */
static void append_tunnel(struct packet *packet, const struct tagging *tagging, bool hello,
			  uint32_t body, uint32_t inner)
{
	uint32_t datagram = 8 + 8 + 4 + body + inner;

	append_ethernet(packet, tagging->to_mac, tagging->from_mac, 0x0800);
	append_ip(packet, tagging->ip_id, 17, 0xa9fe0000 + tagging->src, 0xa9fe0000 + tagging->dst,
		  datagram);
	packet_append(packet, 2, 0xc000 + tagging->vni % 1024 * 16 + tagging->path);
	packet_append(packet, 2, 6081);
	packet_append(packet, 2, datagram);
	packet_append(packet, 2, 0);
	packet_append(packet, 1, 1 + body / 4);
	packet_append(packet, 1, hello ? 0xc0 : 0x40);
	packet_append(packet, 2, 0x6558);
	packet_append(packet, 3, tagging->vni);
	packet_append(packet, 1, 0);
	packet_append(packet, 2, 0xff57);
	packet_append(packet, 1, hello ? 0x82 : 0x81);
	packet_append(packet, 1, body / 4);
}

struct packet packet_tagged(const struct tagging *tagging, const struct packet *inner)
{
	uint32_t words = (tagging->labels + 2) / 3;
	struct packet packet = {};

	append_tunnel(&packet, tagging, false, 24 + 4 * words, inner->length);
	packet_append(&packet, 2, tagging->src);
	packet_append(&packet, 2, tagging->dst);
	packet_append(&packet, 2, tagging->in_port);
	packet_append(&packet, 2, tagging->out_port);
	packet_append(&packet, 4, tagging->seq);
	packet_append(&packet, 2, tagging->path_seq);
	packet_append(&packet, 1, tagging->segments);
	packet_append(&packet, 1, tagging->epoch);
	packet_append(&packet, 1, (tagging->path_count - 1) * 16 + tagging->path);
	packet_append(&packet, 1,
		      tagging->ordered + 4 * tagging->moved + 8 * tagging->failed_over +
			      16 * tagging->filtered + 32 * tagging->isolated +
			      64 * tagging->mirrored);
	packet_append(&packet, 1, tagging->hop);
	packet_append(&packet, 1, tagging->labels);
	packet_append(&packet, 2, tagging->run);
	packet_append(&packet, 2, tagging->time);
	for (uint32_t first = 0; first < tagging->labels; first += 3) {
		uint32_t word = 0;

		for (uint32_t i = MIN(first + 3, tagging->labels); i-- > first;)
			word = word * 1024 + tagging->route[i];
		packet_append(&packet, 4, word);
	}
	append_bytes(&packet, inner->bytes, inner->length);
	return packet;
}

struct packet packet_flush(const struct tagging *tagging, bool answer, uint32_t word)
{
	struct packet packet = packet_tagged(tagging, &(struct packet){});

	packet.bytes[AT_IP + 1] = answer ? 0 : 0xc0;
	packet.bytes[AT_GENEVE_FLAGS] = 0xc0;
	packet.bytes[AT_OPTION_TYPE] = answer ? 0x84 : 0x83;
	packet_set(&packet, AT_DST + 2, 4, word);
	packet_fix_ip_checksum(&packet);
	return packet;
}

struct packet packet_hello(const uint8_t *body)
{
	const struct tagging tagging = { .to_mac = 0xffffffffffff, .from_mac = 0x020000000001 };
	struct packet packet = {};

	append_tunnel(&packet, &tagging, true, HELLO_BODY, 0);
	append_bytes(&packet, body, HELLO_BODY);
	return packet;
}

struct packet packet_control(const struct tagging *tagging, uint8_t option, uint32_t first,
			     uint32_t second, const struct packet *payload)
{
	struct tagging of_link = *tagging;
	struct packet packet = {};

	of_link.vni = 0;
	append_tunnel(&packet, &of_link, true, HELLO_BODY, payload ? payload->length : 0);
	packet.bytes[AT_OPTION_TYPE] = option;
	packet_append(&packet, 2, tagging->src);
	packet_append(&packet, 2, tagging->dst);
	packet_append(&packet, 4, first);
	packet_append(&packet, 4, second);
	packet.length += HELLO_BODY - 12;
	if (payload)
		append_bytes(&packet, payload->bytes, payload->length);
	return packet;
}

struct packet packet_routed(const struct packet *direct, bool ipv6, uint8_t from, uint8_t to)
{
	struct packet packet = *direct;

	if (!ipv6) {
		packet_set(&packet, AT_IP_SOURCE, 4, 0x0a000000 + from);
		packet_set(&packet, AT_IP_DESTINATION, 4, 0x0a000000 + to);
		packet_fix_ip_checksum(&packet);
		return packet;
	}
	packet.length = AT_TYPE;
	packet_append(&packet, 2, 0x86dd);
	packet_append(&packet, 4, 0x60000000 + (direct->bytes[AT_IP + 1] << 20));
	packet_append(&packet, 2, direct->length - AT_UDP);
	packet_append(&packet, 1, 17);
	packet_append(&packet, 1, 64);
	for (int i = 0; i < 2; i++) {
		packet_append(&packet, 8, 0xfd00ULL << 48);
		packet_append(&packet, 8, i ? to : from);
	}
	append_bytes(&packet, direct->bytes + AT_UDP, direct->length - AT_UDP);
	return packet;
}

const char *packet_compare(const struct packet *seen, const struct packet *wanted)
{
	static char text[96];
	uint32_t at = 0;

	if (seen->length != wanted->length) {
		snprintf(text, sizeof(text), "%u bytes, not %u", seen->length, wanted->length);
		return text;
	}
	if (!memcmp(seen->bytes, wanted->bytes, seen->length))
		return "same";
	while (seen->bytes[at] == wanted->bytes[at])
		at++;
	snprintf(text, sizeof(text), "byte %u of %u is %#04x, not %#04x", at, seen->length,
		 seen->bytes[at], wanted->bytes[at]);
	return text;
}
