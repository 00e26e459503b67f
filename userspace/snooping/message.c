// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "snooping/message.h"

#include <netinet/in.h>
#include <netinet/ip6.h>
#include <string.h>

#include "base/util.h"

#define VLAN_TAG_SIZE 4
#define FRAGMENT_BITS 0x3fff
#define PIM_HELLO 0x20
#define IGMP_V1_RESPONSE_NS (10 * NS_PER_SEC)
#define IGMP_UNIT_NS (100 * NS_PER_MS)
/* Before the address of IGMP's older messages, of a record, and after a newer query's. */
#define HEAD_SIZE 4
#define LEAST_SIZE 8
#define QUERY_SUPPRESS 0x08
#define QUERY_ROBUSTNESS 0x07

enum record_type {
	MODE_IS_INCLUDE = 1,
	MODE_IS_EXCLUDE,
	CHANGE_TO_INCLUDE,
	CHANGE_TO_EXCLUDE,
	ALLOW_NEW_SOURCES,
	BLOCK_OLD_SOURCES,
};

struct datagram {
	struct weft_ip from, to;
	uint8_t protocol;
	bool is_for_this_link; /* as a host demands of a query */
	uint32_t pseudo_sum;
	const uint8_t *bytes;
	size_t size;
};

static const struct weft_ip any_ipv6;

static uint32_t get16(const uint8_t *at)
{
	return at[0] << 8 | at[1];
}

static uint32_t add_up(uint32_t sum, const uint8_t *bytes, size_t size)
{
	for (size_t i = 0; i < size; i++)
		sum += i % 2 ? bytes[i] : bytes[i] << 8;
	return sum;
}

static bool checksum_holds(uint32_t start, const uint8_t *bytes, size_t size)
{
	uint32_t sum = add_up(start, bytes, size);

	return sum && sum % UINT16_MAX == 0;
}

static size_t address_size(const struct weft_ip *of_family)
{
	return weft_ip_is_v4(of_family) ? sizeof(struct in_addr) : sizeof(struct in6_addr);
}

static struct weft_ip address_at(const uint8_t *at, size_t size)
{
	struct weft_ip ip = { .words[2] = htonl(UINT16_MAX) };

	memcpy((uint8_t *)(&ip + 1) - size, at, size);
	return ip;
}

static bool is_group_at(const uint8_t *at, size_t size)
{
	return size == sizeof(struct in_addr) ? at[0] >> 4 == 0xe : at[0] == 0xff;
}

static bool is_zero_at(const uint8_t *at, size_t size)
{
	return !memcmp(at, &any_ipv6, size);
}

static bool is_unspecified(const struct weft_ip *ip)
{
	const struct weft_ip every = weft_every_group(ip);

	return !memcmp(ip, &every, sizeof(every));
}

static bool is_all_hosts(const struct weft_ip *ip)
{
	if (weft_ip_is_v4(ip))
		return ip->words[3] == htonl(INADDR_ALLHOSTS_GROUP);
	return ip->words[0] == htonl(0xff020000) && !(ip->words[1] | ip->words[2]) &&
	       ip->words[3] == htonl(1);
}

static bool read_ipv4(const uint8_t *bytes, size_t size, struct datagram *datagram)
{
	struct iphdr ip;
	size_t header;

	if (size < sizeof(ip))
		return false;
	memcpy(&ip, bytes, sizeof(ip));
	header = ip.ihl * sizeof(uint32_t);
	datagram->protocol = ip.protocol;
	if (ip.version != IPVERSION || header < sizeof(ip) || ntohs(ip.tot_len) < header ||
	    ntohs(ip.tot_len) > size || ntohs(ip.frag_off) & FRAGMENT_BITS ||
	    !checksum_holds(0, bytes, header))
		return false;
	datagram->from = address_at((const uint8_t *)&ip.saddr, sizeof(ip.saddr));
	datagram->to = address_at((const uint8_t *)&ip.daddr, sizeof(ip.daddr));
	datagram->is_for_this_link = true;
	datagram->bytes = bytes + header;
	datagram->size = ntohs(ip.tot_len) - header;
	return true;
}

static bool has_router_alert(const uint8_t *options, size_t size)
{
	static const uint8_t alert[] = { IP6OPT_ROUTER_ALERT, 2, 0, 0 };

	for (size_t at = sizeof(struct ip6_hbh); at + sizeof(alert) <= size;
	     at += options[at] == IP6OPT_PAD1 ? 1 : 2 + options[at + 1]) {
		if (!memcmp(options + at, alert, sizeof(alert)))
			return true;
	}
	return false;
}

static bool read_ipv6(const uint8_t *bytes, size_t size, struct datagram *datagram)
{
	size_t options = 0;
	struct ip6_hdr ip;

	if (size < sizeof(ip))
		return false;
	memcpy(&ip, bytes, sizeof(ip));
	datagram->protocol = ip.ip6_nxt;
	if (ip.ip6_vfc >> 4 != 6 || ntohs(ip.ip6_plen) > size - sizeof(ip) ||
	    !IN6_IS_ADDR_MULTICAST(&ip.ip6_dst))
		return false;
	bytes += sizeof(ip);
	size = ntohs(ip.ip6_plen);
	if (ip.ip6_nxt == IPPROTO_HOPOPTS) {
		options = size < sizeof(struct ip6_hbh) ? SIZE_MAX : (bytes[1] + 1U) * 8UL;
		if (options > size)
			return false;
		datagram->protocol = bytes[0];
	}
	memcpy(&datagram->from, &ip.ip6_src, sizeof(ip.ip6_src));
	memcpy(&datagram->to, &ip.ip6_dst, sizeof(ip.ip6_dst));
	datagram->is_for_this_link = ip.ip6_hlim == 1 && IN6_IS_ADDR_LINKLOCAL(&ip.ip6_src) &&
				     has_router_alert(bytes, options);
	datagram->bytes = bytes + options;
	datagram->size = size - options;
	datagram->pseudo_sum = add_up(datagram->size + datagram->protocol,
				      bytes - 2 * sizeof(ip.ip6_src), 2 * sizeof(ip.ip6_src));
	return true;
}

/* A code with its top bit set has three bits of exponent, and then the mantissa. */
static uint64_t decode_time(uint32_t code, unsigned int bits)
{
	unsigned int mantissa_bits = bits - 4;
	uint32_t leading_one = 1U << mantissa_bits;

	if (!(code >> (bits - 1)))
		return code;
	return (uint64_t)(code % leading_one | leading_one) << ((code >> mantissa_bits & 7) + 3);
}

static uint64_t response_time(const uint8_t *query, bool newer)
{
	uint32_t code = query[1];

	if (query[0] == WEFT_MLD_QUERY) {
		code = get16(query + HEAD_SIZE);
		return (newer ? decode_time(code, 16) : code) * NS_PER_MS;
	}
	if (newer)
		return decode_time(code, 8) * IGMP_UNIT_NS;
	return code ? code * IGMP_UNIT_NS : IGMP_V1_RESPONSE_NS;
}

/* Where a query or an older report has its group. */
static size_t group_offset(const struct datagram *datagram)
{
	return weft_ip_is_v4(&datagram->to) ? HEAD_SIZE : LEAST_SIZE;
}

static enum message_kind read_query(const struct datagram *datagram, struct group_message *query)
{
	size_t size = address_size(&datagram->to), end = group_offset(datagram) + size;
	const uint8_t *group = datagram->bytes + group_offset(datagram);
	bool newer = datagram->size > end, suppressed = false;
	size_t sources = 0;

	if (datagram->size < end + (newer ? HEAD_SIZE : 0))
		return GROUP_MALFORMED;
	if (newer) {
		const uint8_t *tail = datagram->bytes + end;

		suppressed = tail[0] & QUERY_SUPPRESS;
		query->robustness = tail[0] & QUERY_ROBUSTNESS;
		query->interval_ns = decode_time(tail[1], 8) * NS_PER_SEC;
		sources = get16(tail + 2);
		if (sources * size > datagram->size - end - HEAD_SIZE)
			return GROUP_MALFORMED;
	}
	query->response_ns = response_time(datagram->bytes, newer);
	/* RFC 4541 2.1.1 and 3: that is another switch, speaking for a router that it may not have.
	 */
	if (is_unspecified(&datagram->from))
		return GROUP_IRRELEVANT;
	if (!datagram->is_for_this_link)
		return GROUP_MALFORMED;
	if (is_zero_at(group, size))
		return !sources && is_all_hosts(&datagram->to) ? GROUP_GENERAL_QUERY :
								 GROUP_MALFORMED;
	if (!is_group_at(group, size))
		return GROUP_MALFORMED;
	query->group = address_at(group, size);
	return sources || suppressed ? GROUP_IRRELEVANT : GROUP_SPECIFIC_QUERY;
}

static enum message_kind read_older_report(const struct datagram *datagram,
					   struct group_message *report)
{
	size_t size = address_size(&datagram->to), at = group_offset(datagram);

	if (datagram->size < at + size || !is_group_at(datagram->bytes + at, size))
		return GROUP_MALFORMED;
	report->group = address_at(datagram->bytes + at, size);
	report->leaves =
		datagram->bytes[0] == WEFT_IGMP_LEAVE || datagram->bytes[0] == WEFT_MLD_DONE;
	report->record_count = 1;
	return GROUP_REPORT;
}

static size_t record_size(const uint8_t *record, size_t address)
{
	return HEAD_SIZE + (1 + get16(record + 2)) * address + record[1] * sizeof(uint32_t);
}

static enum message_kind read_newer_report(const struct datagram *datagram,
					   struct group_message *report)
{
	size_t size = address_size(&datagram->to), left = datagram->size - LEAST_SIZE;
	const uint8_t *record = datagram->bytes + LEAST_SIZE;
	uint32_t count = get16(record - 2);

	for (uint32_t i = 0; i < count; i++) {
		if (left < HEAD_SIZE || left < record_size(record, size) ||
		    !is_group_at(record + HEAD_SIZE, size))
			return GROUP_MALFORMED;
		left -= record_size(record, size);
		record += record_size(record, size);
	}
	report->records = datagram->bytes + LEAST_SIZE;
	report->record_count = count;
	return GROUP_REPORT;
}

static enum message_kind read_message(const struct datagram *datagram,
				      struct group_message *message)
{
	bool ipv4 = weft_ip_is_v4(&datagram->to);
	enum message_kind (*read)(const struct datagram *, struct group_message *);

	if (datagram->protocol != (ipv4 ? IPPROTO_IGMP : IPPROTO_ICMPV6) &&
	    datagram->protocol != IPPROTO_PIM)
		return GROUP_IRRELEVANT;
	if (datagram->size < HEAD_SIZE ||
	    !checksum_holds(datagram->pseudo_sum, datagram->bytes, datagram->size))
		return GROUP_MALFORMED;
	if (datagram->protocol == IPPROTO_PIM)
		return datagram->bytes[0] == PIM_HELLO ? GROUP_ROUTER : GROUP_IRRELEVANT;
	if (ipv4 != (datagram->bytes[0] < WEFT_MLD_QUERY))
		return GROUP_IRRELEVANT;
	switch (datagram->bytes[0]) {
	case WEFT_IGMP_QUERY:
	case WEFT_MLD_QUERY:
		read = read_query;
		break;
	case WEFT_IGMP_V1_REPORT:
	case WEFT_IGMP_V2_REPORT:
	case WEFT_IGMP_LEAVE:
	case WEFT_MLD_V1_REPORT:
	case WEFT_MLD_DONE:
		read = read_older_report;
		break;
	case WEFT_IGMP_V3_REPORT:
	case WEFT_MLD_V2_REPORT:
		read = read_newer_report;
		break;
	case WEFT_IGMP_ROUTER:
	case WEFT_MLD_ROUTER:
		return datagram->size < LEAST_SIZE ? GROUP_MALFORMED : GROUP_ROUTER;
	default:
		return GROUP_IRRELEVANT;
	}
	return datagram->size < LEAST_SIZE ? GROUP_MALFORMED : read(datagram, message);
}

struct group_message group_message_parse(const uint8_t *frame, size_t size)
{
	struct group_message message = { .kind = GROUP_MALFORMED };
	struct datagram datagram = {};
	size_t at = ETH_HLEN;
	uint32_t type;

	if (size < ETH_HLEN + VLAN_TAG_SIZE)
		return message;
	if (get16(frame + at - 2) == ETH_P_8021Q || get16(frame + at - 2) == ETH_P_8021AD)
		at += VLAN_TAG_SIZE;
	type = get16(frame + at - 2);
	if (type != ETH_P_IP && type != ETH_P_IPV6)
		return (struct group_message){ .kind = GROUP_IRRELEVANT };
	if ((type == ETH_P_IP ? read_ipv4 : read_ipv6)(frame + at, size - at, &datagram)) {
		message.group = weft_every_group(&datagram.to);
		message.kind = read_message(&datagram, &message);
	}
	return message;
}

/* Blocking some sources says nothing of the rest. */
static bool tells_of_membership(const uint8_t *record, bool *leaves)
{
	*leaves = !get16(record + 2) &&
		  (record[0] == MODE_IS_INCLUDE || record[0] == CHANGE_TO_INCLUDE);
	if (record[0] == ALLOW_NEW_SOURCES)
		return get16(record + 2);
	return record[0] >= MODE_IS_INCLUDE && record[0] < BLOCK_OLD_SOURCES;
}

bool group_message_next(struct group_message *report, struct group_record *record)
{
	size_t size = address_size(&report->group);

	while (report->record_count) {
		const uint8_t *bytes = report->records;

		report->record_count--;
		*record = (struct group_record){ report->group, report->leaves };
		if (!bytes)
			return true;
		report->records += record_size(bytes, size);
		record->group = address_at(bytes + HEAD_SIZE, size);
		if (tells_of_membership(bytes, &record->leaves))
			return true;
	}
	return false;
}
