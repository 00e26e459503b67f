// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/peers.h"

#include <err.h>
#include <linux/genetlink.h>

#include "weftd/addresses.h"
#include "weftd/check.h"
#include "weftd/forgetting.h"
#include "weftd/report.h"
#include "weftd/sync.h"
#include "weftd/trees.h"

#define PAYLOAD_ATTR 1

struct nlmsghdr *peer_message(struct message_buffer *buffer, enum peer_cmd cmd, const void *payload,
			      size_t size)
{
	struct nlmsghdr *message = message_start(buffer, cmd, 0);

	if (size)
		mnl_attr_put(message, PAYLOAD_ATTR, size, payload);
	return message;
}

bool peer_payload(const struct nlmsghdr *message, void *payload, size_t size)
{
	const struct nlattr *attr;

	mnl_attr_for_each(attr, message, GENL_HDRLEN) {
		if (mnl_attr_get_type(attr) == PAYLOAD_ATTR &&
		    mnl_attr_get_payload_len(attr) >= size) {
			memcpy(payload, mnl_attr_get_payload(attr), size);
			return true;
		}
	}
	return false;
}

struct answer {
	struct channel *channel;
	struct caller caller;
};

static void send_row(struct nlmsghdr *row, void *context)
{
	const struct answer *answer = context;

	channel_answer(answer->channel, answer->caller, row);
}

static void answer_command(struct daemon *daemon, const struct nlmsghdr *message,
			   struct caller caller)
{
	struct answer answer = { daemon->channel, caller };
	struct error result = {};
	struct command command;

	if (command_decode(message, &command, &result))
		return channel_finish(daemon->channel, caller, &result);
	if (command_is_change(command.cmd)) {
		check_command(daemon, &command, send_row, &answer, &result);
	} else {
		sync_interfaces(daemon);
		report_own(daemon, &command, send_row, &answer);
	}
	channel_finish(daemon->channel, caller, &result);
}

static void receive(const struct nlmsghdr *message, struct caller caller, void *daemon)
{
	unsigned int cmd = message_cmd(message);
	uint64_t revision;

	if (cmd == PEER_PREPARE && peer_payload(message, &revision, sizeof(revision)))
		sync_prepare(daemon, revision, caller);
	else if (cmd == PEER_ACTIVATE && peer_payload(message, &revision, sizeof(revision)))
		sync_activate(daemon, revision, caller);
	else if (cmd == PEER_ADDRESSES)
		addresses_hear(daemon, caller.node, message);
	else if (cmd == PEER_FORGET || cmd == PEER_CATCH_UP)
		forgetting_answer(daemon, message, caller);
	else if (cmd == PEER_TREE_ORDER || cmd == PEER_TREE_REPORT)
		trees_hear(daemon, caller.node, message);
	else
		answer_command(daemon, message, caller);
}

static void make_up_for_notices(uint32_t node, void *daemon)
{
	addresses_exchange(daemon, node);
}

static void complain(const char *text, void *daemon)
{
	warnx("%s", text);
}

static const char *locate(uint32_t id, void *context)
{
	const struct daemon *daemon = context;
	const struct node *node = daemon->replica.fabric->nodes[id];

	return node ? node->control : NULL;
}

int peers_listen(struct daemon *daemon, struct error *err)
{
	const struct channel_user user = {
		.fabric = daemon->replica.fabric->id,
		.node = daemon->node,
		.receive = receive,
		.missed = make_up_for_notices,
		.complain = complain,
		.locate = locate,
		.context = daemon,
	};

	return channel_listen(daemon->channel, &user, err);
}
