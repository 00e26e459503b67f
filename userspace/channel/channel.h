/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * How daemons talk: messages in the form of the netlink API, over Unix sockets in one directory.
 * A call is answered by any number of rows and then WEFT_CMD_RESULT; a notice is not answered.
 * Messages from one node to another keep their order. A node may call itself.
 */
#ifndef CHANNEL_CHANNEL_H
#define CHANNEL_CHANNEL_H

#include <event2/event.h>

#include "api/command.h"

struct channel;

/* Whom to answer. May be kept for later, and may by then be gone. */
struct caller {
	uint64_t connection;
	uint32_t seq;
};

typedef void channel_receive_fn(const struct nlmsghdr *message, struct caller caller,
				void *context);

struct call_handler {
	void (*row)(const struct nlmsghdr *row, void *context);
	/* Once, and never from within channel_call(). NULL if the node is dead or silent. */
	void (*done)(const struct error *result, void *context);
};

/* Makes the directory, and claims a node's name in it for as long as the process lives. */
int channel_open(struct event_base *events, const char *directory, const char *name,
		 struct channel **channel, struct error *err);
int channel_listen(struct channel *channel, uint32_t node, channel_receive_fn *receive,
		   void *context, struct error *err);

/* These set the message's sequence number. */
void channel_notify(struct channel *channel, uint32_t node, struct nlmsghdr *message);
void channel_call(struct channel *channel, uint32_t node, struct nlmsghdr *message,
		  unsigned int patience_ms, const struct call_handler *handler, void *context);
void channel_answer(struct channel *channel, struct caller caller, struct nlmsghdr *row);
void channel_finish(struct channel *channel, struct caller caller, const struct error *result);

#endif
