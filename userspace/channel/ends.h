/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The inside of a channel. Each node has a connection for its calls to each other node. */
#ifndef CHANNEL_ENDS_H
#define CHANNEL_ENDS_H

#include "channel/channel.h"
#include "channel/connection.h"
#include "channel/sockets.h"

struct channel {
	struct channel_user user;
	struct sockets sockets;
	SSL_CTX *tls;

	/* calling.c */
	struct connection_home calling;
	struct peer *peers[WEFT_MAX_NODES + 1];
	struct call *calls;
	uint32_t last_seq;

	/* answering.c */
	struct connection_home answering;
	struct event *listener, *rested;
	struct visitor *visitors; /* oldest first */
	uint64_t last_visitor, complained_at;
	unsigned int strangers; /* visitors that have yet to greet */
	char *complaint;
};

void calling_start(struct channel *channel);
void calling_stop(struct channel *channel);
/* The node has called us, so it is worth trying again now. */
void calling_heard_from(struct channel *channel, uint32_t node);

void answering_start(struct channel *channel);
void answering_stop(struct channel *channel);
/* Returns a socket that leads to this very node, or a negative errno. */
int answering_connect_self(struct channel *channel);

#endif
