// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "group_frames.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>

#include "asserts.h"

struct weft_ip group_ip(const char *text)
{
	struct weft_ip ip = { .words[2] = htonl(0xffff) };

	if (strchr(text, ':'))
		assert_int_equal(inet_pton(AF_INET6, text, &ip), 1);
	else
		assert_int_equal(inet_pton(AF_INET, text, &ip.words[3]), 1);
	return ip;
}

static void append_address(struct packet *packet, const char *text)
{
	const struct weft_ip ip = group_ip(text);

	for (int word = strchr(text, ':') ? 0 : 3; word < 4; word++)
		packet_append(packet, 4, ntohl(ip.words[word]));
}

static void append_text(struct packet *packet, const char *text)
{
	char word[INET6_ADDRSTRLEN];
	int used;

	for (;; text += used) {
		if (sscanf(text, " [%45[^]]]%n", word, &used) == 1)
			append_address(packet, word);
		else if (sscanf(text, " %2[0-9a-f]%n", word, &used) == 1)
			packet_append(packet, 1, strtoul(word, NULL, 16));
		else
			return;
	}
}

static void start_ipv4(struct packet *packet, const char *from, const char *to, uint8_t protocol)
{
	packet_append(packet, 6, 0x01005e000000 | (ntohl(group_ip(to).words[3]) & 0x7fffff));
	packet_append(packet, 6, GROUP_SENDER);
	append_text(packet, "0800 4600 0000 0000 4000 01");
	packet_append(packet, 3, (protocol ?: IPPROTO_IGMP) << 16);
	append_address(packet, from ?: "192.0.2.1");
	append_address(packet, to);
	append_text(packet, "9404 0000");
}

static void start_ipv6(struct packet *packet, const char *from, const char *to, uint8_t protocol)
{
	packet_append(packet, 6, 0x333300000000 | ntohl(group_ip(to).words[3]));
	packet_append(packet, 6, GROUP_SENDER);
	append_text(packet, "86dd 6000 0000 0000");
	packet_append(packet, 2, protocol << 8 | 1);
	append_address(packet, from ?: "fe80::1");
	append_address(packet, to);
	if (!protocol)
		append_text(packet, "3a00 0100 0502 0000");
}

struct packet group_frame(const char *from, const char *to, uint8_t protocol, const char *body)
{
	bool ipv6 = strchr(to, ':');
	struct packet packet = {};
	uint32_t at, size, sum;

	(ipv6 ? start_ipv6 : start_ipv4)(&packet, from, to, protocol);
	at = packet.length;
	append_text(&packet, body);
	size = packet.length - at;
	/* So that an odd size is summed with a zero. */
	sum = packet_sum(&packet, at, size + size % 2);
	if (ipv6) {
		sum += packet_sum(&packet, AT_IP + 8, 32) + size + (protocol ?: IPPROTO_ICMPV6);
		packet_set(&packet, AT_IP + 4, 2, packet.length - AT_IP - 40);
	} else {
		packet_set(&packet, AT_IP_LENGTH, 2, packet.length - AT_IP);
		packet_set(&packet, AT_IP_CHECKSUM, 2, ~packet_sum(&packet, AT_IP, 24) & 0xffff);
	}
	packet_set(&packet, at + 2, 2, 0xffff - sum % 0xffff);
	return packet;
}
