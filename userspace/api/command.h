/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A request to weftd, as a structure and as a netlink message. */
#ifndef API_COMMAND_H
#define API_COMMAND_H

#include <linux/netlink.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <weft/limits.h>
#include <weft/netlink.h>

#include "api/settings.h"
#include "base/error.h"
#include "base/ip.h"

/* Room for any one request or row. */
#define MESSAGE_SIZE 8192

#define GIVEN(name) [WEFT_A_##name] = true

struct command {
	enum weft_cmd cmd;
	bool given[__WEFT_A_COUNT];
	uint32_t line;
	char node[WEFT_NAME_SIZE];
	char sw[WEFT_NAME_SIZE];
	char tenant[WEFT_NAME_SIZE];
	char dev[WEFT_DEV_SIZE];
	struct ip_address peer, local;
	uint32_t port, hook, mode, ageing, rules, protect, drain, vlan;
	uint8_t mac[ETH_ALEN];
	struct switch_settings switch_settings;
	struct port_settings port_settings;
	uint64_t rate, in, out, max;
	uint64_t speed; /* not sent: that of a new link's interface, if its node has told it */
	uint32_t dev_mtu; /* likewise, of a new port's */
};

static inline bool command_has(const struct command *command, enum weft_attr attr)
{
	return command->given[attr];
}

static inline void command_give(struct command *command, enum weft_attr attr)
{
	command->given[attr] = true;
}

bool command_is_change(enum weft_cmd cmd);
bool command_allows(enum weft_cmd cmd, enum weft_attr attr);
bool command_requires(enum weft_cmd cmd, enum weft_attr attr);

/* Refuses, with WEFT_FAILED, a feature that the interface has words for and this version lacks. */
int command_unsupported(const char *what, const char *word, struct error *err);
/* Checks a command's MODE, and its MAX against these rates of its port. */
int command_check_mode(const struct command *command, struct error *err);
int command_check_max(const struct command *command, uint64_t in, uint64_t out, struct error *err);
/* Checks the PEER and LOCAL of a new link. */
int command_check_addresses(const struct command *command, struct error *err);

/* Starts a message, with its struct genlmsghdr, in MESSAGE_SIZE aligned bytes. */
struct nlmsghdr *message_start(void *buffer, unsigned int cmd, uint32_t seq);
/* The command of a message of ours, or WEFT_CMD_UNSPEC if it is short or another's. */
unsigned int message_cmd(const struct nlmsghdr *message);

/* A line other than 0 is sent whether or not `given` has it. */
struct nlmsghdr *command_encode(void *buffer, const struct command *command, uint32_t seq);
/* Trusts nothing: checks the command, each attribute's size and range, and that none is missing. */
int command_decode(const struct nlmsghdr *message, struct command *command, struct error *err);

/* WEFT_CMD_RESULT. A status of WEFT_DONE with a text is a warning. */
struct nlmsghdr *result_encode(void *buffer, const struct error *result, uint32_t seq);
/* Fails only if the message is malformed: the outcome itself is result->status. */
int result_decode(const struct nlmsghdr *message, struct error *result);

#endif
