// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "api/command.h"

#include <libmnl/libmnl.h>
#include <linux/genetlink.h>

#include "api/value.h"
#include "base/units.h"
#include "base/util.h"

enum use {
	UNUSED,
	OPTIONAL,
	REQUIRED,
};

#define MAY(name) [WEFT_A_##name] = OPTIONAL
#define MUST(name) [WEFT_A_##name] = REQUIRED
#define CHANGE(...) .change = true, .uses = { MAY(LINE), __VA_ARGS__ }
#define OTHER(...) .uses = { __VA_ARGS__ }
#define LINK_KEY MAY(NODE), MUST(DEV), MAY(PEER)
#define PORT_KEY MUST(SWITCH), MUST(PORT)
#define SWITCH_OPTIONS MAY(TENANT), MAY(MODE), MAY(AGEING), MAY(PROTECT)

static const struct {
	bool change;
	uint8_t uses[__WEFT_A_COUNT];
	const struct settings_group *settings;
} requests[__WEFT_CMD_COUNT] = {
	[WEFT_CMD_NODE_GET] = { OTHER(MAY(NODE), MAY(STATS)) },
	[WEFT_CMD_NODE_SET] = { CHANGE(MUST(NODE), MAY(RULES), MAY(DRAIN)) },
	[WEFT_CMD_NODE_DEL] = { CHANGE(MUST(NODE)) },
	[WEFT_CMD_LINK_GET] = { OTHER(MAY(NODE), MAY(DEV), MAY(PEER), MAY(STATS)) },
	[WEFT_CMD_LINK_ADD] = { CHANGE(LINK_KEY, MAY(RATE), MAY(HOOK), MAY(LOCAL)) },
	[WEFT_CMD_LINK_SET] = { CHANGE(LINK_KEY, MAY(RATE), MAY(HOOK)) },
	[WEFT_CMD_LINK_DEL] = { CHANGE(LINK_KEY) },
	[WEFT_CMD_SWITCH_GET] = { OTHER(MAY(SWITCH)) },
	[WEFT_CMD_SWITCH_ADD] = { CHANGE(MUST(SWITCH), SWITCH_OPTIONS), &settings_of_switch },
	[WEFT_CMD_SWITCH_SET] = { CHANGE(MUST(SWITCH), SWITCH_OPTIONS), &settings_of_switch },
	[WEFT_CMD_SWITCH_DEL] = { CHANGE(MUST(SWITCH)) },
	[WEFT_CMD_PORT_GET] = { OTHER(MAY(SWITCH), MAY(PORT), MAY(STATS)) },
	[WEFT_CMD_PORT_ADD] = { CHANGE(PORT_KEY, MAY(NODE), MUST(DEV), MUST(IN), MUST(OUT),
				       MAY(MAX), MAY(HOOK)),
				&settings_of_port },
	[WEFT_CMD_PORT_SET] = { CHANGE(PORT_KEY, MAY(IN), MAY(OUT), MAY(MAX)), &settings_of_port },
	[WEFT_CMD_PORT_DEL] = { CHANGE(PORT_KEY) },
	[WEFT_CMD_FDB_GET] = { OTHER(MAY(SWITCH), MAY(STATS)) },
	[WEFT_CMD_MDB_GET] = { OTHER(MAY(SWITCH)) },
	[WEFT_CMD_FDB_ADD] = { CHANGE(PORT_KEY, MUST(MAC), MAY(VLAN)) },
	[WEFT_CMD_FDB_DEL] = { CHANGE(MUST(SWITCH), MAY(PORT), MUST(MAC), MAY(VLAN)) },
	[WEFT_CMD_FDB_FLUSH] = { OTHER(MUST(SWITCH), MAY(PORT), MAY(VLAN)) },
	[WEFT_CMD_PATH_GET] = { OTHER(MAY(SWITCH), MAY(STATS)) },
};

bool command_is_change(enum weft_cmd cmd)
{
	return cmd < __WEFT_CMD_COUNT && requests[cmd].change;
}

bool command_allows(enum weft_cmd cmd, enum weft_attr attr)
{
	return requests[cmd].uses[attr] ||
	       (requests[cmd].settings && requests[cmd].settings == attributes[attr].group);
}

bool command_requires(enum weft_cmd cmd, enum weft_attr attr)
{
	return requests[cmd].uses[attr] == REQUIRED;
}

int command_unsupported(const char *what, const char *word, struct error *err)
{
	return error_set(err, WEFT_FAILED, "this version does not support \"%s%s%.80s\"", what,
			 *word ? " " : "", word);
}

int command_check_mode(const struct command *command, struct error *err)
{
	if (!command_has(command, WEFT_A_MODE) || command->mode == WEFT_MODE_LEARNING)
		return 0;
	return command_unsupported("mode", attribute_word(WEFT_A_MODE, command->mode), err);
}

int command_check_max(const struct command *command, uint64_t in, uint64_t out, struct error *err)
{
	if (!command_has(command, WEFT_A_MAX))
		return 0;
	if (command->max < MAX(in, out))
		return error_set(err, WEFT_BAD_INPUT, "max \"%s\" is below the port's rate of %s",
				 format_rate(command->max).text, format_rate(MAX(in, out)).text);
	if (command->max > MIN(in, out))
		return error_set(err, WEFT_FAILED,
				 "this version does not support a \"max\" above the port's rate");
	return 0;
}

int command_check_addresses(const struct command *command, struct error *err)
{
	const struct ip_address *peer = &command->peer, *local = &command->local;
	int ret = 0;

	if (command->cmd != WEFT_CMD_LINK_ADD)
		return 0;
	if (peer->family)
		ret = ip_check_unicast("peer", peer, err);
	if (ret || !local->family)
		return ret;
	if (!peer->family)
		return error_set(err, WEFT_BAD_INPUT, "\"local\" needs \"peer ADDRESS\"");
	if (local->family != peer->family)
		return error_set(err, WEFT_BAD_INPUT,
				 "local \"%s\" and peer \"%s\" must both be IPv4 or both IPv6",
				 ip_format(local).text, ip_format(peer).text);
	if (ip_equal(local, peer))
		return error_set(err, WEFT_BAD_INPUT,
				 "peer \"%s\" is the same as local; give the other host's address",
				 ip_format(peer).text);
	return ip_check_unicast("local", local, err);
}

struct nlmsghdr *message_start(void *buffer, unsigned int cmd, uint32_t seq)
{
	struct nlmsghdr *message = mnl_nlmsg_put_header(buffer);
	struct genlmsghdr *header = mnl_nlmsg_put_extra_header(message, sizeof(*header));

	message->nlmsg_type = WEFT_NL_TYPE;
	message->nlmsg_seq = seq;
	header->cmd = cmd;
	header->version = WEFT_NL_VERSION;
	return message;
}

unsigned int message_cmd(const struct nlmsghdr *message)
{
	const struct genlmsghdr *header = mnl_nlmsg_get_payload(message);

	if (message->nlmsg_len < NLMSG_LENGTH(GENL_HDRLEN) || message->nlmsg_type != WEFT_NL_TYPE ||
	    header->version != WEFT_NL_VERSION)
		return WEFT_CMD_UNSPEC;
	return header->cmd;
}

struct nlmsghdr *command_encode(void *buffer, const struct command *command, uint32_t seq)
{
	struct nlmsghdr *message = message_start(buffer, command->cmd, seq);

	message->nlmsg_flags = NLM_F_REQUEST;
	for (unsigned int type = 0; type < __WEFT_A_COUNT; type++) {
		if (command_has(command, type) || (type == WEFT_A_LINE && command->line))
			value_put(message, type, (const char *)command + attributes[type].offset);
	}
	return message;
}

static int decode_attribute(struct command *command, enum weft_attr type, const struct nlattr *attr,
			    struct error *err)
{
	void *field = (char *)command + attributes[type].offset;

	if (!attr && command_requires(command->cmd, type))
		return error_set(err, WEFT_BAD_INPUT, "attribute \"%s\" is missing",
				 attributes[type].name);
	if (!attr)
		return 0;
	if (!command_allows(command->cmd, type))
		return error_set(err, WEFT_BAD_INPUT, "command %u takes no attribute \"%s\"",
				 command->cmd, attributes[type].name);
	command_give(command, type);
	return value_get(type, attr, field, err);
}

int command_decode(const struct nlmsghdr *message, struct command *command, struct error *err)
{
	unsigned int cmd = message_cmd(message);
	struct attribute_set set;
	int ret = attributes_parse(message, &set, err);

	*command = (struct command){};
	err->line = set.of[WEFT_A_LINE] ? mnl_attr_get_u32(set.of[WEFT_A_LINE]) : 0;
	if (ret)
		return ret;
	if (cmd == WEFT_CMD_RESULT || cmd >= __WEFT_CMD_COUNT)
		return error_set(err, WEFT_BAD_INPUT, "weftd knows no command %u", cmd);
	if (set.unknown)
		return error_set(err, WEFT_BAD_INPUT, "weftd knows no attribute %u", set.unknown);
	command->cmd = cmd;
	for (unsigned int type = 1; !ret && type < __WEFT_A_COUNT; type++)
		ret = decode_attribute(command, type, set.of[type], err);
	ret = ret ?: command_check_addresses(command, err);
	if (ret)
		return ret;
	if (set.of[WEFT_A_PORT] && !set.of[WEFT_A_SWITCH])
		return error_set(err, WEFT_BAD_INPUT, "attribute \"port\" needs \"switch\"");
	err->line = 0;
	return 0;
}

struct nlmsghdr *result_encode(void *buffer, const struct error *result, uint32_t seq)
{
	struct nlmsghdr *message = message_start(buffer, WEFT_CMD_RESULT, seq);

	mnl_attr_put_u32(message, WEFT_A_STATUS, result->status);
	if (result->text[0])
		mnl_attr_put_strz(message, WEFT_A_MESSAGE, result->text);
	if (result->line)
		mnl_attr_put_u32(message, WEFT_A_LINE, result->line);
	return message;
}

int result_decode(const struct nlmsghdr *message, struct error *result)
{
	struct attribute_set set;

	*result = (struct error){};
	if (attributes_parse(message, &set, result) || message_cmd(message) != WEFT_CMD_RESULT ||
	    !set.of[WEFT_A_STATUS] || mnl_attr_get_u32(set.of[WEFT_A_STATUS]) > WEFT_NOT_ADMITTED)
		return error_set(result, WEFT_FAILED, "weftd sent a malformed result");
	result->status = mnl_attr_get_u32(set.of[WEFT_A_STATUS]);
	if (set.of[WEFT_A_MESSAGE])
		copy_string(result->text, mnl_attr_get_str(set.of[WEFT_A_MESSAGE]),
			    sizeof(result->text));
	if (set.of[WEFT_A_LINE])
		result->line = mnl_attr_get_u32(set.of[WEFT_A_LINE]);
	return 0;
}
