/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * How daemons talk: messages in the form of the netlink API, over Unix sockets in one directory or
 * over TCP. A call is answered by any number of rows and then WEFT_CMD_RESULT; a notice is not
 * answered. Messages from one node to another keep their order. A node may call itself.
 *
 * The process must ignore SIGPIPE.
 */
#ifndef CHANNEL_CHANNEL_H
#define CHANNEL_CHANNEL_H

#include <event2/event.h>

#include "api/command.h"
#include "channel/endpoint.h"
#include "channel/tls.h"

struct channel;

/* Whom to answer. May be kept for later, and may by then be gone. */
struct caller {
	uint64_t connection;
	uint32_t seq, node;
};

/* The daemon at this end. No function of it is called from within one of the channel's. */
struct channel_user {
	uint64_t fabric;
	uint32_t node;
	void (*receive)(const struct nlmsghdr *message, struct caller caller, void *context);
	/* Notices to this node may have been lost, and it can now be reached again. */
	void (*missed)(uint32_t node, void *context);
	/* For the log: why a peer was refused, or refused us. Repeats are left out. */
	void (*complain)(const char *text, void *context);
	/* The one exception. A node's control address; NULL if there is no such node. */
	const char *(*locate)(uint32_t node, void *context);
	void *context;
	unsigned int greeting_ms; /* how long a peer may take to greet; 0 for the usual */
};

struct call_handler {
	void (*row)(const struct nlmsghdr *row, void *context);
	/* Once, and never from within channel_call(). NULL if the node is dead or silent. */
	void (*done)(const struct error *result, void *context);
};

/* Makes the directory, and claims a node's name in it for as long as the channel is open. */
int channel_open(struct event_base *events, const char *directory, const char *name,
		 struct channel **channel, struct error *err);
/*
 * Takes the address, so open the channel before telling others of it. It is under mutual TLS if
 * `tls` names all three files, and plain if it names none.
 */
int channel_open_tcp(struct event_base *events, const struct endpoint *control,
		     const struct tls_files *tls, struct channel **channel, struct error *err);
/* Must come before any message. */
int channel_listen(struct channel *channel, const struct channel_user *user, struct error *err);
/* Calls that are under way are dropped, and their handlers not run. Not from within a callback. */
void channel_close(struct channel *channel);

/* These set the message's sequence number. */
void channel_notify(struct channel *channel, uint32_t node, struct nlmsghdr *message);
void channel_call(struct channel *channel, uint32_t node, struct nlmsghdr *message,
		  unsigned int patience_ms, const struct call_handler *handler, void *context);
void channel_answer(struct channel *channel, struct caller caller, struct nlmsghdr *row);
void channel_finish(struct channel *channel, struct caller caller, const struct error *result);

/* Why a node that is there will not talk to this one, such as a bad certificate; else NULL. */
const char *channel_refusal(const struct channel *channel, uint32_t node);

#endif
