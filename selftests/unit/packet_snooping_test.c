// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Where the floods of a switch that snoops go, and which of them weftd gets to see. */
#include <bpf/bpf.h>
#include <stdio.h>

#include <weft/groups.h>

#include "base/util.h"
#include "group_frames.h"
#include "packet_taps.h"

#define UDP 17
#define HOUR_NS (3600 * NS_PER_SEC)

static const struct weft_key far = { VNI, WEFT_KIND_NODE, THERE };
static const struct weft_key querier = { VNI, WEFT_KIND_NODE, 0 };
static struct weft_punt last_punt;

static void put(int fd, const void *key, const void *value)
{
	assert_int_equal(bpf_map_update_elem(fd, key, value, BPF_ANY), 0);
}

static void set_listener(struct weft_key at, const char *group, uint64_t complete_at)
{
	put(rig.datapath.listeners_fd, &(struct weft_listener_key){ at, .group = group_ip(group) },
	    &(struct weft_listener){ .complete_at = complete_at });
}

static void set_branch(struct weft_key at, struct weft_branch branch)
{
	put(rig.datapath.branches.fd, &at, &branch);
}

static void set_lease(uint64_t until)
{
	put(rig.datapath.snooping_lease_fd, &(uint32_t){ 0 }, &until);
}

/* With queriers, but no router and no member. */
static void start_snooping(void)
{
	taps_attach();
	put(rig.datapath.switches.fd, &far.vni,
	    &(struct weft_switch){ dev_ids[PORT_A], THERE, true });
	map_empty(rig.datapath.listeners_fd, sizeof(struct weft_listener_key));
	set_listener(querier, "0.0.0.0", 0);
	set_listener(querier, "::", 0);
	set_branch(rig_exit_key(PORT_A), (struct weft_branch){});
	set_branch(rig_exit_key(PORT_B), (struct weft_branch){});
	set_branch(far, (struct weft_branch){});
	set_lease(clock_ns() + HOUR_NS);
}

/* A broadcast goes behind it, and is all that comes where it does not. */
static bool arrives(enum dev dev)
{
	const struct packet first = taps_take(dev, PATIENCE_MS);

	assert_int_not_equal(first.length, 0);
	if (first.length >= RIG_MTU)
		return false;
	assert_true(taps_take(dev, PATIENCE_MS).length >= RIG_MTU);
	return true;
}

static void put_from(enum dev dev, const struct packet *frame)
{
	struct tagging tagging = rig_arriving(1);
	struct packet tagged;

	tagging.out_port = WEFT_PORT_FLOOD;
	tagging.seq = rig_flow().receiver.turn.seq;
	tagged = packet_tagged(&tagging, frame);
	taps_put(dev, dev == LINK_A ? &tagged : frame);
}

/* From port_a or link_a. Lasts until the next call. */
static const char *reach(enum dev from, struct packet frame)
{
	const struct packet broadcast = packet_plain(MAC_BROADCAST, MAC_A, RIG_MTU);
	static char text[32];
	char *end = text;

	put_from(from, &frame);
	put_from(from, &broadcast);
	*end = '\0';
	if (arrives(PORT_B))
		end = stpcpy(end, " port");
	if (arrives(from == PORT_A ? LINK_A : PORT_A))
		end = stpcpy(end, from == PORT_A ? " node" : " port_a");
	if (rig_take_events(rig.datapath.punts_fd, &last_punt, sizeof(last_punt)))
		end = stpcpy(end, " weftd");
	return text + (end > text);
}

static struct packet data(const char *group)
{
	return group_frame(NULL, group, UDP, "0009 0000 0008 0000");
}

static struct packet report(const char *group, const char *type)
{
	char body[64];

	snprintf(body, sizeof(body), "%s00 0000 0000 0000 [%s]", type, group);
	return group_frame(NULL, group, 0, body);
}

#define assert_reach(frame, wanted) assert_string_equal(reach(PORT_A, frame), wanted)

static void a_group_goes_to_its_members_and_to_routers(void **state)
{
	start_snooping();
	set_listener(rig_exit_key(PORT_B), "239.1.1.1", 0);
	set_listener(far, "ff05::1", 0);
	assert_reach(data("239.1.1.1"), "port");
	assert_reach(data("ff05::1"), "node");
	assert_reach(data("238.1.1.1"), "");
	assert_string_equal(reach(LINK_A, data("239.1.1.1")), "port");
	set_listener(far, "0.0.0.0", 0);
	assert_reach(data("238.1.1.1"), "node");
	assert_reach(data("ff05::2"), "");
	set_branch(rig_exit_key(PORT_B), (struct weft_branch){ .has_router = true });
	assert_reach(data("ff05::2"), "port");
}

static void what_is_not_snooped_is_flooded(void **state)
{
	static const char *const groups[] = { "224.0.0.5", "224.0.0.251", "ff02::1",
					      "ff02::1:ff00:2", "ff12::5" };
	struct packet frame = data("239.1.1.1");

	start_snooping();
	for (size_t i = 0; i < ARRAY_SIZE(groups); i++)
		assert_reach(data(groups[i]), "port node");
	assert_reach(group_frame("::", "ff02::1:ff00:2", 58, "8700 0000 0000 0000 [fe80::2]"),
		     "port node");
	assert_reach(packet_plain(0x01005e010101, MAC_A, 60), "port node");
	packet_set(&frame, 0, ETH_ALEN, MAC_UNKNOWN);
	assert_reach(frame, "port node");
}

static void only_a_tag_with_a_vlan_hides_a_frame(void **state)
{
	struct packet frame = data("239.1.1.1"), with_priority = frame;

	start_snooping();
	packet_push_vlan(&frame, ETH_P_8021Q, 100);
	packet_push_vlan(&with_priority, ETH_P_8021Q, 0xa000);
	assert_reach(frame, "port node");
	assert_string_equal(reach(LINK_A, frame), "port port_a");
	assert_reach(with_priority, "");
	assert_string_equal(reach(LINK_A, with_priority), "");
}

static void in_any_doubt_a_group_is_flooded(void **state)
{
	start_snooping();
	set_listener(querier, "::", clock_ns() + HOUR_NS);
	assert_reach(data("ff05::1"), "port node");
	assert_reach(data("239.1.1.1"), "");
	set_lease(clock_ns());
	assert_reach(data("239.1.1.1"), "port node");
	set_lease(clock_ns() + HOUR_NS);
	map_empty(rig.datapath.listeners_fd, sizeof(struct weft_listener_key));
	assert_reach(data("239.1.1.1"), "port node");
	assert_reach(report("239.1.1.1", "16"), "port node weftd");
}

static void reports_reach_every_node_but_only_routers(void **state)
{
	static const char *const types[] = { "12", "16", "17", "22", "83", "84", "8f" };

	start_snooping();
	set_listener(rig_exit_key(PORT_B), "239.1.1.1", 0);
	for (size_t i = 0; i < ARRAY_SIZE(types); i++)
		assert_reach(report(*types[i] == '8' ? "ff05::1" : "239.1.1.1", types[i]),
			     "node weftd");
	assert_int_equal(last_punt.port.id, dev_ids[PORT_A]);
	set_listener(rig_exit_key(PORT_B), "0.0.0.0", 0);
	assert_string_equal(reach(LINK_A, report("239.1.1.1", "16")), "port weftd");
	assert_memory_equal(&last_punt.port, &far, sizeof(far));
}

static void queries_and_unknown_messages_reach_all(void **state)
{
	start_snooping();
	assert_reach(report("239.1.1.1", "11"), "port node weftd");
	assert_reach(report("ff05::1", "82"), "port node weftd");
	assert_reach(report("239.1.1.1", "44"), "port node weftd");
	assert_reach(report("ff02::6a", "97"), "port node weftd");
	assert_reach(group_frame(NULL, "224.0.0.13", 103, "2000 0000"), "port node weftd");
}

static void a_branch_whose_report_weftd_has_missed_gets_every_group(void **state)
{
	start_snooping();
	set_branch(far, (struct weft_branch){ .due = clock_ns() + HOUR_NS });
	assert_reach(data("239.1.1.1"), "");
	assert_string_equal(reach(LINK_A, report("239.1.1.1", "16")), "");
	assert_reach(data("239.1.1.1"), "node");
	assert_reach(report("239.1.1.1", "16"), "node weftd");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		HOOK_TESTS(a_group_goes_to_its_members_and_to_routers),
		TC_TEST(what_is_not_snooped_is_flooded),
		HOOK_TESTS(only_a_tag_with_a_vlan_hides_a_frame),
		TC_TEST(in_any_doubt_a_group_is_flooded),
		HOOK_TESTS(reports_reach_every_node_but_only_routers),
		TC_TEST(queries_and_unknown_messages_reach_all),
		TC_TEST(a_branch_whose_report_weftd_has_missed_gets_every_group),
	};

	return rig_open() ?: !!cmocka_run_group_tests(tests, NULL, NULL);
}
