/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Whole packets, put together byte by byte with none of the datapath's structures or constants. */
#ifndef UNIT_PACKET_FRAMES_H
#define UNIT_PACKET_FRAMES_H

#include <stdbool.h>
#include <stdint.h>

#define PACKET_ROOM 15360
#define PACKET_MOST_LABELS 31
#define PACKET_TYPE_EXPERIMENT 0x88b5
#define PACKET_TCP_HEADERS 54 /* Ethernet, IPv4 and TCP */

/* Where the fields of a fabric frame are. */
enum packet_offset {
	AT_TYPE = 12,
	AT_IP = 14,
	AT_IP_LENGTH = 16,
	AT_IP_ID = 18,
	AT_IP_FRAGMENT = 20,
	AT_IP_TTL = 22,
	AT_IP_PROTOCOL = 23,
	AT_IP_CHECKSUM = 24,
	AT_IP_SOURCE = 26,
	AT_IP_DESTINATION = 30,
	AT_UDP = 34,
	AT_UDP_DESTINATION = 36,
	AT_UDP_LENGTH = 38,
	AT_GENEVE = 42,
	AT_GENEVE_FLAGS = 43,
	AT_GENEVE_PROTOCOL = 44,
	AT_VNI = 46,
	AT_OPTION_CLASS = 50,
	AT_OPTION_TYPE = 52,
	AT_OPTION_LENGTH = 53,
	AT_SRC = 54,
	AT_DST = 56,
	AT_OUT_PORT = 60,
	AT_SEQ = 62,
	AT_PATH_SEQ = 66,
	AT_SEGMENTS = 68,
	AT_EPOCH = 69,
	AT_PATHS = 70,
	AT_FLAGS = 71,
	AT_HOP = 72,
	AT_LABELS = 73,
	AT_RUN = 74,
	AT_TIME = 76,
	AT_ROUTE = 78,
};

struct packet {
	uint32_t length;
	uint8_t bytes[PACKET_ROOM];
};

struct tagging {
	uint64_t to_mac, from_mac;
	uint32_t vni, seq;
	uint16_t ip_id, src, dst, in_port, out_port, path_seq, run, time;
	uint8_t segments, epoch, path_count, path, hop, labels;
	bool ordered, moved, failed_over;
	bool filtered, isolated, mirrored; /* if filtered, `in_port` is the VLAN */
	uint16_t route[PACKET_MOST_LABELS];
};

/* Numbers are big-endian, of `size` bytes. */
uint64_t packet_get(const struct packet *packet, uint32_t at, uint32_t size);
void packet_set(struct packet *packet, uint32_t at, uint32_t size, uint64_t value);
void packet_append(struct packet *packet, uint32_t size, uint64_t value);

/* The ones' complement sum, in 16 bits. */
uint16_t packet_sum(const struct packet *packet, uint32_t at, uint32_t size);
void packet_fix_ip_checksum(struct packet *packet);

struct packet packet_plain(uint64_t to, uint64_t from, uint32_t length);
/* Adds an outermost tag. */
void packet_push_vlan(struct packet *packet, uint16_t type, uint16_t control);

/* Bytes `offset` onward of a TCP stream over IPv4. */
struct packet packet_tcp(uint64_t to, uint64_t from, uint16_t ip_id, uint32_t offset,
			 uint32_t payload);
/* Leaves the TCP checksum as a sender does who counts on an offload. */
void packet_undo_tcp_checksum(struct packet *packet);

struct packet packet_tagged(const struct tagging *tagging, const struct packet *inner);
/* `word` stands where a tenant's frame has its two ports. */
struct packet packet_flush(const struct tagging *tagging, bool answer, uint32_t word);
/* `body` has 24 bytes. */
struct packet packet_hello(const uint8_t *body);
/* A probe, an echo or a notice. `first` and `second` are the words after the two nodes. */
struct packet packet_control(const struct tagging *tagging, uint8_t option, uint32_t first,
			     uint32_t second, const struct packet *payload);

/* A frame of a direct link as a routed one has it, from 10.0.0.`from` or fd00::`from`. */
struct packet packet_routed(const struct packet *direct, bool ipv6, uint8_t from, uint8_t to);

/* "same", or the first difference. The text lasts until the next call. */
const char *packet_compare(const struct packet *seen, const struct packet *wanted);
#define assert_packet(seen, wanted) assert_string_equal(packet_compare(seen, wanted), "same")

#endif
