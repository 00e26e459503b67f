// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "api/attribute.h"

#include <libmnl/libmnl.h>
#include <linux/genetlink.h>
#include <linux/if_ether.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include <weft/drops.h>
#include <weft/sequence.h>

#include "base/util.h"

#define FIELD(member) \
	.offset = offsetof(struct command, member), .size = sizeof(((struct command *)0)->member)
#define CHOICES(words) .kind = KIND_CHOICE, .choices = (words), .max = ARRAY_SIZE(words) - 1
#define TALLY(words) .kind = KIND_TALLY, .choices = (words), .max = ARRAY_SIZE(words) - 1
#define TOGGLE .kind = KIND_TOGGLE, .choices = toggles, .max = 1
#define RANGE(least, most) .kind = KIND_NUMBER, .min = (least), .max = (most)
#define OF_SWITCH(member) FIELD(switch_settings.member), .group = &settings_of_switch
#define OF_PORT(member) FIELD(port_settings.member), .group = &settings_of_port
#define STORM RANGE(1, WEFT_MAX_STORM), .zero = "none"
#define MIRROR RANGE(1, WEFT_MAX_PORT_NUMBER), .zero = "none"
#define RATE_RANGE .kind = KIND_RATE, .min = WEFT_MIN_RATE, .max = WEFT_MAX_RATE

const struct settings_group settings_of_switch = { offsetof(struct command, switch_settings),
						   &switch_defaults };
const struct settings_group settings_of_port = { offsetof(struct command, port_settings),
						 &port_defaults };

static const char *const toggles[] = { "off", "on" };

static const char *const tristates[] = {
	[WEFT_OFF] = "off",
	[WEFT_ON] = "on",
	[WEFT_AUTO] = "auto",
};

static const char *const protocols[] = {
	[WEFT_STP_OFF] = "off",
	[WEFT_STP_CLASSIC] = "stp",
	[WEFT_STP_RAPID] = "rstp",
};

static const char *const stp_states[] = {
	[WEFT_STP_DISCARDING] = "discarding",
	[WEFT_STP_LEARNING] = "learning",
	[WEFT_STP_FORWARDING] = "forwarding",
};

static const char *const stp_roles[] = {
	[WEFT_ROLE_DISABLED] = "disabled",     [WEFT_ROLE_ROOT] = "root",
	[WEFT_ROLE_DESIGNATED] = "designated", [WEFT_ROLE_ALTERNATE] = "alternate",
	[WEFT_ROLE_BACKUP] = "backup",
};

static const char *const hooks[] = {
	[WEFT_HOOK_AUTO] = "auto",
	[WEFT_HOOK_XDP] = "xdp",
	[WEFT_HOOK_TC] = "tc",
};

static const char *const modes[] = {
	[WEFT_MODE_LEARNING] = "learning",
	[WEFT_MODE_OPENFLOW] = "openflow",
	[WEFT_MODE_POF] = "pof",
};

static const char *const states[] = {
	[WEFT_STATE_UNKNOWN] = "unknown",   [WEFT_STATE_UP] = "up",
	[WEFT_STATE_DOWN] = "down",	    [WEFT_STATE_OK] = "ok",
	[WEFT_STATE_DEGRADED] = "degraded",
};

static const char *const resequencers[] = {
	[WEFT_RESEQUENCER_USER] = "user",
	[WEFT_RESEQUENCER_KERNEL] = "kernel",
};

#define DROP_NAME(id, name) [WEFT_DROP_##id] = (name),
static const char *const drop_reasons[] = { WEFT_DROP_REASONS(DROP_NAME) };

#define GAP_NAME(id, name) [WEFT_GAP_##id] = (name),
static const char *const gap_causes[] = { WEFT_GAP_CAUSES(GAP_NAME) };

const struct attribute attributes[__WEFT_A_COUNT] = {
	[WEFT_A_STATUS] = { "status", .kind = KIND_NUMBER },
	[WEFT_A_MESSAGE] = { "message", .kind = KIND_TEXT },
	[WEFT_A_LINE] = { "line", .kind = KIND_NUMBER, FIELD(line), .max = UINT32_MAX },
	[WEFT_A_STATS] = { "stats", .kind = KIND_FLAG },
	[WEFT_A_NODE] = { "node", .kind = KIND_TEXT, FIELD(node) },
	[WEFT_A_SWITCH] = { "switch", .kind = KIND_TEXT, FIELD(sw) },
	[WEFT_A_TENANT] = { "tenant", .kind = KIND_TEXT, FIELD(tenant) },
	[WEFT_A_PORT] = { "port", .kind = KIND_NUMBER, FIELD(port), .min = 1,
			  .max = WEFT_MAX_PORT_NUMBER },
	[WEFT_A_DEV] = { "dev", .kind = KIND_TEXT, FIELD(dev) },
	[WEFT_A_RATE] = { "rate", RATE_RANGE, FIELD(rate) },
	[WEFT_A_IN] = { "in", RATE_RANGE, FIELD(in) },
	[WEFT_A_OUT] = { "out", RATE_RANGE, FIELD(out) },
	[WEFT_A_MAX] = { "max", .kind = KIND_RATE, FIELD(max), .min = WEFT_MIN_RATE,
			 .max = RATE_UNLIMITED },
	[WEFT_A_HOOK] = { "hook", CHOICES(hooks), FIELD(hook) },
	[WEFT_A_MODE] = { "mode", CHOICES(modes), FIELD(mode) },
	[WEFT_A_AGEING] = { "ageing", .kind = KIND_NUMBER, FIELD(ageing), .max = WEFT_MAX_AGEING },
	[WEFT_A_RULES] = { "rules", .kind = KIND_NUMBER, FIELD(rules), .min = 1,
			   .max = UINT32_MAX },
	[WEFT_A_STATE] = { "state", CHOICES(states) },
	[WEFT_A_RESEQUENCER] = { "resequencer", CHOICES(resequencers) },
	[WEFT_A_ID] = { "id", .kind = KIND_NUMBER },
	[WEFT_A_CONTROL] = { "control", .kind = KIND_TEXT },
	[WEFT_A_FROM] = { "from", .kind = KIND_TEXT },
	[WEFT_A_TO] = { "to", .kind = KIND_TEXT },
	[WEFT_A_CAPACITY] = { "capacity", .kind = KIND_RATE },
	[WEFT_A_RESERVED] = { "reserved", .kind = KIND_RATE },
	[WEFT_A_MTU] = { "mtu", .kind = KIND_NUMBER },
	[WEFT_A_NEEDS_MTU] = { "needs_mtu", .kind = KIND_NUMBER },
	[WEFT_A_NARROW_NODE] = { "narrow_node", .kind = KIND_TEXT },
	[WEFT_A_NARROW_DEV] = { "narrow_dev", .kind = KIND_TEXT },
	[WEFT_A_MAC] = { "mac", .kind = KIND_MAC, FIELD(mac) },
	[WEFT_A_AGE] = { "age", .kind = KIND_NUMBER },
	[WEFT_A_NODES] = { "nodes", .kind = KIND_LIST },
	[WEFT_A_DEVS] = { "devs", .kind = KIND_LIST },
	[WEFT_A_SHARE] = { "share", .kind = KIND_SHARE },
	[WEFT_A_BYTES] = { "bytes", .kind = KIND_COUNTER },
	[WEFT_A_PACKETS] = { "packets", .kind = KIND_COUNTER },
	[WEFT_A_IN_BYTES] = { "in_bytes", .kind = KIND_COUNTER },
	[WEFT_A_IN_PACKETS] = { "in_packets", .kind = KIND_COUNTER },
	[WEFT_A_OUT_BYTES] = { "out_bytes", .kind = KIND_COUNTER },
	[WEFT_A_OUT_PACKETS] = { "out_packets", .kind = KIND_COUNTER },
	[WEFT_A_DROPS] = { "drops", TALLY(drop_reasons) },
	[WEFT_A_HELD] = { "held", .kind = KIND_COUNTER },
	[WEFT_A_REASON] = { "reason", .kind = KIND_TEXT },
	[WEFT_A_GAPS] = { "gaps", TALLY(gap_causes) },
	[WEFT_A_BAD_REQUESTS] = { "bad_requests", .kind = KIND_COUNTER },
	[WEFT_A_LOST] = { "lost", .kind = KIND_COUNTER },
	[WEFT_A_LOSS] = { "loss", .kind = KIND_SHARE },
	[WEFT_A_DELAY_DIFF_US] = { "delay_diff_us", .kind = KIND_NUMBER },
	[WEFT_A_FLUSHES] = { "flushes", .kind = KIND_COUNTER },
	[WEFT_A_PEER] = { "peer", .kind = KIND_ADDRESS, FIELD(peer) },
	[WEFT_A_LOCAL] = { "local", .kind = KIND_ADDRESS, FIELD(local) },
	[WEFT_A_PROTECT] = { "protect", TOGGLE, FIELD(protect) },
	[WEFT_A_PROTECTED] = { "protected", TOGGLE },
	[WEFT_A_DRAIN] = { "drain", TOGGLE, FIELD(drain) },
	[WEFT_A_OWNER] = { "owner", .kind = KIND_TEXT },
	[WEFT_A_LENT] = { "lent", .kind = KIND_RATE },
	[WEFT_A_VLAN] = { "vlan", RANGE(1, WEFT_MAX_VLAN), FIELD(vlan) },
	[WEFT_A_STATIC] = { "static", TOGGLE },
	[WEFT_A_MOVES] = { "moves", .kind = KIND_NUMBER },
	[WEFT_A_ADDRESSES] = { "addresses", .kind = KIND_NUMBER },
	[WEFT_A_ADDRESSES_REFUSED] = { "addresses_refused", .kind = KIND_COUNTER },
	[WEFT_A_GROUP] = { "group", .kind = KIND_ADDRESS },
	[WEFT_A_EXPIRES] = { "expires", .kind = KIND_NUMBER },
	[WEFT_A_PRUNING] = { "pruning", TOGGLE },
	[WEFT_A_BAD_REPORTS] = { "bad_reports", .kind = KIND_COUNTER },

	/* IEEE 802.1D-2004 17.14. Like Linux, take any priority, and hello times up to 10. */
	[WEFT_A_STP] = { "stp", CHOICES(protocols), OF_SWITCH(stp) },
	[WEFT_A_PRIORITY] = { "priority", RANGE(0, UINT16_MAX), OF_SWITCH(priority) },
	[WEFT_A_HELLO_TIME] = { "hello_time", RANGE(1, 10), OF_SWITCH(hello_time) },
	[WEFT_A_MAX_AGE] = { "max_age", RANGE(6, 40), OF_SWITCH(max_age) },
	[WEFT_A_FORWARD_DELAY] = { "forward_delay", RANGE(4, 30), OF_SWITCH(forward_delay) },
	[WEFT_A_COST] = { "cost", RANGE(1, 200000000), .zero = "auto", OF_PORT(cost) },
	[WEFT_A_PORT_PRIORITY] = { "priority", RANGE(0, 240), .step = 16, OF_PORT(priority) },
	[WEFT_A_EDGE] = { "edge", CHOICES(tristates), OF_PORT(edge) },
	[WEFT_A_BPDU_GUARD] = { "bpdu_guard", TOGGLE, OF_PORT(bpdu_guard) },
	[WEFT_A_SHARED] = { "shared", TOGGLE, OF_PORT(shared) },
	[WEFT_A_BRIDGE_ID] = { "bridge_id", .kind = KIND_TEXT },
	[WEFT_A_ROOT_ID] = { "root_id", .kind = KIND_TEXT },
	[WEFT_A_ROOT_PORT] = { "root_port", .kind = KIND_NUMBER },
	[WEFT_A_ROOT_COST] = { "root_cost", .kind = KIND_NUMBER },
	[WEFT_A_TOPOLOGY_CHANGES] = { "topology_changes", .kind = KIND_COUNTER },
	[WEFT_A_STP_STATE] = { "stp_state", CHOICES(stp_states) },
	[WEFT_A_STP_ROLE] = { "stp_role", CHOICES(stp_roles) },
	[WEFT_A_STP_PROTOCOL] = { "stp_protocol", CHOICES(protocols) },
	[WEFT_A_STP_COST] = { "stp_cost", .kind = KIND_NUMBER },
	[WEFT_A_STP_EDGE] = { "stp_edge", TOGGLE },
	[WEFT_A_GUARDED] = { "guarded", TOGGLE },
	[WEFT_A_IN_BPDUS] = { "in_bpdus", .kind = KIND_COUNTER },
	[WEFT_A_OUT_BPDUS] = { "out_bpdus", .kind = KIND_COUNTER },

	[WEFT_A_VLAN_FILTERING] = { "vlan_filtering", TOGGLE, OF_SWITCH(vlan_filtering) },
	[WEFT_A_SNOOPING] = { "snooping", TOGGLE, OF_SWITCH(snooping) },
	[WEFT_A_ADDRESS_LIMIT] = { "address_limit", RANGE(1, WEFT_MAX_SWITCH_ADDRESSES),
				   OF_SWITCH(address_limit) },
	[WEFT_A_LEARNING] = { "learning", TOGGLE, OF_PORT(learning) },
	[WEFT_A_UNICAST_FLOOD] = { "unicast_flood", TOGGLE, OF_PORT(unicast_flood) },
	[WEFT_A_MULTICAST_FLOOD] = { "multicast_flood", TOGGLE, OF_PORT(multicast_flood) },
	[WEFT_A_BROADCAST_FLOOD] = { "broadcast_flood", TOGGLE, OF_PORT(broadcast_flood) },
	[WEFT_A_ROUTER] = { "router", CHOICES(tristates), OF_PORT(router) },
	[WEFT_A_STORM_UNICAST] = { "storm_unicast", STORM, OF_PORT(storm_unicast) },
	[WEFT_A_STORM_MULTICAST] = { "storm_multicast", STORM, OF_PORT(storm_multicast) },
	[WEFT_A_STORM_BROADCAST] = { "storm_broadcast", STORM, OF_PORT(storm_broadcast) },
	[WEFT_A_PORT_VLAN] = { "vlan", RANGE(1, WEFT_MAX_VLAN), .zero = "none", OF_PORT(vlan) },
	[WEFT_A_TRUNK] = { "trunk", .kind = KIND_VLANS, OF_PORT(trunk) },
	[WEFT_A_ISOLATED] = { "isolated", TOGGLE, OF_PORT(isolated) },
	[WEFT_A_MIRROR_IN] = { "mirror_in", MIRROR, OF_PORT(mirror_in) },
	[WEFT_A_MIRROR_OUT] = { "mirror_out", MIRROR, OF_PORT(mirror_out) },
	[WEFT_A_ALLOW_MAC] = { "allow_mac", .kind = KIND_MACS, OF_PORT(allow_mac) },
	[WEFT_A_ALLOW_IP] = { "allow_ip", .kind = KIND_PREFIXES, OF_PORT(allow_ip) },

};

static bool is_well_formed(const struct nlattr *attr, enum attribute_kind kind);

static bool all_well_formed(const struct nlattr *nest, enum attribute_kind kind)
{
	const struct nlattr *attr;

	mnl_attr_for_each_nested(attr, nest) {
		if (!is_well_formed(attr, kind))
			return false;
	}
	return (const char *)attr >= (const char *)nest + nest->nla_len;
}

static bool is_well_formed(const struct nlattr *attr, enum attribute_kind kind)
{
	size_t length = mnl_attr_get_payload_len(attr);

	switch (kind) {
	case KIND_NUMBER:
	case KIND_CHOICE:
	case KIND_TOGGLE:
	case KIND_SHARE:
		return length == sizeof(uint32_t);
	case KIND_COUNTER:
	case KIND_RATE:
		return length == sizeof(uint64_t);
	case KIND_TEXT:
		return strnlen(mnl_attr_get_payload(attr), length) + 1 == length;
	case KIND_MAC:
		return length == ETH_ALEN;
	case KIND_ADDRESS:
		return ip_from_bytes(mnl_attr_get_payload(attr), length).family;
	case KIND_LIST:
		return all_well_formed(attr, KIND_TEXT);
	case KIND_TALLY:
		return all_well_formed(attr, KIND_COUNTER);
	case KIND_VLANS:
		return length == sizeof(struct vlan_set);
	case KIND_MACS:
		return all_well_formed(attr, KIND_MAC);
	case KIND_PREFIX:
		return length && ip_from_bytes(mnl_attr_get_payload(attr), length - 1).family;
	case KIND_PREFIXES:
		return all_well_formed(attr, KIND_PREFIX);
	default:
		return !length;
	}
}

int attributes_parse(const struct nlmsghdr *message, struct attribute_set *set, struct error *err)
{
	const char *end = (const char *)message + message->nlmsg_len;
	const struct nlattr *attr;

	*set = (struct attribute_set){};
	if (message_cmd(message) == WEFT_CMD_UNSPEC)
		return error_set(err, WEFT_BAD_INPUT, "the message is not of version %u of the API",
				 WEFT_NL_VERSION);
	attr = mnl_nlmsg_get_payload_offset(message, GENL_HDRLEN);
	for (; (const char *)attr < end; attr = mnl_attr_next(attr)) {
		unsigned int type;

		if (!mnl_attr_ok(attr, end - (const char *)attr))
			return error_set(err, WEFT_BAD_INPUT, "the message is cut short");
		type = mnl_attr_get_type(attr);
		if (type >= __WEFT_A_COUNT || !attributes[type].kind) {
			set->unknown = type ?: set->unknown;
			continue;
		}
		if (set->of[type] || !is_well_formed(attr, attributes[type].kind))
			return error_set(err, WEFT_BAD_INPUT, "attribute \"%s\" is %s",
					 attributes[type].name,
					 set->of[type] ? "given twice" : "malformed");
		set->of[type] = attr;
	}
	return 0;
}

uint64_t attribute_number(const struct nlattr *attr)
{
	if (mnl_attr_get_payload_len(attr) == sizeof(uint32_t))
		return mnl_attr_get_u32(attr);
	return mnl_attr_get_u64(attr);
}

struct ip_address attribute_address(const struct nlattr *attr)
{
	return ip_from_bytes(mnl_attr_get_payload(attr), mnl_attr_get_payload_len(attr));
}

void attribute_put_address(struct nlmsghdr *message, enum weft_attr type,
			   const struct ip_address *address)
{
	if (address->family)
		mnl_attr_put(message, type, ip_length(address), address->bytes);
}

bool setting_is_default(enum weft_attr type, const void *value)
{
	return !memcmp(value, setting_in(attributes[type].group->defaults, type),
		       attributes[type].size);
}

struct keyword_text attribute_keyword(enum weft_attr type)
{
	struct keyword_text keyword;

	copy_string(keyword.text, attributes[type].name, sizeof(keyword.text));
	for (char *at = keyword.text; (at = strchr(at, '_'));)
		*at = '-';
	return keyword;
}

const char *attribute_word(enum weft_attr type, uint64_t value)
{
	return value <= attributes[type].max ? attributes[type].choices[value] : "unknown";
}

int attribute_parse_word(enum weft_attr type, const char *word, uint32_t *value, struct error *err)
{
	const struct attribute *attribute = &attributes[type];
	char known[128];
	size_t used = 0;

	for (uint32_t i = 0; i <= attribute->max; i++) {
		if (!strcasecmp(word, attribute->choices[i])) {
			*value = i;
			return 0;
		}
		used += snprintf(known + used, sizeof(known) - used, "%s%s", i ? ", " : "",
				 attribute->choices[i]);
	}
	return error_set(err, WEFT_BAD_INPUT, "%s \"%.80s\" is not one of %s",
			 attribute_keyword(type).text, word, known);
}
