// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "api/command.h"

#include <inttypes.h>
#include <libmnl/libmnl.h>
#include <linux/genetlink.h>
#include <string.h>

#include "api/attribute.h"
#include "base/units.h"
#include "base/util.h"

#define A ATTR_BIT
#define LINK_OPTIONS (A(NODE) | A(PEER) | A(RATE) | A(HOOK))
#define SWITCH_OPTIONS (A(TENANT) | A(MODE) | A(AGEING) | A(PROTECT))
#define PORT_KEY (A(SWITCH) | A(PORT))

static const struct {
	bool change;
	uint64_t required, optional;
} requests[__WEFT_CMD_COUNT] = {
	[WEFT_CMD_NODE_GET] = { false, 0, A(NODE) | A(STATS) },
	[WEFT_CMD_NODE_SET] = { true, A(NODE), A(RULES) | A(DRAIN) },
	[WEFT_CMD_NODE_DEL] = { true, A(NODE), 0 },
	[WEFT_CMD_LINK_GET] = { false, 0, A(NODE) | A(DEV) | A(PEER) | A(STATS) },
	[WEFT_CMD_LINK_ADD] = { true, A(DEV), LINK_OPTIONS | A(LOCAL) },
	[WEFT_CMD_LINK_SET] = { true, A(DEV), LINK_OPTIONS },
	[WEFT_CMD_LINK_DEL] = { true, A(DEV), A(NODE) | A(PEER) },
	[WEFT_CMD_SWITCH_GET] = { false, 0, A(SWITCH) },
	[WEFT_CMD_SWITCH_ADD] = { true, A(SWITCH), SWITCH_OPTIONS },
	[WEFT_CMD_SWITCH_SET] = { true, A(SWITCH), SWITCH_OPTIONS },
	[WEFT_CMD_SWITCH_DEL] = { true, A(SWITCH), 0 },
	[WEFT_CMD_PORT_GET] = { false, 0, PORT_KEY | A(STATS) },
	[WEFT_CMD_PORT_ADD] = { true, PORT_KEY | A(DEV) | A(IN) | A(OUT),
				A(NODE) | A(MAX) | A(HOOK) },
	[WEFT_CMD_PORT_SET] = { true, PORT_KEY, A(IN) | A(OUT) | A(MAX) },
	[WEFT_CMD_PORT_DEL] = { true, PORT_KEY, 0 },
	[WEFT_CMD_FDB_GET] = { false, 0, A(SWITCH) },
	[WEFT_CMD_PATH_GET] = { false, 0, A(SWITCH) | A(STATS) },
};

bool command_is_change(enum weft_cmd cmd)
{
	return cmd < __WEFT_CMD_COUNT && requests[cmd].change;
}

uint64_t command_required(enum weft_cmd cmd)
{
	return requests[cmd].required;
}

uint64_t command_allowed(enum weft_cmd cmd)
{
	return requests[cmd].required | requests[cmd].optional |
	       (requests[cmd].change ? A(LINE) : 0);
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
	uint64_t given = command->given | (command->line ? A(LINE) : 0);

	message->nlmsg_flags = NLM_F_REQUEST;
	for (unsigned int type = 0; type < __WEFT_A_COUNT; type++) {
		const void *field = (const char *)command + attributes[type].offset;

		if (!(given >> type & 1))
			continue;
		if (attributes[type].kind == KIND_TEXT)
			mnl_attr_put_strz(message, type, field);
		else if (attributes[type].kind == KIND_ADDRESS)
			attribute_put_address(message, type, field);
		else
			mnl_attr_put(message, type, attributes[type].size, field);
	}
	return message;
}

static int check_value(enum weft_attr type, const struct nlattr *attr, struct error *err)
{
	const struct attribute *attribute = &attributes[type];
	uint64_t value;

	if (attribute->kind == KIND_FLAG || attribute->kind == KIND_ADDRESS)
		return 0;
	if (type == WEFT_A_DEV)
		return check_dev(mnl_attr_get_str(attr), err);
	if (attribute->kind == KIND_TEXT)
		return check_name(attribute->name, mnl_attr_get_str(attr), err);
	value = attribute_number(attr);
	if (value < attribute->min || value > attribute->max)
		return error_set(err, WEFT_BAD_INPUT,
				 "%s %" PRIu64 " is not between %" PRIu64 " and %" PRIu64,
				 attribute->name, value, attribute->min, attribute->max);
	return 0;
}

static int decode_attribute(struct command *command, enum weft_attr type, const struct nlattr *attr,
			    struct error *err)
{
	void *field = (char *)command + attributes[type].offset;
	int ret;

	if (!attr && command_required(command->cmd) >> type & 1)
		return error_set(err, WEFT_BAD_INPUT, "attribute \"%s\" is missing",
				 attributes[type].name);
	if (!attr)
		return 0;
	if (!(command_allowed(command->cmd) >> type & 1))
		return error_set(err, WEFT_BAD_INPUT, "command %u takes no attribute \"%s\"",
				 command->cmd, attributes[type].name);
	ret = check_value(type, attr, err);
	if (ret)
		return ret;
	if (attributes[type].kind == KIND_ADDRESS)
		*(struct ip_address *)field = attribute_address(attr);
	else
		memcpy(field, mnl_attr_get_payload(attr), mnl_attr_get_payload_len(attr));
	command_give(command, type);
	return 0;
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
