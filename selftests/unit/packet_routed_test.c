// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Routed links, whom frames are taken from, spare rate, probes and notices. */
#include <bpf/bpf.h>

#include "base/util.h"
#include "datapath.skel.h"
#include "packet_run.h"

#define PROBE 0x85
#define ECHO 0x86
#define NOTICE 0x87
#define THIRD_HOST 0x33
#define TEST_SKB_CHECKSUM_COMPLETE (1U << 2)

enum way {
	DIRECT,
	IPV4,
	IPV6,
	WAY_COUNT
};

static void set_ways(void **state, enum way a, enum way b)
{
	rig_reset(state);
	if (a != DIRECT)
		rig_make_routed(LINK_A, a == IPV6);
	if (b != DIRECT)
		rig_make_routed(LINK_B, b == IPV6);
}

static struct packet coming(struct packet direct, enum way way)
{
	return way == DIRECT ? direct : packet_routed(&direct, way == IPV6, PEER_HOST, OWN_HOST);
}

static struct packet going(struct packet direct, enum way way)
{
	return way == DIRECT ? direct : packet_routed(&direct, way == IPV6, OWN_HOST, PEER_HOST);
}

static struct tagging in_transit(void)
{
	struct tagging tagging = rig_arriving(5);

	tagging.dst = 99;
	tagging.hop = 3;
	tagging.route[3] = dev_ids[LINK_B];
	return tagging;
}

static void frames_are_tagged_and_untagged_for_each_way(void **state)
{
	const struct packet out = packet_tcp(MAC_FAR, MAC_A, 1, 0, 1460);
	const struct packet in = packet_plain(MAC_A, MAC_FAR, 60);

	for (enum way way = IPV4; way < WAY_COUNT; way++) {
		const struct tagging leaving = rig_leaving(LINK_A, 5), arriving = rig_arriving(5);
		struct packet frame = going(packet_tagged(&leaving, &out), way);

		set_ways(state, way, DIRECT);
		rig_set_path(0, LINK_A, WEFT_SHARE_WHOLE, &leaving);
		rig_apply();
		assert_outcome(run_receive(PORT_A, &out), "sent to link_a", &frame);
		frame = coming(packet_tagged(&arriving, &in), way);
		assert_outcome(run_receive(LINK_A, &frame), "sent to port_a", &in);
	}
}

/* Some NICs hand over the sum of all bytes, and the host behind a veth relies on it. */
static void a_nics_sum_stays_right(void **state)
{
	const int program = bpf_program__fd(rig.datapath.bpf->progs.weft_link_tc);

	for (int i = 0; i < WAY_COUNT * 6; i++) {
		struct packet inner = packet_plain(MAC_A, MAC_FAR, 100 + i % 2), frame;
		const struct tagging tagging = rig_arriving(5);
		struct __sk_buff skb = { .ifindex = rig.ifindex[LINK_A] };
		LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame.bytes, .ctx_in = &skb,
			    .ctx_size_in = sizeof(skb), .flags = TEST_SKB_CHECKSUM_COMPLETE);
		int ret;

		for (int tags = 0; tags < i % 3; tags++)
			packet_push_vlan(&inner, ETH_P_8021Q, 100);
		set_ways(state, i / 6, DIRECT);
		frame = coming(packet_tagged(&tagging, &inner), i / 6);
		run.data_size_in = frame.length;
		ret = bpf_prog_test_run_opts(program, &run);
		if (ret == -EINVAL) {
			print_message("a dry run checks the sum only from Linux 6.11 on\n");
			skip();
		}
		assert_int_equal(ret, 0);
		assert_int_equal(rig_meter(&rig.exits[PORT_A].rate).packets, 1);
	}
}

static void transit_joins_any_two_ways(void **state)
{
	const struct packet inner = packet_plain(MAC_A, MAC_FAR, 1514);

	for (enum way from = 0; from < WAY_COUNT; from++) {
		for (enum way to = 0; to < WAY_COUNT; to++) {
			struct tagging tagging = in_transit();
			struct packet frame = coming(packet_tagged(&tagging, &inner), from), wanted;

			set_ways(state, from, to);
			tagging.hop++;
			rig_address_to_neighbour(&tagging, LINK_B);
			wanted = going(packet_tagged(&tagging, &inner), to);
			assert_outcome(run_receive(LINK_A, &frame), "sent to link_b", &wanted);
		}
	}
}

static void only_the_neighbour_is_heard(void **state)
{
	const struct packet inner = packet_plain(MAC_A, MAC_FAR, 60);
	struct tagging tagging = rig_arriving(1);
	const struct packet direct = packet_tagged(&tagging, &inner);
	struct packet frame;

	tagging.from_mac ^= 0x100;
	assert_fate(run_tagged(&tagging, &inner), "stranger at link_a");
	frame = packet_control(&tagging, PROBE, 1, 0, NULL);
	assert_fate(run_receive(LINK_A, &frame), "stranger at link_a");
	for (enum way way = IPV4; way < WAY_COUNT; way++) {
		set_ways(state, way, DIRECT);
		frame = packet_routed(&direct, way == IPV6, THIRD_HOST, OWN_HOST);
		assert_fate(run_receive(LINK_A, &frame), "stranger at node");
		frame = packet_routed(&direct, way == IPV6, OWN_HOST, OWN_HOST);
		assert_fate(run_receive(LINK_A, &frame), "stranger at node");
		/* The host may be their router. */
		frame = packet_routed(&direct, way == IPV6, PEER_HOST, THIRD_HOST);
		assert_outcome(run_receive(LINK_A, &frame), "passed", &frame);
		assert_outcome(run_receive(LINK_A, &direct), "passed", &direct);
		frame = coming(direct, way);
		assert_outcome(run_receive(LINK_B, &frame), "passed", &frame);
	}
}

static void the_peers_other_geneve_traffic_is_the_hosts(void **state)
{
	const struct packet inner = packet_plain(MAC_A, MAC_FAR, 60);
	const struct tagging tagging = rig_arriving(1);
	struct packet direct = packet_tagged(&tagging, &inner), frame;

	packet_set(&direct, AT_OPTION_CLASS, 2, 0x0102);
	for (enum way way = IPV4; way < WAY_COUNT; way++) {
		set_ways(state, way, DIRECT);
		frame = coming(direct, way);
		assert_outcome(run_receive(LINK_A, &frame), "passed", &frame);
	}
}

static void what_a_tenant_sends_is_only_ever_payload(void **state)
{
	const struct packet inner = packet_plain(MAC_A, MAC_FAR, 60), labels = { .length = 128 };
	struct tagging tagging = in_transit();
	struct packet frames[3];

	tagging.to_mac = MAC_B;
	tagging.from_mac = MAC_A;
	frames[0] = packet_tagged(&tagging, &inner);
	frames[1] = packet_control(&tagging, PROBE, 1, 0, NULL);
	frames[2] = packet_control(&tagging, NOTICE, 0, 1, &labels);
	for (size_t i = 0; i < ARRAY_SIZE(frames); i++)
		assert_outcome(run_receive(PORT_A, &frames[i]), "sent to port_b", &frames[i]);
	assert_int_equal(rig_take_events(rig.datapath.alarms_fd, NULL, 0), 0);
}

static void a_switch_with_no_reservation_takes_the_spare_meter(void **state)
{
	const struct packet inner = packet_plain(MAC_A, MAC_FAR, 60);
	const struct weft_key spare = { 0, WEFT_KIND_LINK, dev_ids[LINK_B] };
	struct tagging tagging = in_transit();

	tagging.vni++;
	assert_fate(run_tagged(&tagging, &inner), "sent to link_b");
	bpf_map_delete_elem(bpf_map__fd(rig.datapath.bpf->maps.exits), &spare);
	assert_fate(run_tagged(&tagging, &inner), "misrouted at link_a");
}

static void an_interface_that_has_gone_gets_nothing(void **state)
{
	const struct packet frame = packet_plain(MAC_B, MAC_A, 60);

	bpf_map_delete_elem(bpf_map__fd(rig.datapath.bpf->maps.interfaces), &rig.ifindex[PORT_B]);
	assert_fate(run_receive(PORT_A, &frame), "no_port at port_b out");
}

static void the_first_frames_after_a_failover_say_so(void **state)
{
	const struct packet frame = packet_plain(MAC_FAR, MAC_A, 60);
	uint32_t marked = 0;

	rig.route.failover_epoch = ++rig.route.epoch;
	rig.route.epoch++;
	for (int change = 0; change < 2; change++, rig.route.epoch++) {
		rig_apply();
		for (int i = 0; i < 20; i++)
			marked += !!(run_receive(PORT_A, &frame)->packet.bytes[AT_FLAGS] & 8);
		assert_int_equal(marked, 8);
	}
}

static void a_probe_is_echoed_with_the_count_of_those_heard(void **state)
{
	const struct tagging in = rig_arriving(1), out = rig_leaving(LINK_A, 1);

	for (enum way way = 0; way < WAY_COUNT; way++) {
		set_ways(state, way, DIRECT);
		for (uint32_t heard = 1; heard <= 2; heard++) {
			struct packet probe = coming(packet_control(&in, PROBE, 77, 0, NULL), way);
			struct packet echo =
				going(packet_control(&out, ECHO, 77, heard, NULL), way);

			assert_outcome(run_receive(LINK_A, &probe), "control frame to link_a",
				       &echo);
		}
	}
}

static void an_echo_is_counted_for_its_link(void **state)
{
	const struct tagging in = rig_arriving(1);
	const struct packet echo = packet_control(&in, ECHO, 77, 66, NULL);
	const uint32_t label = dev_ids[LINK_A];
	struct weft_echoes seen;

	assert_fate(run_receive(LINK_A, &echo), "consumed");
	assert_int_equal(bpf_map_lookup_elem(rig.datapath.echoes_fd, &label, &seen), 0);
	assert_int_equal(seen.count, 1);
	assert_int_equal(seen.last, 77ULL << 32 | 66);
}

/* Returns the first byte of the node's dead labels, or -1 if the notice raised no alarm. */
static int give_notice(uint32_t node, uint32_t serial, uint8_t dead)
{
	const struct packet labels = { 128, { dead } };
	struct tagging in = rig_arriving(1);
	struct weft_faults faults;
	struct packet notice;
	uint32_t alarm;

	in.src = node;
	notice = packet_control(&in, NOTICE, 1, serial, &labels);
	assert_fate(run_receive(LINK_A, &notice), "consumed");
	if (!rig_take_events(rig.datapath.alarms_fd, &alarm, sizeof(alarm)))
		return -1;
	assert_int_equal(alarm, node);
	assert_int_equal(bpf_map_lookup_elem(rig.datapath.faults_fd, &node, &faults), 0);
	return *(uint8_t *)&faults.dead;
}

static void only_a_newer_notice_of_another_node_counts(void **state)
{
	assert_int_equal(give_notice(THERE, 5, 0x02), 0x02);
	assert_int_equal(give_notice(THERE, 5, 0x04), -1);
	assert_int_equal(give_notice(THERE, 4, 0x04), -1);
	assert_int_equal(give_notice(THERE, 6, 0x00), 0x00);
	assert_int_equal(give_notice(7, 1, 0x08), 0x08);
	assert_int_equal(give_notice(HERE, 9, 0x08), -1);
	assert_int_equal(give_notice(WEFT_MAX_NODES + 1, 9, 0x08), -1);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		HOOK_TESTS(frames_are_tagged_and_untagged_for_each_way),
		TC_TEST(a_nics_sum_stays_right),
		HOOK_TESTS(transit_joins_any_two_ways),
		HOOK_TESTS(only_the_neighbour_is_heard),
		HOOK_TESTS(the_peers_other_geneve_traffic_is_the_hosts),
		HOOK_TESTS(what_a_tenant_sends_is_only_ever_payload),
		HOOK_TESTS(a_switch_with_no_reservation_takes_the_spare_meter),
		HOOK_TESTS(an_interface_that_has_gone_gets_nothing),
		HOOK_TESTS(the_first_frames_after_a_failover_say_so),
		HOOK_TESTS(a_probe_is_echoed_with_the_count_of_those_heard),
		HOOK_TESTS(an_echo_is_counted_for_its_link),
		HOOK_TESTS(only_a_newer_notice_of_another_node_counts),
	};

	return run_open() ?: !!cmocka_run_group_tests(tests, NULL, NULL);
}
