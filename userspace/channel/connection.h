/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * One stream between two daemons, from its socket through TLS and the greetings to whole messages.
 * Its one timer bounds the stage that it is in, and at the end frees it.
 */
#ifndef CHANNEL_CONNECTION_H
#define CHANNEL_CONNECTION_H

#include <linux/netlink.h>

#include "channel/tls.h"

struct connection;

/* What all of a node's connections share. Its functions are only called from the event loop. */
struct connection_home {
	struct event_base *events;
	uint64_t fabric;
	uint32_t node;
	unsigned int greeting_ms;
	void (*opened)(struct connection *connection);
	void (*received)(struct connection *connection, const struct nlmsghdr *message);
	/* The last call. `why` is NULL if the peer is merely gone or silent. */
	void (*ended)(struct connection *connection, const char *why);
};

enum connection_stage {
	CONNECTION_STARTING, /* until it has connected, or the caller's first byte has come */
	CONNECTION_GREETING,
	CONNECTION_OPEN,
	CONNECTION_REFUSING, /* until the refusal has been sent */
	CONNECTION_ENDING,
};

struct connection {
	const struct connection_home *home;
	void *owner;
	uint32_t node; /* at the other end; if `called`, 0 until it is open */
	bool called;
	enum connection_stage stage;
	int fd;
	SSL_CTX *tls;
	bool lacks_tls; /* the caller should have used it, and will be refused */
	uint64_t awaited_until;
	struct event *start, *timer;
	struct bufferevent *stream;
	struct evbuffer *backlog; /* what was sent before it opened */
	char *why;
};

/* Takes over the socket. `node` is whom we are calling, or 0 if we have been called. */
struct connection *connection_new(const struct connection_home *home, int fd, SSL_CTX *tls,
				  uint32_t node, void *owner);
void connection_send(struct connection *connection, const struct nlmsghdr *message);
/* Lets the peer take at least so long to greet. */
void connection_wait(struct connection *connection, unsigned int patience_ms);
/* Nothing more is received, and `ended` follows soon. */
void connection_end(struct connection *connection, const char *why);
/* At once, and without `ended`. */
void connection_free(struct connection *connection);

#endif
