// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Frames that come in by a port: tagging, checks, the splitter and learning. */
#include <bpf/bpf.h>

#include "base/util.h"
#include "datapath.skel.h"
#include "dice.h"
#include "packet_run.h"

#define FULL (RIG_MTU + ETH_HLEN)
#define CLOCK_LAG_NS NS_PER_SEC /* the most by which the datapath's is behind */
#define VERIFIER_BUDGET 1000000
#define SIGHTING_REPEAT_NS (100 * NS_PER_MS)

static const struct outcome *send_plain(uint64_t to, uint64_t from, uint32_t length)
{
	const struct packet frame = packet_plain(to, from, length);

	return run_receive(PORT_A, &frame);
}

/* Moves `tagging` on to the next frame. */
static void check_tagged(struct tagging *tagging, const struct packet *frame)
{
	const struct packet wanted = packet_tagged(tagging, frame);

	assert_outcome(run_receive(PORT_A, frame), "sent to link_a", &wanted);
	tagging->seq++;
	tagging->path_seq++;
}

static void every_program_verifies_in_half_the_budget(void **state)
{
	struct bpf_program *program;

	bpf_object__for_each_program(program, rig.datapath.bpf->obj) {
		struct bpf_prog_info info = {};
		uint32_t size = sizeof(info);

		assert_int_equal(bpf_obj_get_info_by_fd(bpf_program__fd(program), &info, &size), 0);
		print_message("# %s: %u instructions verified\n", info.name, info.verified_insns);
		assert_in_range(info.verified_insns, 1, VERIFIER_BUDGET / 2);
	}
}

static void a_route_of_any_length_is_written(void **state)
{
	const struct packet frame = packet_plain(MAC_FAR, MAC_A, 60);

	for (uint32_t hops = 1; hops <= WEFT_MAX_HOPS; hops++) {
		struct tagging tagging = rig_leaving(LINK_A, hops);

		tagging.seq = tagging.path_seq = hops - 1;
		rig_set_path(0, LINK_A, WEFT_SHARE_WHOLE, &tagging);
		rig_apply();
		check_tagged(&tagging, &frame);
	}
	assert_int_equal(run_receive(PORT_A, &frame)->reached_tc, rig.hook != HOOK_XDP);
}

/* The length is all that varies in the IP header, so this also tries its checksum's carries. */
static void every_length_from_runt_to_full_is_tagged(void **state)
{
	struct tagging tagging = rig_leaving(LINK_A, 1);

	for (uint32_t length = ETH_HLEN; length <= FULL; length++) {
		const struct packet frame = packet_plain(MAC_FAR, MAC_A, length);

		check_tagged(&tagging, &frame);
	}
}

static void ip_and_the_fabrics_own_frames_are_just_payload(void **state)
{
	struct tagging tagging = rig_leaving(LINK_A, 1), nested = rig_arriving(3);
	struct packet frame = packet_tcp(MAC_FAR, MAC_A, 7, 0, 1460);

	check_tagged(&tagging, &frame);
	nested.to_mac = MAC_FAR;
	nested.from_mac = MAC_A;
	frame = packet_plain(MAC_B, MAC_FAR, 60);
	frame = packet_tagged(&nested, &frame);
	check_tagged(&tagging, &frame);
}

static void two_vlan_tags_do_not_count_against_the_mtu(void **state)
{
	struct packet full = packet_plain(MAC_FAR, MAC_A, FULL);
	struct packet over = packet_plain(MAC_FAR, MAC_A, FULL + 1);
	struct tagging tagging = rig_leaving(LINK_A, 1);

	for (int tags = 0; tags <= 2; tags++) {
		check_tagged(&tagging, &full);
		assert_fate(run_receive(PORT_A, &over), "too_big at port_a in");
		packet_push_vlan(&full, tags ? ETH_P_8021AD : ETH_P_8021Q, 0xa064 + tags);
		packet_push_vlan(&over, tags ? ETH_P_8021AD : ETH_P_8021Q, 0xa064 + tags);
	}
	assert_fate(run_receive(PORT_A, &full), "too_big at port_a in");
}

static void a_frame_for_this_node_is_not_tagged(void **state)
{
	for (uint32_t length = ETH_HLEN; length <= FULL; length += length < 70 ? 1 : 361) {
		const struct packet frame = packet_plain(MAC_B, MAC_A, length);

		assert_outcome(run_receive(PORT_A, &frame), "sent to port_b", &frame);
	}
}

static void addresses_that_no_bridge_takes_are_dropped(void **state)
{
	assert_fate(send_plain(MAC_B, 0, 60), "bad_source at port_a in");
	assert_fate(send_plain(MAC_B, MAC_BROADCAST, 60), "bad_source at port_a in");
	assert_fate(send_plain(MAC_B, 0x01005e000001, 60), "bad_source at port_a in");
	for (uint64_t last = 0x01; last <= 0x0f; last++)
		assert_fate(send_plain(0x0180c2000000 + last, MAC_UNKNOWN, 60),
			    "link_local at port_a in");
	assert_int_equal(rig_take_events(rig.datapath.sightings_fd, NULL, 0), 0);
	assert_fate(send_plain(MAC_A, MAC_UNKNOWN, 60), "same_port at port_a in");
	assert_fate(send_plain(MAC_B, 1, 60), "sent to port_b");
}

static void a_port_that_cannot_take_it_is_a_counted_drop(void **state)
{
	rig.exits[PORT_B].mtu = 1000;
	rig_apply();
	assert_fate(send_plain(MAC_B, MAC_A, 1014), "sent to port_b");
	assert_fate(send_plain(MAC_B, MAC_A, 1015), "too_big at port_b out");
	rig.exits[PORT_B].ifindex = 0;
	rig_apply();
	assert_fate(send_plain(MAC_B, MAC_A, 60), "no_port at port_b out");
	rig_set_address(MAC_B, HERE, 99);
	assert_fate(send_plain(MAC_B, MAC_A, 60), "no_port at node");
	assert_int_equal(bpf_map_delete_elem(rig.datapath.ports.fd, &rig.ifindex[PORT_A]), 0);
	assert_fate(send_plain(MAC_FAR, MAC_A, 60), "no_port at node");
}

static void a_frame_with_no_way_to_go_takes_no_number(void **state)
{
	rig.exits[LINK_A].ifindex = 0;
	rig_apply();
	assert_fate(send_plain(MAC_FAR, MAC_A, 60), "no_link at port_a in");
	rig.route.paths[0].label = 99;
	rig_apply();
	assert_fate(send_plain(MAC_FAR, MAC_A, 60), "no_link at port_a in");
	rig.route.path_count = 0;
	rig_apply();
	assert_fate(send_plain(MAC_FAR, MAC_A, 60), "no_path at port_a in");
	rig_set_address(MAC_FAR, 99, FAR_PORT);
	assert_fate(send_plain(MAC_FAR, MAC_A, 60), "no_path at port_a in");
	assert_int_equal(rig_flow().seq, 0);
}

/* Path i has i + 1 hops, and the odd ones start on link_b. */
static void set_shares(const uint32_t *shares, uint32_t count)
{
	rig.route.epoch++;
	rig.route.path_count = count;
	rig.route.flags = WEFT_TAG_ORDERED;
	for (uint32_t i = 0; i < count; i++) {
		const struct tagging tagging = rig_leaving(LINK_A + i % 2, i + 1);

		rig_set_path(i, LINK_A + i % 2, shares[i], &tagging);
	}
	rig_apply();
}

/* Checks each frame whole, and that no path is ever ahead of its share by more than one. */
static void check_split(const uint32_t *shares, uint32_t count, const uint32_t lengths[4])
{
	uint64_t bytes[WEFT_MAX_PATHS] = {}, frames[WEFT_MAX_PATHS] = {}, total = 0;
	struct dice dice = dice_seeded(count);
	uint32_t first = rig_flow().seq;

	set_shares(shares, count);
	for (uint32_t i = 0; i < 1500; i++) {
		uint32_t length = lengths ? lengths[i % 4] : dice_roll(&dice, 60, FULL);
		const struct packet frame = packet_plain(MAC_FAR, MAC_A, length);
		const struct outcome *outcome = run_receive(PORT_A, &frame);
		uint32_t path = outcome->packet.bytes[AT_PATHS] % 16;
		struct tagging tagging = rig_leaving(LINK_A + path % 2, path + 1);
		struct packet wanted;

		tagging.seq = first + i;
		tagging.path_seq = frames[path]++;
		tagging.epoch = rig.route.epoch;
		tagging.path_count = count;
		tagging.path = path;
		tagging.ordered = true;
		tagging.time = packet_get(&outcome->packet, AT_TIME, 2);
		assert_in_range((uint16_t)(clock_ns() / 16384 - tagging.time), 0, 30000);
		wanted = packet_tagged(&tagging, &frame);
		assert_outcome(outcome, path % 2 ? "sent to link_b" : "sent to link_a", &wanted);
		assert_in_range(path, 0, count - 1);
		bytes[path] += length;
		total += length;
		assert_in_range(bytes[path], 0, total * shares[path] / WEFT_SHARE_WHOLE + FULL);
	}
	for (uint32_t i = 0; i < count; i++) {
		assert_int_equal(rig_flow().paths[i].bytes, bytes[i]);
		assert_int_equal(rig_flow().paths[i].packets, frames[i]);
	}
}

static void paths_get_their_shares_of_bytes(void **state)
{
	uint32_t most[WEFT_MAX_PATHS];

	for (uint32_t i = 0; i < WEFT_MAX_PATHS; i++)
		most[i] = 4000 + 7800 * i;
	check_split((uint32_t[]){ 100000, 900000 }, 2, NULL);
	check_split((uint32_t[]){ 20000, 80000, 180000, 720000 }, 4, NULL);
	check_split(most, WEFT_MAX_PATHS, NULL);
	check_split((uint32_t[]){ 333334, 333333, 333333 }, 3, NULL);
}

static void sizes_in_step_with_the_paths_do_not_skew_them(void **state)
{
	check_split((uint32_t[]){ 500000, 500000 }, 2, (uint32_t[]){ 60, FULL, 60, FULL });
	check_split((uint32_t[]){ 250000, 750000 }, 2, (uint32_t[]){ FULL, 60, 60, 60 });
}

static void the_numbers_wrap(void **state)
{
	const struct packet frame = packet_plain(MAC_FAR, MAC_A, 60);
	struct weft_flow flow = {
		.seq = UINT32_MAX, .epoch = 0x1ff, .run = OWN_RUN, .paths[0].seq = UINT16_MAX
	};
	struct tagging tagging = rig_leaving(LINK_A, 1);

	rig_set_flow(&flow);
	rig.route.epoch = flow.epoch;
	rig_apply();
	tagging.seq = UINT32_MAX;
	tagging.path_seq = UINT16_MAX;
	tagging.epoch = UINT8_MAX;
	for (int i = 0; i < 3; i++)
		check_tagged(&tagging, &frame);
	rig.route.epoch++;
	rig_apply();
	tagging.epoch = tagging.path_seq = 0;
	check_tagged(&tagging, &frame);
}

static void a_burst_counts_as_its_segments(void **state)
{
	const struct packet burst = packet_tcp(MAC_B, MAC_A, 0, 0, 2500);

	assert_outcome(run_burst(PORT_A, &burst, 1000), "sent to port_b", &burst);
	assert_int_equal(rig_meter(&rig.ports[PORT_A].rate).packets, 3);
	assert_int_equal(rig_meter(&rig.ports[PORT_A].rate).bytes, 2500 + 3 * PACKET_TCP_HEADERS);
	assert_fate(run_burst(PORT_A, &burst, 1460), "sent to port_b");
	assert_fate(run_burst(PORT_A, &burst, 1461), "too_big at port_a in x2");
}

static void no_frame_overtakes_a_burst_that_is_being_cut(void **state)
{
	const struct packet burst = packet_tcp(MAC_B, MAC_A, 0, 0, 2500);

	rig.ports[PORT_A].longest_burst = 2000;
	rig_apply();
	assert_outcome(run_burst(PORT_A, &burst, 1000), "cut", &burst);
	assert_fate(send_plain(MAC_B, MAC_A, 60), "cut");
}

/* Who learns the secret can send anywhere. */
static void the_secret_stays_on_the_node(void **state)
{
	const struct packet frame = packet_plain(MAC_B, MAC_A, 60);
	const __u64 *secret = &rig.datapath.settings.secret;
	const struct outcome *outcome;

	outcome = run_receive(PORT_A, &frame);
	assert_null(memmem(outcome->packet.bytes, outcome->packet.length, secret, sizeof(*secret)));
	assert_outcome(outcome, "sent to port_b", &frame);
}

static void check_sighting(uint64_t mac, enum dev port)
{
	struct weft_sighting sighting, wanted = { .address.vni = VNI, .port = dev_ids[port] };
	const struct packet frame = packet_plain(MAC_FAR, mac, 60);
	uint64_t start = clock_ns();

	memcpy(wanted.address.mac, frame.bytes + ETH_ALEN, ETH_ALEN);
	assert_fate(run_receive(port, &frame), "sent to link_a");
	assert_int_equal(rig_take_events(rig.datapath.sightings_fd, &sighting, sizeof(sighting)),
			 1);
	assert_memory_equal(&sighting, &wanted, offsetof(struct weft_sighting, time));
	assert_in_range(sighting.time, start, clock_ns());
}

static void new_and_moved_addresses_are_sighted(void **state)
{
	check_sighting(MAC_UNKNOWN, PORT_A);
	check_sighting(MAC_UNKNOWN, PORT_B);
	check_sighting(MAC_B, PORT_A);
	check_sighting(MAC_FAR, PORT_A);
}

static void a_known_address_is_only_kept_fresh(void **state)
{
	uint64_t start = clock_ns() - CLOCK_LAG_NS;

	assert_fate(send_plain(MAC_B, MAC_A, 60), "sent to port_b");
	assert_int_equal(rig_take_events(rig.datapath.sightings_fd, NULL, 0), 0);
	assert_in_range(rig_address(MAC_A).seen, start, clock_ns());
	assert_int_equal(rig_address(MAC_B).seen, 0);
}

static void a_sighting_is_not_repeated_for_every_frame(void **state)
{
	uint64_t start = clock_ns() - CLOCK_LAG_NS, most;

	for (int i = 0; i < 200; i++)
		assert_fate(send_plain(MAC_B, MAC_UNKNOWN, 60), "sent to port_b");
	most = 1 + (clock_ns() - start) / SIGHTING_REPEAT_NS;
	assert_in_range(rig_take_events(rig.datapath.sightings_fd, NULL, 0), 1, most);
}

static uint32_t sightings_of(uint64_t mac)
{
	send_plain(MAC_FAR, mac, 60);
	return rig_take_events(rig.datapath.sightings_fd, NULL, 0);
}

static void an_address_that_comes_straight_back_is_sighted(void **state)
{
	check_sighting(MAC_A, PORT_B);
	check_sighting(MAC_A, PORT_A);
	check_sighting(MAC_A, PORT_B);
}

static void a_static_address_is_never_sighted(void **state)
{
	const struct weft_address_key key = { VNI, .mac = { 0x02, 0x1a, 0x1b, 0x1c, 0x1d, 0x1e } };
	struct weft_address address = rig_address(MAC_B);

	address.is_static = true;
	assert_int_equal(bpf_map_update_elem(rig.datapath.addresses_fd, &key, &address, BPF_EXIST),
			 0);
	assert_int_equal(sightings_of(MAC_B), 0);
}

static void a_full_port_reports_only_moves(void **state)
{
	const struct weft_key *port = &rig.ports[PORT_A].key;

	assert_int_equal(bpf_map_update_elem(rig.datapath.full_ports_fd, port, "\1", BPF_ANY), 0);
	assert_int_equal(sightings_of(MAC_UNKNOWN), 0);
	assert_int_equal(rig.tallies[WEFT_TALLY_SOURCE_REFUSED - WEFT_FIRST_TALLY], 1);
	check_sighting(MAC_B, PORT_A);
	check_sighting(MAC_UNKNOWN, PORT_B);
}

static void a_port_that_has_used_up_its_sightings_hinders_no_other(void **state)
{
	const struct weft_learner spent = { clock_ns() + 3600 * NS_PER_SEC, .ports = 2 };

	assert_int_equal(
		bpf_map_update_elem(rig.datapath.learners_fd, &(uint32_t){ VNI }, &spent, BPF_ANY),
		0);
	assert_int_equal(bpf_map_update_elem(bpf_map__fd(rig.datapath.bpf->maps.learning_due),
					     &rig.ports[PORT_A].rate.meter, &spent.due, BPF_ANY),
			 0);
	assert_int_equal(sightings_of(MAC_UNKNOWN), 0);
	check_sighting(MAC_UNKNOWN, PORT_B);
}

static void a_flood_of_addresses_leaves_room_in_the_ring(void **state)
{
	const struct bpf_map *ring = rig.datapath.bpf->maps.sightings;
	uint32_t room =
		bpf_map__max_entries(ring) / (BPF_RINGBUF_HDR_SZ + sizeof(struct weft_sighting));
	struct packet frame = packet_plain(MAC_B, MAC_UNKNOWN, 60);
	struct weft_sighting last;

	for (uint32_t i = 0; i < room + 100; i++) {
		memcpy(frame.bytes + ETH_ALEN + 2, &i, sizeof(i));
		run_receive(PORT_A, &frame);
	}
	run_receive(PORT_B, &frame);
	assert_in_range(rig_take_events(rig.datapath.sightings_fd, &last, sizeof(last)), room / 2,
			room);
	assert_int_equal(last.port, dev_ids[PORT_B]);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TC_TEST(every_program_verifies_in_half_the_budget),
		HOOK_TESTS(a_route_of_any_length_is_written),
		HOOK_TESTS(every_length_from_runt_to_full_is_tagged),
		HOOK_TESTS(ip_and_the_fabrics_own_frames_are_just_payload),
		HOOK_TESTS(two_vlan_tags_do_not_count_against_the_mtu),
		HOOK_TESTS(a_frame_for_this_node_is_not_tagged),
		HOOK_TESTS(addresses_that_no_bridge_takes_are_dropped),
		HOOK_TESTS(a_port_that_cannot_take_it_is_a_counted_drop),
		HOOK_TESTS(a_frame_with_no_way_to_go_takes_no_number),
		TC_TEST(paths_get_their_shares_of_bytes),
		XDP_TEST(paths_get_their_shares_of_bytes),
		TC_TEST(sizes_in_step_with_the_paths_do_not_skew_them),
		XDP_TEST(sizes_in_step_with_the_paths_do_not_skew_them),
		HOOK_TESTS(the_numbers_wrap),
		TC_TEST(a_burst_counts_as_its_segments),
		HOOK_TESTS(no_frame_overtakes_a_burst_that_is_being_cut),
		RIG_TEST(the_secret_stays_on_the_node, "xdp to tc", HOOK_TWIN),
		HOOK_TESTS(new_and_moved_addresses_are_sighted),
		HOOK_TESTS(a_known_address_is_only_kept_fresh),
		HOOK_TESTS(a_sighting_is_not_repeated_for_every_frame),
		HOOK_TESTS(an_address_that_comes_straight_back_is_sighted),
		HOOK_TESTS(a_static_address_is_never_sighted),
		HOOK_TESTS(a_full_port_reports_only_moves),
		TC_TEST(a_flood_of_addresses_leaves_room_in_the_ring),
		HOOK_TESTS(a_port_that_has_used_up_its_sightings_hinders_no_other),
	};

	return run_open() ?: !!cmocka_run_group_tests(tests, NULL, NULL);
}
