// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "packet_settings.h"

#include <bpf/bpf.h>
#include <endian.h>
#include <stdio.h>

#include "api/syntax.h"
#include "base/util.h"
#include "datapath/policy.h"
#include "fabric/bridging.h"

#define SLOWDOWN 100000ULL

static void carry_out(struct vswitch *sw, const char *start, const char *words)
{
	struct command *command;
	struct error err = {};
	struct lines lines;
	char text[1024];

	if (!words)
		return;
	snprintf(text, sizeof(text), "%s %s", start, words);
	assert_done(lines_parse(text, strlen(text), &lines, &err), &err);
	assert_done(syntax_parse_batch(&lines, 0, &command, &err), &err);
	assert_done((command->port ? bridging_set_port : bridging_set_switch)(sw, command, &err),
		    &err);
	free(command);
	lines_free(&lines);
}

static void slow_quotas(const struct weft_key *key)
{
	const struct weft_policy *written = mirror_get(&rig.datapath.policies, key);
	struct weft_policy policy;

	if (!written)
		return;
	policy = *written;
	for (size_t i = 0; i < ARRAY_SIZE(policy.quotas); i++) {
		policy.quotas[i].cost *= SLOWDOWN;
		policy.quotas[i].window *= SLOWDOWN;
	}
	assert_int_equal(mirror_set(&rig.datapath.policies, key, &policy), 0);
}

void settings_apply(const struct setting_words *words)
{
	struct port ports[] = {
		{ dev_ids[PORT_A], HERE, .out = SETTINGS_PORT_RATE, .settings = port_defaults },
		{ dev_ids[PORT_B], HERE, .out = SETTINGS_PORT_RATE, .settings = port_defaults },
		{ FAR_PORT, THERE, .out = SETTINGS_PORT_RATE, .settings = port_defaults },
	};
	struct vswitch sw = { .vni = VNI,
			      .settings = switch_defaults,
			      .ports = ports,
			      .port_count = ARRAY_SIZE(ports) };

	carry_out(&sw, "switch set blue", words->sw);
	carry_out(&sw, "port set blue/" NUMBER_A, words->a);
	carry_out(&sw, "port set blue/" NUMBER_B, words->b);
	carry_out(&sw, "port set blue/" NUMBER_FAR, words->far);
	/* The first sweep only unmarks what the last call wrote. */
	policy_sweep(&rig.datapath);
	policy_sweep(&rig.datapath);
	for (enum dev dev = PORT_A; dev <= PORT_B; dev++) {
		const struct weft_key key = rig_exit_key(dev);

		rig.ports[dev].flags = 0;
		rig.exits[dev].flags = rig.hook == HOOK_XDP ? WEFT_EXIT_XDP : 0;
		assert_int_equal(policy_want(&rig.datapath, &sw, &ports[dev], &rig.ports[dev],
					     &rig.exits[dev]),
				 0);
		slow_quotas(&key);
	}
	assert_int_equal(policy_want_nodes(&rig.datapath, &sw), 0);
	rig_apply();
}

void settings_let_time_pass(enum dev port, enum weft_quota_kind kind, uint32_t ms)
{
	const struct weft_key key = rig_exit_key(port);
	struct weft_spent spent;

	assert_int_equal(bpf_map_lookup_elem(rig.datapath.spent.fd, &key, &spent), 0);
	spent.due[kind] -= ms * NS_PER_MS * SLOWDOWN << WEFT_TICK_SHIFT;
	assert_int_equal(bpf_map_update_elem(rig.datapath.spent.fd, &key, &spent, BPF_EXIST), 0);
}

static void set_address(uint64_t mac, uint16_t vlan, uint16_t node, uint16_t port)
{
	const struct weft_address address = { node, port, .longest_burst = UINT32_MAX };
	struct weft_address_key key = { .vni = VNI, .vlan = vlan };

	mac = htobe64(mac << 16);
	memcpy(key.mac, &mac, ETH_ALEN);
	assert_int_equal(bpf_map_update_elem(rig.datapath.addresses_fd, &key, &address, BPF_ANY),
			 0);
}

struct packet with_tag(struct packet frame, int control)
{
	if (control != UNTAGGED)
		packet_push_vlan(&frame, ETH_P_8021Q, control);
	return frame;
}

void put(enum dev dev, struct packet frame)
{
	taps_put(dev, &frame);
}

void put_from_afar(struct tagging tagging, struct packet frame)
{
	tagging.seq = rig_flow().receiver.turn.seq;
	put(LINK_A, packet_tagged(&tagging, &frame));
}

void put_burst(uint64_t to, int control)
{
	struct packet burst = packet_tcp(to, MAC_A, 0, 0, SEGMENTS * SEGMENT);

	packet_undo_tcp_checksum(&burst);
	burst = with_tag(burst, control);
	taps_put_with(PORT_A, &burst,
		      (struct virtio_net_hdr){ .flags = VIRTIO_NET_HDR_F_NEEDS_CSUM,
					       .gso_type = VIRTIO_NET_HDR_GSO_TCPV4,
					       .gso_size = SEGMENT,
					       .csum_start = AT_UDP + (control == UNTAGGED ? 0 : 4),
					       .csum_offset = 16 });
}

struct packet segment(uint64_t to, uint32_t index)
{
	return packet_tcp(to, MAC_A, index, index * SEGMENT, SEGMENT);
}

void get(enum dev dev, struct packet wanted)
{
	expect(dev, &wanted);
}

/* Segmentation counts up the outer IP id, which means nothing. */
void get_tagged(enum dev link, struct tagging tagging, struct packet inner)
{
	const struct packet seen = taps_take(link, PATIENCE_MS);
	struct packet wanted;

	tagging.ip_id = packet_get(&seen, AT_IP_ID, 2);
	wanted = packet_tagged(&tagging, &inner);
	assert_string_equal(rig_take_drops(), "");
	assert_packet(&seen, &wanted);
}

struct tagging next_leaving(uint16_t out_port)
{
	struct tagging tagging = rig_leaving(LINK_A, 1);

	tagging.seq = tagging.path_seq = rig_flow().seq;
	tagging.out_port = out_port;
	return tagging;
}

struct tagging in_vlan(struct tagging tagging, uint16_t control)
{
	tagging.filtered = true;
	tagging.in_port = control;
	return tagging;
}

void know_all_in(uint16_t vlan)
{
	set_address(MAC_A, vlan, HERE, dev_ids[PORT_A]);
	set_address(MAC_B, vlan, HERE, dev_ids[PORT_B]);
	set_address(MAC_FAR, vlan, THERE, FAR_PORT);
}
