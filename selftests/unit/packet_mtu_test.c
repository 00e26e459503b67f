// SPDX-License-Identifier: GPL-2.0 OR MIT
/* A narrow port: SYNs get a lower MSS, and what is too long is answered. */
#include <netinet/in.h>

#include "base/util.h"
#include "packet_settings.h"

#define NARROW 1400
#define HEADROOM 44
#define QUOTE 512
#define SYN 0x02
#define ACK 0x10

#define BYTES(...) bytes_of((const uint8_t[]){ __VA_ARGS__ }, sizeof((uint8_t[]){ __VA_ARGS__ }))
#define MSS(size) 2, 4, (size) >> 8, (size)&0xff

static void join(struct packet *packet, const struct packet *tail)
{
	memcpy(packet->bytes + packet->length, tail->bytes, tail->length);
	packet->length += tail->length;
}

static struct packet bytes_of(const uint8_t *bytes, size_t size)
{
	struct packet packet = { .length = size };

	memcpy(packet.bytes, bytes, size);
	return packet;
}

static struct packet behind(struct packet head, const struct packet tail)
{
	join(&head, &tail);
	return head;
}

static struct packet filler(uint32_t size)
{
	return bytes_of(packet_plain(0, 0, ETH_HLEN + size).bytes + ETH_HLEN, size);
}

static uint32_t header_length(int version)
{
	return version == 4 ? 20 : 40;
}

static void append_addresses(struct packet *packet, int version, bool back)
{
	for (int i = 0; i < 2; i++) {
		if (version == 6)
			packet_append(packet, 8, 0x20010db8ULL << 32);
		packet_append(packet, version == 4 ? 4 : 8, 0xc0000201 + (i != back));
	}
}

static void fill_checksum(struct packet *payload, int version, uint8_t protocol)
{
	uint32_t at = protocol == IPPROTO_TCP ? 16 : protocol == IPPROTO_UDP ? 6 : 2;
	struct packet summed = {};

	if (protocol != IPPROTO_ICMP) {
		append_addresses(&summed, version, false);
		packet_append(&summed, 4, protocol << 16 | payload->length);
	}
	packet_set(payload, at, 2, 0);
	join(&summed, payload);
	packet_set(payload, at, 2, ~packet_sum(&summed, 0, summed.length));
}

/* A frame from port_a to port_b, or one that comes back. */
static struct packet ip_frame(int version, uint8_t protocol, struct packet payload, bool back)
{
	struct packet frame = packet_plain(back ? MAC_A : MAC_B, back ? MAC_B : MAC_A, ETH_HLEN);

	if (protocol == IPPROTO_TCP || protocol == IPPROTO_UDP || protocol == IPPROTO_ICMP ||
	    protocol == IPPROTO_ICMPV6)
		fill_checksum(&payload, version, protocol);
	packet_set(&frame, AT_TYPE, 2, version == 4 ? 0x0800 : 0x86dd);
	if (version == 4) {
		packet_append(&frame, 4, 0x45000000 + 20 + payload.length);
		packet_append(&frame, 4, 0x4000);
		packet_append(&frame, 4, 64 << 24 | protocol << 16);
	} else {
		packet_append(&frame, 4, 0x60000000);
		packet_append(&frame, 4, payload.length << 16 | protocol << 8 | 64);
	}
	append_addresses(&frame, version, back);
	if (version == 4)
		packet_fix_ip_checksum(&frame);
	return behind(frame, payload);
}

static struct packet without_ethernet(const struct packet frame)
{
	return bytes_of(frame.bytes + ETH_HLEN, frame.length - ETH_HLEN);
}

static struct packet tcp_frame(int version, uint8_t flags, const struct packet options)
{
	struct packet tcp = BYTES(0x9c, 0x40, 0, 80, 1, 2, 3, 4, 0, 0, 0, 0,
				  (5 + options.length / 4) << 4, flags, 2, 0, 0, 0, 0, 0);

	return ip_frame(version, IPPROTO_TCP, behind(tcp, options), false);
}

static struct packet syn(int version, uint16_t mss)
{
	return tcp_frame(version, SYN, BYTES(MSS(mss), 1, 3, 3, 7));
}

static struct packet udp_frame(int version, uint16_t port, const struct packet payload)
{
	struct packet udp = {};

	packet_append(&udp, 4, 40000U << 16 | port);
	packet_append(&udp, 4, (8 + payload.length) << 16);
	return ip_frame(version, IPPROTO_UDP, behind(udp, payload), false);
}

static struct packet datagram(int version, uint32_t length)
{
	return udp_frame(version, 9, filler(length - header_length(version) - 8));
}

static struct packet tagged(struct packet frame, int tags)
{
	for (int i = 0; i < tags; i++)
		packet_push_vlan(&frame, i ? ETH_P_8021AD : ETH_P_8021Q, 0xa064 + i);
	return frame;
}

static void narrow_to(uint32_t mtu)
{
	taps_attach();
	rig.ports[PORT_A].mtu = mtu;
	rig.ports[PORT_A].flags |= WEFT_PORT_NARROW;
	rig_apply();
}

#define check_becomes(sent, wanted)                                    \
	do {                                                           \
		const struct packet before = (sent), after = (wanted); \
                                                                       \
		taps_put(PORT_A, &before);                             \
		expect(PORT_B, &after);                                \
	} while (0)
#define check_unchanged(sent) check_becomes(sent, sent)

static void a_syn_gets_an_mss_that_fits(void **state)
{
	narrow_to(NARROW);
	for (int version = 4; version <= 6; version += 2) {
		for (int tags = 0; tags <= 3; tags++) {
			uint16_t fits = NARROW - header_length(version) - 20 - (tags == 3 ? 4 : 0);

			check_unchanged(tagged(syn(version, fits), tags));
			check_becomes(tagged(syn(version, fits + 1), tags),
				      tagged(syn(version, fits - HEADROOM), tags));
		}
	}
	expect_no_more();
}

static void the_mss_is_found_among_any_options(void **state)
{
	const uint16_t lowered = NARROW - 40 - HEADROOM;

	narrow_to(NARROW);
	check_becomes(tcp_frame(4, SYN | ACK, BYTES(1, MSS(1460), 3, 3, 7)),
		      tcp_frame(4, SYN | ACK, BYTES(1, MSS(lowered), 3, 3, 7)));
	for (uint32_t count = 4; count <= 36; count += 32) {
		struct packet nops = { .length = count };

		memset(nops.bytes, 1, count);
		check_becomes(tcp_frame(4, SYN, behind(nops, BYTES(MSS(65535)))),
			      tcp_frame(4, SYN, behind(nops, BYTES(MSS(lowered)))));
	}
	check_unchanged(tcp_frame(4, ACK, BYTES(MSS(1460))));
	check_unchanged(tcp_frame(4, SYN, (struct packet){}));
	check_unchanged(tcp_frame(4, SYN, BYTES(0, 2, 1, 1, MSS(1460))));
	check_unchanged(tcp_frame(4, SYN, BYTES(8, 0, 1, 1, MSS(1460))));
	check_unchanged(tcp_frame(4, SYN, BYTES(8, 6, MSS(1460), 1, 1)));
	check_unchanged(behind(tcp_frame(4, SYN, BYTES(1, 1, 2, 4)), BYTES(0xff, 0xff)));
	check_unchanged(tcp_frame(4, SYN, BYTES(MSS(1460), 29, 4, 1, 1)));
	expect_no_more();
}

static void a_syn_whose_checksum_is_left_to_offloads_gets_it_right(void **state)
{
	const struct packet wanted = syn(4, NARROW - 40 - HEADROOM);
	struct packet frame = syn(4, 1460);

	narrow_to(NARROW);
	packet_undo_tcp_checksum(&frame);
	taps_put_with(PORT_A, &frame,
		      (struct virtio_net_hdr){ .flags = VIRTIO_NET_HDR_F_NEEDS_CSUM,
					       .csum_start = AT_UDP,
					       .csum_offset = 16 });
	expect(PORT_B, &wanted);
}

enum wrapping {
	IN_VXLAN,
	IN_LINUX_VXLAN,
	IN_GENEVE,
	IN_GRE,
	IN_GRETAP,
	IN_IP,
	WRAPPINGS
};

static struct packet wrap(enum wrapping wrapping, int version, const struct packet inner)
{
	const struct packet vxlan = BYTES(8, 0, 0, 0, 0, 0, 42, 0), ip = without_ethernet(inner);
	const uint8_t *type = inner.bytes + AT_TYPE;

	switch (wrapping) {
	case IN_VXLAN:
		return udp_frame(version, 4789, behind(vxlan, inner));
	case IN_LINUX_VXLAN:
		return udp_frame(version, 8472, behind(vxlan, tagged(inner, 1)));
	case IN_GENEVE:
		return udp_frame(version, 6081,
				 behind(BYTES(1, 0, 0x65, 0x58, 0, 0, 42, 0, 1, 2, 3, 0), inner));
	case IN_GRE:
		return ip_frame(version, IPPROTO_GRE, behind(BYTES(0, 0, type[0], type[1]), ip),
				false);
	case IN_GRETAP:
		return ip_frame(version, IPPROTO_GRE,
				behind(BYTES(0x30, 0, 0x65, 0x58, 0, 0, 0, 7, 0, 0, 0, 1), inner),
				false);
	default:
		return ip_frame(version, type[1] ? IPPROTO_IPV6 : IPPROTO_IPIP, ip, false);
	}
}

static void a_syn_inside_a_tunnel_gets_an_mss_that_fits(void **state)
{
	narrow_to(NARROW);
	for (enum wrapping wrapping = 0; wrapping < WRAPPINGS; wrapping++) {
		for (int i = 0; i < 4; i++) {
			int outer = i & 1 ? 6 : 4, inner = i & 2 ? 6 : 4;
			const struct packet bare = tcp_frame(inner, SYN, (struct packet){});
			uint16_t fits = NARROW + ETH_HLEN - wrap(wrapping, outer, bare).length;

			check_unchanged(wrap(wrapping, outer, syn(inner, fits)));
			check_becomes(wrap(wrapping, outer, syn(inner, fits + 1)),
				      wrap(wrapping, outer, syn(inner, fits - HEADROOM)));
		}
	}
	check_unchanged(udp_frame(4, 53, behind(filler(8), syn(4, 1460))));
	expect_no_more();
}

static struct packet with_ipv6_extension(uint8_t kind, uint16_t word, const struct packet frame)
{
	struct packet extension = BYTES(frame.bytes[AT_IP + 6], 0, word >> 8, word, 0, 0, 0, 0);
	const uint32_t start = AT_IP + 40;

	return ip_frame(6, kind,
			behind(extension, bytes_of(frame.bytes + start, frame.length - start)),
			false);
}

static struct packet with_ipv4_word(uint32_t at, uint16_t word, struct packet frame)
{
	packet_set(&frame, at, 2, word);
	packet_fix_ip_checksum(&frame);
	return frame;
}

static void only_a_first_fragment_is_taken_for_a_syn(void **state)
{
	const struct packet lowered = syn(6, NARROW - 60 - HEADROOM);

	narrow_to(NARROW);
	check_becomes(with_ipv6_extension(IPPROTO_DSTOPTS, 0x0104, syn(6, 1440)),
		      with_ipv6_extension(IPPROTO_DSTOPTS, 0x0104, lowered));
	check_becomes(with_ipv6_extension(IPPROTO_FRAGMENT, 1, syn(6, 1440)),
		      with_ipv6_extension(IPPROTO_FRAGMENT, 1, lowered));
	check_unchanged(with_ipv6_extension(IPPROTO_FRAGMENT, 8, syn(6, 1440)));
	check_unchanged(with_ipv4_word(AT_IP_FRAGMENT, 1, syn(4, 1460)));
	expect_no_more();
}

static struct packet answer_to(const struct packet frame, uint16_t mtu)
{
	bool ipv4 = packet_get(&frame, AT_TYPE, 2) == 0x0800;
	struct packet icmp = BYTES(ipv4 ? 3 : 2, ipv4 ? 4 : 0, 0, 0, 0, 0, mtu >> 8, mtu);

	return ip_frame(ipv4 ? 4 : 6, ipv4 ? IPPROTO_ICMP : IPPROTO_ICMPV6,
			behind(icmp, bytes_of(frame.bytes + ETH_HLEN, QUOTE)), true);
}

static void check_answered(const struct packet frame, int tags, uint16_t mtu)
{
	const struct packet sent = tagged(frame, tags),
			    wanted = tagged(answer_to(frame, mtu), tags);
	struct packet seen;

	taps_put(PORT_A, &sent);
	seen = taps_take(PORT_A, PATIENCE_MS);
	assert_packet(&seen, &wanted);
	assert_string_equal(rig_take_drops(), "too_big at port_a in");
}

/* A frame that fits follows it, so that there is something to wait for. */
static void check_unanswered(const struct packet frame)
{
	const struct packet next = syn(4, 500);
	struct packet seen;

	taps_put(PORT_A, &frame);
	taps_put(PORT_A, &next);
	seen = taps_take(PORT_B, PATIENCE_MS);
	assert_packet(&seen, &next);
	assert_string_equal(rig_take_drops(), "too_big at port_a in");
	assert_int_equal(taps_take(PORT_A, 0).length, 0);
}

static void a_packet_that_is_too_long_is_answered(void **state)
{
	narrow_to(NARROW);
	for (int version = 4; version <= 6; version += 2) {
		for (int tags = 0; tags <= 4; tags++) {
			uint16_t fits = NARROW - 4 * MAX(tags - 2, 0);

			check_unchanged(tagged(datagram(version, fits), tags));
			check_answered(datagram(version, fits + 1), tags, fits);
		}
	}
	check_answered(with_ipv4_word(AT_IP_FRAGMENT, 0, datagram(4, 1500)), 0, NARROW);
	check_answered(with_ipv4_word(AT_IP_FRAGMENT, 0x2000, datagram(4, 1500)), 0, NARROW);
	check_answered(with_ipv6_extension(IPPROTO_FRAGMENT, 1, datagram(6, 1492)), 0, NARROW);
	check_answered(ip_frame(4, IPPROTO_ICMP, behind(BYTES(8), filler(1479)), false), 0, NARROW);
	check_answered(ip_frame(6, IPPROTO_ICMPV6, behind(BYTES(128), filler(1459)), false), 0,
		       NARROW);
	expect_no_more();
}

static void an_answer_leaves_its_port_like_any_frame(void **state)
{
	static const struct {
		int in, out;
	} tags[] = {
		{ UNTAGGED, UNTAGGED }, { 0xa000, UNTAGGED }, { 10, UNTAGGED }, { 0xa014, 0xa014 }
	};
	const struct packet frame = datagram(4, 1500);

	know_all_in(10);
	know_all_in(20);
	configure(FILTERING, .a = "vlan 10 trunk 20 isolated on mirror-out " NUMBER_B);
	narrow_to(NARROW);
	for (size_t i = 0; i < ARRAY_SIZE(tags); i++) {
		const struct packet wanted = with_tag(answer_to(frame, NARROW), tags[i].out);

		put(PORT_A, with_tag(frame, tags[i].in));
		for (enum dev dev = PORT_A; dev <= PORT_B; dev++) {
			const struct packet seen = taps_take(dev, PATIENCE_MS);

			assert_packet(&seen, &wanted);
		}
		assert_string_equal(rig_take_drops(), "too_big at port_a in");
	}
}

static struct packet with_bytes(uint32_t at, uint32_t size, uint64_t value, struct packet frame)
{
	packet_set(&frame, at, size, value);
	return frame;
}

static void what_no_router_would_answer_is_only_dropped(void **state)
{
	const struct packet ipv4 = datagram(4, 1500), ipv6 = datagram(6, 1500);

	narrow_to(NARROW);
	check_unanswered(packet_plain(MAC_B, MAC_A, 1514));
	check_unanswered(behind(datagram(4, NARROW), filler(1)));
	check_unanswered(with_bytes(0, ETH_ALEN, MAC_BROADCAST, ipv4));
	check_unanswered(with_bytes(0, ETH_ALEN, MAC_A, ipv4));
	check_unanswered(with_bytes(AT_IP, 1, 0x44, ipv4));
	check_unanswered(with_ipv4_word(AT_IP_FRAGMENT, 185, ipv4));
	check_unanswered(with_ipv4_word(AT_IP_SOURCE, 0, ipv4));
	check_unanswered(with_ipv4_word(AT_IP_SOURCE, 0x7f00, ipv4));
	check_unanswered(with_ipv4_word(AT_IP_DESTINATION, 0xe000, ipv4));
	check_unanswered(ip_frame(4, IPPROTO_ICMP, behind(BYTES(3), filler(1479)), false));
	check_unanswered(ip_frame(6, IPPROTO_ICMPV6, behind(BYTES(2), filler(1459)), false));
	check_unanswered(with_bytes(AT_IP + 8, 8, 0, with_bytes(AT_IP + 16, 8, 0, ipv6)));
	check_unanswered(with_bytes(AT_IP + 24, 1, 0xff, ipv6));
	narrow_to(1279);
	check_unanswered(ipv6);
	check_answered(ipv4, 0, 1279);
}

static void a_burst_whose_segments_are_too_long_is_answered(void **state)
{
	struct packet burst = packet_tcp(MAC_B, MAC_A, 0, 0, 3 * 1460);

	narrow_to(NARROW);
	packet_undo_tcp_checksum(&burst);
	taps_put_with(PORT_A, &burst,
		      (struct virtio_net_hdr){ VIRTIO_NET_HDR_F_NEEDS_CSUM,
					       VIRTIO_NET_HDR_GSO_TCPV4, 0, 1460, AT_UDP, 16 });
	for (uint32_t i = 0; i < 3; i++) {
		const struct packet seen = taps_take(PORT_A, PATIENCE_MS);
		const struct packet wanted =
			answer_to(packet_tcp(MAC_B, MAC_A, i, i * 1460, 1460), NARROW);

		assert_packet(&seen, &wanted);
	}
	assert_string_equal(rig_take_drops(), "too_big at port_a in x3");
}

static void answers_are_limited_to_1000_a_second(void **state)
{
	const struct packet frame = datagram(4, 1500), last = syn(4, 500);
	uint64_t start, elapsed_ms, answers = 0, tick_ms = 10;

	narrow_to(NARROW);
	start = clock_ns();
	for (int i = 0; i < 400; i++)
		taps_put(PORT_A, &frame);
	taps_put(PORT_A, &last);
	assert_int_equal(taps_take(PORT_B, PATIENCE_MS).length, last.length);
	elapsed_ms = (clock_ns() - start) / NS_PER_MS;
	while (taps_take(PORT_A, answers < 50 ? PATIENCE_MS : QUIET_MS).length)
		answers++;
	assert_in_range(answers, 50, 51 + elapsed_ms + tick_ms);
	assert_string_equal(rig_take_drops(), "too_big at port_a in x400");
}

static void a_port_with_room_changes_and_answers_nothing(void **state)
{
	taps_attach();
	check_unchanged(syn(4, 8960));
	check_unchanged(wrap(IN_VXLAN, 6, syn(6, 8940)));
	check_unanswered(datagram(4, RIG_MTU + 1));
	expect_no_more();
}

static void a_gauge_is_thrown_away_uncounted(void **state)
{
	const struct packet padding = filler(1400);
	const struct tagging tagging = rig_arriving(1);
	const struct packet gauge = packet_control(&tagging, 0x88, 0, 0, &padding);

	taps_attach();
	taps_put(LINK_A, &gauge);
	expect_no_more();
}

/* The host has learned of 1500, and forgets it; first the way is as it was, and then wider. */
static void a_routes_higher_mtu_is_believed_after_three_gauges(void **state)
{
	static const struct {
		uint32_t second, route, sent, limit;
	} steps[] = {
		{ 1, 0, 9000, 0 },	  { 2, 1500, 1500, 1500 },  { 2, 1500, 0, 1500 },
		{ 3, 1500, 1500, 1500 },  { 4, 1500, 1500, 1500 },  { 5, 1500, 1500, 1500 },
		{ 34, 1500, 0, 1500 },	  { 35, 1500, 1500, 1500 }, { 36, 0, 9000, 1500 },
		{ 37, 1500, 1500, 1500 }, { 38, 0, 9000, 1500 },    { 39, 0, 9000, 1500 },
		{ 40, 0, 9000, 1500 },	  { 40, 0, 0, 1500 },	    { 41, 0, 9000, 0 },
		{ 42, 0, 0, 0 },	  { 43, 1400, 1400, 1400 },
	};
	struct gauge gauge = {};

	for (size_t i = 0; i < ARRAY_SIZE(steps); i++) {
		assert_int_equal(
			gauge_follow(&gauge, steps[i].route, 9000, steps[i].second * NS_PER_SEC),
			steps[i].sent);
		assert_int_equal(gauge.limit, steps[i].limit);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		HOOK_TESTS(a_syn_gets_an_mss_that_fits),
		TC_TEST(the_mss_is_found_among_any_options),
		TC_TEST(a_syn_whose_checksum_is_left_to_offloads_gets_it_right),
		TC_TEST(a_syn_inside_a_tunnel_gets_an_mss_that_fits),
		TC_TEST(only_a_first_fragment_is_taken_for_a_syn),
		HOOK_TESTS(a_packet_that_is_too_long_is_answered),
		TC_TEST(an_answer_leaves_its_port_like_any_frame),
		TC_TEST(what_no_router_would_answer_is_only_dropped),
		TC_TEST(a_burst_whose_segments_are_too_long_is_answered),
		TC_TEST(answers_are_limited_to_1000_a_second),
		HOOK_TESTS(a_port_with_room_changes_and_answers_nothing),
		HOOK_TESTS(a_gauge_is_thrown_away_uncounted),
		cmocka_unit_test(a_routes_higher_mtu_is_believed_after_three_gauges),
	};

	return rig_open() ?: !!cmocka_run_group_tests(tests, NULL, NULL);
}
