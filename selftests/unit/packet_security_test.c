// SPDX-License-Identifier: GPL-2.0 OR MIT
/* What a port with allowed sources may send. Frames are spelled in hex, from their type on. */
#include <stdio.h>

#include "base/util.h"
#include "packet_settings.h"

#define OWN "020a0b0c0d0e"
#define SPARE "020a0b0c0d0f"
#define OTHER "021a1b1c1d1e"
#define MACS "allow-mac 02:0a:0b:0c:0d:0e,02:0a:0b:0c:0d:0f"
#define IPS "allow-ip 192.0.2.1,198.51.100.128/25,2001:db8:0:2::/63"

#define OWN4 "c0000201"
#define OTHER4 "c0000202"
#define NONE4 "00000000"
#define OWN6 "20010db8000000020000000000000001"
#define OTHER6 "20010db8000000010000000000000001"
#define NONE6 "00000000000000000000000000000000"
#define OWN_LOCAL "fe80000000000000000a0bfffe0c0d0e"
#define OTHER_LOCAL "fe800000000000000000000000000001"

#define ZERO8 "0000000000000000"
#define IPV4_FRAGMENT(offset, protocol, from) \
	"0800 4500001c 0000" offset "40" protocol "0000" from "ffffffff"
#define IPV4(from) IPV4_FRAGMENT("0000", "11", from) "9c40 0035 00080000"
#define DHCP "0044 0043 00080000"
#define ARP(mac, sender, target) "0806 0001 0800 06 04 0001" mac sender "000000000000" target
#define IPV6(length, next, from) "86dd 60000000" length next "ff" from OTHER6
#define UDP6(from) IPV6("0008", "11", from) ZERO8
#define ICMP6(type, from) IPV6("0008", "3a", from) type "000000 00000000"
#define ND(type, from, target) IPV6("0018", "3a", from) type "000000 00000000" target
#define ND_WITH(type, option) IPV6("0020", "3a", OWN6) type "000000 00000000" OWN6 option
#define EXTENSION(next) next "00 010400000000"
#define FRAGMENT(next, offset) next "00" offset "00000001"

#define PASSES ""
#define BAD_MAC "source_mac at port_a in"
#define BAD_IP "source_ip at port_a in"
#define HIDDEN "source_hidden at port_a in"

struct trial {
	const char *what, *hex, *drops;
};

static const struct trial ipv4_trials[] = {
	{ "its address", IPV4(OWN4), PASSES },
	{ "the next address", IPV4(OTHER4), BAD_IP },
	{ "the first of a prefix", IPV4("c6336480"), PASSES },
	{ "the last of a prefix", IPV4("c63364ff"), PASSES },
	{ "just before a prefix", IPV4("c633647f"), BAD_IP },
	{ "the bytes of an IPv6 prefix", IPV4("20010db8"), BAD_IP },
	{ "a later fragment", IPV4_FRAGMENT("0001", "11", OWN4) ZERO8, PASSES },
	{ "another's later fragment", IPV4_FRAGMENT("0001", "11", OTHER4) ZERO8, BAD_IP },
	{ "DHCP from no address", IPV4_FRAGMENT("0000", "11", NONE4) DHCP, PASSES },
	{ "DHCP behind IP options",
	  "0800 46000020 00000000 4011 0000" NONE4 "ffffffff 01010101" DHCP, PASSES },
	{ "DHCP from another's", IPV4_FRAGMENT("0000", "11", OTHER4) DHCP, BAD_IP },
	{ "a DHCP answer from none", IPV4_FRAGMENT("0000", "11", NONE4) "0043 0044 00080000",
	  BAD_IP },
	{ "TCP on DHCP's ports", IPV4_FRAGMENT("0000", "06", NONE4) DHCP, BAD_IP },
	{ "a fragment that looks like DHCP", IPV4_FRAGMENT("0001", "11", NONE4) DHCP, BAD_IP },
	{ "other UDP from none", IPV4(NONE4), BAD_IP },
	{ "IPv4 cut short", "0800 4500001c 00000000 4011 0000" OWN4, HIDDEN },
	{ "IPv6 as IPv4", "0800 60000000 00000000 00000000" OWN4 ZERO8, HIDDEN },

	{ "ARP", ARP(OWN, OWN4, OTHER4), PASSES },
	{ "ARP for its other MAC", ARP(SPARE, OWN4, OTHER4), PASSES },
	{ "ARP for another's MAC", ARP(OTHER, OWN4, OTHER4), BAD_MAC },
	{ "ARP for another's address", ARP(OWN, OTHER4, OWN4), BAD_IP },
	{ "a probe for its address", ARP(OWN, NONE4, OWN4), PASSES },
	{ "a probe for another's", ARP(OWN, NONE4, OTHER4), BAD_IP },
	{ "ARP of IEEE 802", "0806 0006 0800 06 04 0002" OWN OTHER4 OTHER OWN4, BAD_IP },
	{ "ARP with other lengths", "0806 0001 0800 08 04 0002" OWN OWN4 OTHER OWN4 ZERO8, HIDDEN },
	{ "ARP cut short", "0806 0001 0800 06 04 0002" OWN OWN4, HIDDEN },
};

static const struct trial ipv6_trials[] = {
	{ "its address", UDP6(OWN6), PASSES },
	{ "the last of its prefix", UDP6("20010db800000003ffffffffffffffff"), PASSES },
	{ "just after its prefix", UDP6("20010db8000000040000000000000000"), BAD_IP },
	{ "another's", UDP6(OTHER6), BAD_IP },
	{ "its IPv4 address, mapped", UDP6("00000000000000000000ffff" OWN4), BAD_IP },
	{ "the bytes of its IPv4 address", UDP6(OWN4 "00000000" ZERO8), BAD_IP },
	{ "its link-local address", UDP6(OWN_LOCAL), PASSES },
	{ "another link-local address", UDP6(OTHER_LOCAL), BAD_IP },
	{ "its identifier in another prefix", UDP6("fe80000000000001000a0bfffe0c0d0e"), BAD_IP },
	{ "UDP from none", UDP6(NONE6), BAD_IP },
	{ "a ping from none", ICMP6("80", NONE6), BAD_IP },
	{ "a router solicitation from none", ICMP6("85", NONE6), PASSES },
	{ "an MLD report from none", IPV6("0010", "00", NONE6) EXTENSION("3a") "83000000 00000000",
	  PASSES },
	{ "an MLDv2 report from none",
	  IPV6("0010", "00", NONE6) EXTENSION("3a") "8f000000 00000000", PASSES },
	{ "an MLD query from none", IPV6("0010", "00", NONE6) EXTENSION("3a") "82000000 00000000",
	  BAD_IP },
	{ "IPv6 cut short", "86dd 60000000 0000 3b ff" ZERO8, HIDDEN },

	{ "a solicitation", ND("87", OWN6, OTHER6), PASSES },
	{ "one from another's", ND("87", OTHER6, OWN6), BAD_IP },
	{ "detection of its address", ND("87", NONE6, OWN6), PASSES },
	{ "detection of its link-local one", ND("87", NONE6, OWN_LOCAL), PASSES },
	{ "detection of another's", ND("87", NONE6, OTHER6), BAD_IP },
	{ "an advertisement", ND("88", OWN_LOCAL, OWN6), PASSES },
	{ "one of another's", ND("88", OWN6, OTHER6), BAD_IP },
	{ "one of the router's", ND("88", OWN_LOCAL, OTHER_LOCAL), BAD_IP },
	{ "one from none", ND("88", NONE6, OWN6), BAD_IP },
	{ "a redirect to another", ND("89", OWN_LOCAL, OTHER_LOCAL), BAD_IP },
	{ "its MAC as the source", ND_WITH("87", "0101" OWN), PASSES },
	{ "another's MAC as the source", ND_WITH("87", "0101" OTHER), BAD_MAC },
	{ "another's MAC as the target", ND_WITH("88", "0201" OTHER), BAD_MAC },
	{ "a nonce", ND_WITH("87", "0e01" OTHER), PASSES },
	{ "an option of no length", ND_WITH("88", "0e00" OWN), HIDDEN },
	{ "padding after the options", ND_WITH("88", "0201" OWN) ZERO8, PASSES },
	{ "another's MAC in a later option",
	  IPV6("0038", "3a", OWN6) "88000000 00000000" OWN6 "0201" OWN "6302" OWN ZERO8
				   "0201" OTHER,
	  BAD_MAC },
	{ "another's MAC in a router solicitation",
	  IPV6("0010", "3a", OWN6) "85000000 00000000 0101" OTHER, BAD_MAC },
	{ "another's MAC in a router advertisement",
	  IPV6("0018", "3a", OWN_LOCAL) "86000000 40000000" ZERO8 "0101" OTHER, BAD_MAC },
	{ "a target in the padding", IPV6("0008", "3a", OWN6) "88000000 00000000" OWN6, HIDDEN },
	{ "an advertisement behind an extension",
	  IPV6("0020", "3c", OWN6) EXTENSION("3a") "88000000 00000000" OTHER6, HIDDEN },
	{ "one in a fragment",
	  IPV6("0020", "2c", OWN6) FRAGMENT("3a", "0001") "88000000 00000000" OWN6, HIDDEN },

	{ "the first fragment of a ping",
	  IPV6("0010", "2c", OWN6) FRAGMENT("3a", "0001") "80000000 00000000", PASSES },
	{ "a later fragment", IPV6("0010", "2c", OWN6) FRAGMENT("3a", "0008") "88000000 00000000",
	  PASSES },
	{ "a type left for the next fragment",
	  IPV6("0008", "2c", OWN6) FRAGMENT("3a", "0001") "80000000 00000000", HIDDEN },
	{ "an extension left for the next fragment",
	  IPV6("0008", "2c", OWN6) FRAGMENT("3c", "0001") EXTENSION("11") ZERO8, HIDDEN },
	{ "four extensions",
	  IPV6("0028", "00", OWN6) EXTENSION("3c") EXTENSION("2b") EXTENSION("3c") EXTENSION("11")
		  ZERO8,
	  PASSES },
	{ "five extensions",
	  IPV6("0030", "00", OWN6) EXTENSION("3c") EXTENSION("3c") EXTENSION("3c") EXTENSION("3c")
		  EXTENSION("3a") ZERO8,
	  HIDDEN },
	{ "a first fragment as the fifth",
	  IPV6("0030", "00", OWN6) EXTENSION("3c") EXTENSION("3c") EXTENSION("3c") EXTENSION("2c")
		  FRAGMENT("3a", "0000") ZERO8,
	  HIDDEN },
};

static const struct trial other_trials[] = {
	{ "an unknown type", "88b5" ZERO8, PASSES },
	{ "LLC", "0026 424203" ZERO8, PASSES },
	{ "a vendor's SNAP", "0026 aaaa03 00000c 010b" ZERO8, PASSES },
	{ "IP in SNAP", "0024 aaaa03 000000" IPV4(OTHER4), HIDDEN },
	{ "IP in a bridge tunnel", "0024 aaaa03 0000f8" IPV4(OTHER4), HIDDEN },
	{ "IP in jumbo SNAP", "8870 aaaa03 000000" IPV4(OTHER4), HIDDEN },
	{ "a tag of an old type", "9100 0000" IPV4(OTHER4), HIDDEN },
	{ "too many tags", "81000000 81000000 81000000 81000000 81000000 81000000" IPV4(OTHER4),
	  HIDDEN },
};

static struct packet spell(uint64_t from, const char *tags, const char *hex)
{
	struct packet packet = packet_plain(MAC_B, from, ETH_HLEN);
	const char *parts[] = { tags, hex };

	packet.length = AT_TYPE;
	for (size_t i = 0; i < ARRAY_SIZE(parts); i++) {
		for (const char *at = parts[i]; *(at += strspn(at, " ")); at += 2)
			packet_append(&packet, 1, strtoul((char[]){ at[0], at[1], 0 }, NULL, 16));
	}
	return packet;
}

static void try_from(uint64_t from, const char *tags, const struct trial *trial)
{
	const struct packet frame = spell(from, tags, trial->hex);
	const char *drops;

	taps_put(PORT_A, &frame);
	drops = taps_await_drops(PORT_B);
	if (strcmp(drops, trial->drops) != 0)
		fail_msg("%s, behind \"%s\": \"%s\", not \"%s\"", trial->what, tags, drops,
			 trial->drops);
	if (!trial->drops[0])
		expect(PORT_B, &frame);
}

static void try(const char *hex, const char *drops)
{
	try_from(MAC_A, "", &(struct trial){ hex, hex, drops });
}

static void try_all(const struct trial *trials, size_t count)
{
	static const char *const tags[] = { "", "81000000", "81000064", "88a800c8 81000064",
					    "81000000 88a80000 81000000 81000000" };

	taps_attach();
	configure(.a = MACS " " IPS);
	for (size_t i = 0; i < count * ARRAY_SIZE(tags); i++)
		try_from(MAC_A, tags[i / count], &trials[i % count]);
	expect_no_more();
}

static void ipv4_and_arp_are_checked_behind_any_tags(void **state)
{
	try_all(ipv4_trials, ARRAY_SIZE(ipv4_trials));
}

static void ipv6_and_discovery_are_checked_behind_any_tags(void **state)
{
	try_all(ipv6_trials, ARRAY_SIZE(ipv6_trials));
}

static void other_protocols_pass_unless_they_hide_ip(void **state)
{
	try_all(other_trials, ARRAY_SIZE(other_trials));
}

static void a_refused_source_is_not_learned(void **state)
{
	taps_attach();
	configure(.a = MACS " " IPS);
	try_from(MAC_FAR, "", &(struct trial){ "another's MAC", IPV4(OWN4), BAD_MAC });
	try_from(MAC_A + 1, "", &(struct trial){ "another's address", IPV4(OTHER4), BAD_IP });
	assert_int_equal(rig_take_events(rig.datapath.sightings_fd, NULL, 0), 0);
	try_from(MAC_A + 1, "", &(struct trial){ "its second MAC", IPV4(OWN4), PASSES });
	assert_int_equal(rig_take_events(rig.datapath.sightings_fd, NULL, 0), 1);
}

static void each_list_holds_without_the_other(void **state)
{
	taps_attach();
	configure(.a = MACS);
	try(IPV4(OTHER4), PASSES);
	try(ND("88", OTHER6, OTHER_LOCAL), PASSES);
	try(ARP(OTHER, OWN4, OTHER4), BAD_MAC);
	configure(.a = "allow-ip 192.0.2.1");
	try(ARP(OTHER, OWN4, OTHER4), PASSES);
	try(UDP6(OWN6), BAD_IP);
	try(UDP6(OWN_LOCAL), PASSES);
	configure(.a = "allow-ip ::/0");
	try(UDP6(OTHER6), PASSES);
	try(IPV4(OWN4), BAD_IP);
	configure(.a = "allow-ip 0.0.0.0/0,fe80::/64");
	try(IPV4(OTHER4), PASSES);
	try(UDP6(OTHER_LOCAL), PASSES);
	try(UDP6(OTHER6), BAD_IP);
	configure(.b = MACS " " IPS);
	try(ARP(OTHER, OTHER4, OTHER4), PASSES);
}

static void the_last_of_full_lists_counts(void **state)
{
	char words[1024];
	FILE *out = fmemopen(words, sizeof(words), "w");

	fputs("allow-mac ", out);
	for (int i = 1; i < WEFT_MAX_ALLOWED; i++)
		fprintf(out, "02:00:00:00:00:%02x,", i);
	fputs("02:0a:0b:0c:0d:0e allow-ip ", out);
	for (int i = 1; i < WEFT_MAX_ALLOWED; i++)
		fprintf(out, "10.0.0.%d,", i);
	fputs("192.0.2.1", out);
	fclose(out);
	taps_attach();
	configure(.a = words);
	try(IPV4(OWN4), PASSES);
	try(IPV4(OTHER4), BAD_IP);
}

/* The sender says where an offload is to write the checksum. */
static void a_checksum_cannot_be_written_over_a_source(void **state)
{
	struct virtio_net_hdr offloads = { .flags = VIRTIO_NET_HDR_F_NEEDS_CSUM,
					   .csum_start = AT_UDP,
					   .csum_offset = 16 };
	const struct packet finished = packet_tcp(MAC_B, MAC_A, 0, 0, 100);
	struct packet frame = finished;

	taps_attach();
	configure(.a = IPS);
	packet_undo_tcp_checksum(&frame);
	taps_put_with(PORT_A, &frame, offloads);
	expect(PORT_B, &finished);

	frame = spell(MAC_A, "", ND("88", OWN6, OWN6));
	offloads.csum_start = frame.length - 16;
	offloads.csum_offset = 0;
	taps_put_with(PORT_A, &frame, offloads);
	expect_drops(PORT_B, BAD_IP);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		HOOK_TESTS(ipv4_and_arp_are_checked_behind_any_tags),
		HOOK_TESTS(ipv6_and_discovery_are_checked_behind_any_tags),
		HOOK_TESTS(other_protocols_pass_unless_they_hide_ip),
		HOOK_TESTS(a_refused_source_is_not_learned),
		TC_TEST(a_checksum_cannot_be_written_over_a_source),
		TC_TEST(each_list_holds_without_the_other),
		TC_TEST(the_last_of_full_lists_counts),
	};

	return rig_open() ?: !!cmocka_run_group_tests(tests, NULL, NULL);
}
