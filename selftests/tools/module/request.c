// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Requests to the module's netlink family, good or bad. */
#include <err.h>
#include <inttypes.h>
#include <libmnl/libmnl.h>
#include <linux/genetlink.h>
#include <stdio.h>
#include <string.h>

#include <weft/module.h>

#include "module.h"

#define BUFFER_SIZE 8192

static const char *const names[__WEFT_MODULE_A_COUNT] = {
	[WEFT_MODULE_A_IFINDEX] = "ifindex",
	[WEFT_MODULE_A_CONTRACT] = "contract",
	[WEFT_MODULE_A_BACKLOG] = "backlog",
	[WEFT_MODULE_A_HOLD] = "hold",
	[WEFT_MODULE_A_GRACE] = "grace",
	[WEFT_MODULE_A_FRAMES] = "frames",
	[WEFT_MODULE_A_XDP_FRAMES] = "xdp_frames",
	[WEFT_MODULE_A_OVERRUNS] = "overruns",
	[WEFT_MODULE_A_MALFORMED] = "malformed",
	[WEFT_MODULE_A_NO_MEMORY] = "no_memory",
	[WEFT_MODULE_A_LATE] = "late",
	[WEFT_MODULE_A_FLUSHES] = "flushes",
	[WEFT_MODULE_A_ANSWERS] = "answers",
	[WEFT_MODULE_A_HELD_BYTES] = "held_bytes",
	[WEFT_MODULE_A_FLOWS] = "flows",
	[WEFT_MODULE_A_BAD_REQUESTS] = "bad_requests",
	[WEFT_MODULE_A_SHARDS] = "shards",
	[WEFT_MODULE_A_COMPACTED] = "compacted",
};

static uint16_t type_of(const char *word)
{
	for (size_t type = 0; type < ARRAY_SIZE(names); type++) {
		if (names[type] && !strcmp(names[type], word))
			return type;
	}
	return number_of(word);
}

static void put_pair(struct nlmsghdr *message, const char *key, const char *value)
{
	if (message->nlmsg_len > BUFFER_SIZE / 2)
		errx(1, "too many attributes");
	if (!strcmp(key, "dev")) {
		mnl_attr_put_u32(message, WEFT_MODULE_A_IFINDEX, index_of(value));
	} else if (!strcmp(key, "wide")) {
		mnl_attr_put_u64(message, type_of(value), 1);
	} else if (!strcmp(key, "cut")) {
		mnl_attr_put_u32(message, type_of(value), 1);
		message->nlmsg_len -= sizeof(uint32_t);
	} else {
		mnl_attr_put_u32(message, type_of(key), number_of(value));
	}
}

static struct nlmsghdr *begin(void *buffer, uint16_t family, uint8_t command, uint16_t flags)
{
	struct nlmsghdr *message = mnl_nlmsg_put_header(buffer);
	struct genlmsghdr *generic = mnl_nlmsg_put_extra_header(message, sizeof(*generic));

	message->nlmsg_type = family;
	message->nlmsg_flags = NLM_F_REQUEST | flags;
	*generic = (struct genlmsghdr){ .cmd = command, .version = WEFT_MODULE_VERSION };
	return message;
}

/* An acknowledgement and the end of a dump both start with an error number. */
static int on_end(const struct nlmsghdr *message, void *context)
{
	size_t length = message->nlmsg_type == NLMSG_DONE ? sizeof(int) : sizeof(struct nlmsgerr);
	const int *error = mnl_nlmsg_get_payload(message);
	const struct nlattr *attr;

	if (!*error)
		return MNL_CB_STOP;
	mnl_attr_for_each(attr, message, length) {
		if (mnl_attr_get_type(attr) == NLMSGERR_ATTR_MSG)
			errx(2, "%s: %s", strerror(-*error), mnl_attr_get_str(attr));
	}
	errx(2, "%s", strerror(-*error));
}

static void exchange(struct mnl_socket *sock, const struct nlmsghdr *request, mnl_cb_t on_reply,
		     void *context)
{
	static mnl_cb_t controls[] = { [NLMSG_ERROR] = on_end, [NLMSG_DONE] = on_end };
	char buffer[BUFFER_SIZE];
	int status;

	if (mnl_socket_sendto(sock, request, request->nlmsg_len) < 0)
		err(2, "cannot send the request");
	do {
		ssize_t length = mnl_socket_recvfrom(sock, buffer, sizeof(buffer));

		if (length < 0)
			err(2, "cannot read the reply");
		status = mnl_cb_run2(buffer, length, 0, 0, on_reply, context, controls,
				     ARRAY_SIZE(controls));
	} while (status > MNL_CB_STOP);
	if (status < 0)
		err(2, "bad reply");
}

static int on_family(const struct nlmsghdr *message, void *family)
{
	const struct nlattr *attr;

	mnl_attr_for_each(attr, message, GENL_HDRLEN) {
		if (mnl_attr_get_type(attr) == CTRL_ATTR_FAMILY_ID)
			*(uint16_t *)family = mnl_attr_get_u16(attr);
	}
	return MNL_CB_OK;
}

static void print_number(const char *name, const struct nlattr *attr)
{
	bool wide = mnl_attr_get_payload_len(attr) == sizeof(uint64_t);

	if (name)
		printf(" %s=%" PRIu64, name,
		       wide ? mnl_attr_get_u64(attr) : mnl_attr_get_u32(attr));
}

static int on_device(const struct nlmsghdr *message, void *context)
{
	const struct nlattr *attr, *gap;

	mnl_attr_for_each(attr, message, GENL_HDRLEN) {
		uint16_t type = mnl_attr_get_type(attr);

		if (type == WEFT_MODULE_A_GAPS) {
			mnl_attr_for_each_nested(gap, attr)
				print_number(gap_name(mnl_attr_get_type(gap)), gap);
		} else if (type < ARRAY_SIZE(names)) {
			print_number(names[type], attr);
		}
	}
	putchar('\n');
	return MNL_CB_OK;
}

int command_request(char **words)
{
	uint8_t command = strcmp(words[0], "set") ? WEFT_MODULE_CMD_GET : WEFT_MODULE_CMD_SET;
	uint16_t flags = strcmp(words[0], "dump") ? NLM_F_ACK : NLM_F_DUMP, family = 0;
	struct mnl_socket *sock = mnl_socket_open(NETLINK_GENERIC);
	struct nlmsghdr *request;
	char buffer[BUFFER_SIZE];
	int on = 1;

	if (!sock || mnl_socket_setsockopt(sock, NETLINK_EXT_ACK, &on, sizeof(on)) ||
	    mnl_socket_setsockopt(sock, NETLINK_CAP_ACK, &on, sizeof(on)))
		err(2, "cannot open a netlink socket");
	request = begin(buffer, GENL_ID_CTRL, CTRL_CMD_GETFAMILY, NLM_F_ACK);
	mnl_attr_put_strz(request, CTRL_ATTR_FAMILY_NAME, WEFT_MODULE_FAMILY);
	exchange(sock, request, on_family, &family);

	request = begin(buffer, family, command, flags);
	for (words++; *words; words += 2)
		put_pair(request, words[0], words[1]);
	exchange(sock, request, on_device, NULL);
	mnl_socket_close(sock);
	return 0;
}
