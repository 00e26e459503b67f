// SPDX-License-Identifier: GPL-2.0 OR MIT
/* BPDUs on the wire: broken ones, and those of real bridges. */
#include "capture.h"
#include "stp_cases.h"
#include "stp_network.h"

#define MAC_BPDU 0x0180c2000000ULL
#define VLAN_TAG_SIZE 4

void malformed_bpdus_are_refused(void **state)
{
	static const struct {
		uint8_t type, size; /* the least that will do */
	} kinds[] = { { WEFT_BPDU_TCN, 21 }, { WEFT_BPDU_CONFIG, 52 }, { WEFT_BPDU_RST, 53 } };
	/* A type for a length; each byte of the LLC header; the protocol; the BPDU's type. */
	static const uint8_t flaws[][2] = { { 12, 0x08 }, { 14, 0xaa }, { 15, 0xaa }, { 16, 0 },
					    { 17, 1 },	  { 18, 1 },	{ 20, 1 } };
	uint8_t good[ETH_ZLEN], bad[ETH_ZLEN];
	struct stp_bpdu bpdu;

	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		stp_bpdu_build(
			&(struct stp_bpdu){ .type = kinds[i].type, .times = { 19, 20, 2, 15 } },
			(uint8_t[ETH_ALEN]){ 2 }, good);
		for (size_t size = 1; size <= ETH_ZLEN; size++) {
			uint8_t *exact = xmemdup(good, size);

			assert_int_equal(stp_bpdu_parse(exact, size, &bpdu), size >= kinds[i].size);
			free(exact);
		}
		for (size_t j = 0; j < ARRAY_SIZE(flaws); j++) {
			memcpy(bad, good, sizeof(bad));
			bad[flaws[j][0]] = flaws[j][1];
			assert_false(stp_bpdu_parse(bad, sizeof(bad), &bpdu));
		}
		/* Padding is no part of it. */
		memcpy(bad, good, sizeof(bad));
		bad[13]--;
		assert_false(stp_bpdu_parse(bad, sizeof(bad), &bpdu));
		/* Version 0 has no RST BPDU, and a configuration BPDU may be too old. */
		good[19] = 0;
		good[44] = 20;
		assert_int_equal(stp_bpdu_parse(good, sizeof(good), &bpdu),
				 kinds[i].type == WEFT_BPDU_TCN);
	}
}

/* The next frame for the bridges' address, without a priority tag. */
static bool read_bpdu(FILE *capture, struct packet *frame, uint64_t *time)
{
	do {
		if (!capture_read(capture, frame, time))
			return false;
	} while (packet_get(frame, 0, ETH_ALEN) != MAC_BPDU);
	if (packet_get(frame, AT_TYPE, 2) == ETH_P_8021Q) {
		frame->length -= VLAN_TAG_SIZE;
		memmove(frame->bytes + AT_TYPE, frame->bytes + AT_TYPE + VLAN_TAG_SIZE,
			frame->length - AT_TYPE);
	}
	return true;
}

void captured_bpdus_are_read_and_written_again(void **state)
{
	static const struct {
		const char *name, *wanted;
	} captures[] = {
		{ "802.1D_spanning_tree", "14 config, 0 rapid, 0 tcn" },
		{ "802.1w_rapid_STP", "0 config, 30 rapid, 0 tcn" },
		{ "MSTP_Intra-Region_BPDUs", "0 config, 10 rapid, 0 tcn" },
		{ "rpvstp-trunk-native-vid5", "0 config, 6 rapid, 0 tcn" },
		/* Its last frame claims 16 bytes more than it has. */
		{ "Stp", "1 config, 2 rapid, 1 tcn" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(captures); i++) {
		FILE *capture = capture_open(captures[i].name);
		unsigned int of_type[UINT8_MAX + 1] = {};
		uint8_t again[ETH_ZLEN];
		struct stp_bpdu bpdu;
		struct packet frame;
		char seen[64];

		while (read_bpdu(capture, &frame, &(uint64_t){ 0 })) {
			if (!stp_bpdu_parse(frame.bytes, frame.length, &bpdu))
				continue;
			of_type[bpdu.type]++;
			stp_bpdu_build(&bpdu, frame.bytes + ETH_ALEN, again);
			if (frame.bytes[offsetof(struct weft_bpdu, version)] <=
			    WEFT_BPDU_VERSION_RST)
				assert_memory_equal(again, frame.bytes,
						    ETH_HLEN + packet_get(&frame, AT_TYPE, 2));
		}
		snprintf(seen, sizeof(seen), "%u config, %u rapid, %u tcn",
			 of_type[WEFT_BPDU_CONFIG], of_type[WEFT_BPDU_RST], of_type[WEFT_BPDU_TCN]);
		assert_string_equal(seen, captures[i].wanted);
	}
}

/* At its own pace, into the first port of a bridge that is worse than any in the captures. */
static struct net_bridge *replay(const char *name, unsigned int count)
{
	FILE *capture = capture_open(name);
	struct net_bridge *bridge;
	uint64_t time, last = 0;
	struct packet frame;

	net_reset();
	bridge = net_add(0xf000020000000001, true, 10, "- -");
	net_start();
	while (read_bpdu(capture, &frame, &time)) {
		if (!count)
			continue;
		count--;
		net_run(last ? (time - last) / 1e9 : 0.1);
		net_inject(bridge, 0, frame.bytes, frame.length);
		last = time;
	}
	net_run(0.1);
	return bridge;
}

void a_captured_classic_root_is_followed(void **state)
{
	const struct net_bridge *bridge = replay("802.1D_spanning_tree", 14);

	assert_string_equal(net_describe(), "RD 10");
	assert_int_equal(net_engine(bridge)->root.root, 0x8001001906eab880);
	assert_false(bridge->ports[0].gate.report.memory.send_rstp);
	assert_int_equal(bridge->ports[1].last_sent.type, WEFT_BPDU_RST);
	assert_int_equal(bridge->ports[1].last_sent.times.message_age, 1);
	net_run(7);
	assert_int_equal(net_engine(bridge)->root.root, bridge->config.id);
}

void a_captured_rapid_root_gets_an_agreement(void **state)
{
	const struct net_bridge *bridge = replay("802.1w_rapid_STP", 1);

	assert_string_equal(net_describe(), "Rd 10");
	assert_int_equal(bridge->ports[0].last_sent.flags & (WEFT_BPDU_ROLE | WEFT_BPDU_AGREEMENT),
			 WEFT_BPDU_ROOT | WEFT_BPDU_AGREEMENT);
	bridge = replay("802.1w_rapid_STP", 30);
	assert_string_equal(net_describe(), "RD 10");
	assert_int_equal(net_engine(bridge)->root.root, 0x8001001906eab880);
	bridge = replay("rpvstp-trunk-native-vid5", 6);
	assert_int_equal(net_engine(bridge)->root.root, 0x8001001f6d96ec00);
}

void a_captured_mst_region_is_one_rapid_bridge(void **state)
{
	const struct net_bridge *bridge = replay("MSTP_Intra-Region_BPDUs", 10);

	assert_string_equal(net_describe(), "RD 200010");
	assert_int_equal(net_engine(bridge)->root.root, 0x0000001f27b47d80);
	assert_true(bridge->ports[0].gate.report.memory.send_rstp);
}
