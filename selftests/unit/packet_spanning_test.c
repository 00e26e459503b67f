// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Ports' spanning tree states and BPDUs, with no daemon to look after them. */
#include <bpf/bpf.h>

#include "base/util.h"
#include "packet_settings.h"
#include "stp/gate.h"

#define MAC_BPDU 0x0180c2000000ULL
#define MAC_VLAN_BPDU 0x01000ccccccdULL
#define FOR_GOOD UINT64_MAX
#define OPEN .until = FOR_GOOD, .state = WEFT_STP_FORWARDING

static const struct stp_bpdu from_root = {
	.vector = { 0x1000020000000001, 0x1000020000000001, 0, 0x8001 },
	.times = { 0, 20, 2, 15 },
	.type = WEFT_BPDU_RST,
	.flags = WEFT_BPDU_DESIGNATED,
};

static void set_news(enum dev port, struct weft_news news)
{
	const struct weft_key key = rig_exit_key(port);

	assert_int_equal(bpf_map_update_elem(rig.datapath.gate_news_fd, &key, &news, BPF_ANY), 0);
}

static struct weft_news news_at(enum dev port)
{
	const struct weft_key key = rig_exit_key(port);
	struct weft_news news;

	assert_int_equal(bpf_map_lookup_elem(rig.datapath.gate_news_fd, &key, &news), 0);
	return news;
}

static void set_gate(enum dev port, struct weft_gate gate)
{
	const struct weft_key key = rig_exit_key(port);
	struct weft_gate_entry entry = { .gate = gate };

	stp_vector_put(&from_root.vector, entry.gate.vector);
	assert_int_equal(bpf_map_update_elem(rig.datapath.gates_fd, &key, &entry, BPF_ANY), 0);
	set_news(port, (struct weft_news){});
}

static uint32_t take_punts(struct weft_punt *last)
{
	return rig_take_events(rig.datapath.punts_fd, last, last ? sizeof(*last) : 0);
}

static void begin(struct weft_gate at_a)
{
	taps_attach();
	configure(.sw = "stp rstp");
	set_gate(PORT_A, at_a);
	set_gate(PORT_B, (struct weft_gate){ OPEN });
	take_punts(NULL);
}

static struct packet frame_of(struct stp_bpdu bpdu)
{
	struct packet frame = packet_plain(MAC_BPDU, MAC_A, ETH_ZLEN);
	uint8_t source[ETH_ALEN];

	memcpy(source, frame.bytes + ETH_ALEN, ETH_ALEN);
	stp_bpdu_build(&bpdu, source, frame.bytes);
	return frame;
}

/* A malformed one behind it shows that it has been dealt with. */
static void put_bpdu(struct packet frame)
{
	put(PORT_A, frame);
	put(PORT_A, packet_plain(MAC_BPDU, MAC_A, ETH_HLEN));
	expect_drops(PORT_B, "bad_bpdu at port_a in");
}

static void check_open(void)
{
	put(PORT_A, packet_plain(MAC_B, MAC_A, 60));
	get(PORT_B, packet_plain(MAC_B, MAC_A, 60));
	put_from_afar(rig_arriving(2), packet_plain(MAC_A, MAC_FAR, 60));
	get(PORT_A, packet_plain(MAC_A, MAC_FAR, 60));
}

/* Unless the port learns, what is known to be behind it is looked for elsewhere. */
static void check_blocked(bool learns)
{
	static const uint64_t targets[] = { MAC_B, MAC_FAR, MAC_UNKNOWN, MAC_BROADCAST,
					    MAC_VLAN_BPDU };

	for (size_t i = 0; i < ARRAY_SIZE(targets); i++) {
		put(PORT_A, packet_plain(targets[i], MAC_A + 1, 60));
		expect_drops(PORT_B, "blocked at port_a in");
	}
	put(PORT_B, packet_plain(MAC_A, MAC_B, 60));
	if (learns)
		expect_drops(PORT_A, "blocked at port_a out");
	else
		assert_int_not_equal(taps_take(LINK_A, PATIENCE_MS).length, 0);
	put_from_afar(rig_arriving(2), packet_plain(MAC_A, MAC_FAR, 60));
	expect_drops(PORT_A, "blocked at port_a out");
	put(PORT_B, packet_plain(MAC_BROADCAST, MAC_B, 60));
	assert_int_not_equal(taps_take(LINK_A, PATIENCE_MS).length, 0);
	expect_no_more();
}

static void check_closed(void)
{
	check_blocked(false);
}

static void only_forwarding_passes_and_discarding_learns_nothing(void **state)
{
	const struct weft_key key = rig_exit_key(PORT_A);

	begin((struct weft_gate){ OPEN });
	check_open();
	set_gate(PORT_A, (struct weft_gate){ .until = FOR_GOOD });
	check_closed();
	assert_int_equal(bpf_map_delete_elem(rig.datapath.gates_fd, &key), 0);
	check_closed();
	assert_int_equal(rig_take_events(rig.datapath.sightings_fd, NULL, 0), 0);
	set_gate(PORT_A, (struct weft_gate){ .until = FOR_GOOD, .state = WEFT_STP_LEARNING });
	check_blocked(true);
	assert_in_range(rig_take_events(rig.datapath.sightings_fd, NULL, 0), 1, 5);
}

static void only_an_edge_outlasts_its_lease(void **state)
{
	struct weft_gate gate = { .until = clock_ns() - NS_PER_SEC, .state = WEFT_STP_FORWARDING };

	begin(gate);
	check_closed();
	gate.flags = WEFT_GATE_EDGE;
	set_gate(PORT_A, gate);
	check_open();
}

/* Moves the news back in time, in place of a wait. */
static void check_after_grace(struct weft_gate gate, struct stp_bpdu bpdu, bool closes)
{
	struct weft_news news;

	set_gate(PORT_A, gate);
	put_bpdu(frame_of(bpdu));
	news = news_at(PORT_A);
	news.first = less(news.first, 2 * WEFT_GATE_GRACE_NS);
	set_news(PORT_A, news);
	closes ? check_closed() : check_open();
	gate.heeded = news.last;
	set_gate(PORT_A, gate);
	set_news(PORT_A, news);
	check_open();
}

static void news_that_nobody_heeds_closes_a_port(void **state)
{
	const struct weft_gate open = { OPEN }, edge = { OPEN, .flags = WEFT_GATE_EDGE };
	struct stp_bpdu other = from_root, answer = from_root;

	other.vector.port++;
	answer.vector.cost++;
	answer.flags = WEFT_BPDU_ROOT;
	begin(open);
	check_after_grace(open, from_root, false);
	check_after_grace(open, answer, false);
	check_after_grace(open, other, true);
	check_after_grace(edge, answer, true);
}

static void the_guard_needs_no_daemon(void **state)
{
	begin((struct weft_gate){ OPEN, .flags = WEFT_GATE_EDGE | WEFT_GATE_GUARD });
	put(PORT_A, packet_plain(MAC_BPDU, MAC_A, 60));
	expect_drops(PORT_B, "bad_bpdu at port_a in");
	check_open();
	put_bpdu(frame_of(from_root));
	check_closed();
}

static void bpdus_go_to_the_daemon_even_from_a_blocked_port(void **state)
{
	struct packet big = frame_of(from_root);
	struct weft_punt punt;

	begin((struct weft_gate){});
	big.length = FULL;
	put_bpdu(with_tag(frame_of(from_root), 0xe000));
	put_bpdu(big);
	assert_int_equal(take_punts(&punt), 2);
	assert_int_equal(punt.port.id, dev_ids[PORT_A]);
	assert_int_equal(punt.length, FULL);
	put(PORT_A, with_tag(frame_of(from_root), 5));
	expect_drops(PORT_B, "bad_bpdu at port_a in");
	assert_int_equal(news_at(PORT_A).bpdus, 2);
	expect_no_more();
}

static void bpdus_for_one_vlan_are_flooded(void **state)
{
	const struct packet frame = with_tag(packet_plain(MAC_VLAN_BPDU, MAC_A, 64), 0xe005);

	begin((struct weft_gate){ OPEN });
	put(PORT_A, frame);
	get(PORT_B, frame);
	assert_int_not_equal(taps_take(LINK_A, PATIENCE_MS).length, 0);
	assert_int_equal(take_punts(NULL), 0);
}

static void a_flood_of_bpdus_is_kept_from_the_daemon(void **state)
{
	uint64_t start = clock_ns();

	begin((struct weft_gate){ OPEN });
	for (int i = 0; i < 2000; i++)
		put(PORT_B, frame_of(from_root));
	assert_contains(taps_await_drops(PORT_A), "bpdu_rate at port_b in");
	assert_in_range(take_punts(NULL), 100, 105 + (clock_ns() - start) / (5 * NS_PER_MS));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		HOOK_TESTS(only_forwarding_passes_and_discarding_learns_nothing),
		TC_TEST(only_an_edge_outlasts_its_lease),
		TC_TEST(news_that_nobody_heeds_closes_a_port),
		TC_TEST(the_guard_needs_no_daemon),
		HOOK_TESTS(bpdus_go_to_the_daemon_even_from_a_blocked_port),
		HOOK_TESTS(bpdus_for_one_vlan_are_flooded),
		TC_TEST(a_flood_of_bpdus_is_kept_from_the_daemon),
	};

	return rig_open() ?: !!cmocka_run_group_tests(tests, NULL, NULL);
}
