/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * What daemons ask of each other. Besides these, a GET of the netlink API asks for the node's own
 * rows, and a change asks whether the node could carry it out.
 */
#ifndef WEFTD_PEERS_H
#define WEFTD_PEERS_H

#include "weftd/daemon.h"

enum peer_cmd {
	PEER_PREPARE = 128, /* catch up with the store, but keep the old routes */
	PEER_ACTIVATE, /* u64: every node has prepared this revision; change the routes */
	PEER_ADDRESS, /* struct address_news */
	PEER_FLOW_COUNTS, /* in answer to a GET of paths with their counters */
};

/* How long a node may take to answer before it counts as dead. */
#define PEER_PATIENCE_MS 3000

/* The same, if it has so many things to check, attach or detach first. */
unsigned int peer_patience_ms(size_t items);

/* The payload, if any, is the message's one attribute. */
struct nlmsghdr *peer_message(struct message_buffer *buffer, enum peer_cmd cmd, const void *payload,
			      size_t size);

/* False if it has none of that size. A later version may send more. */
bool peer_payload(const struct nlmsghdr *message, void *payload, size_t size);

/* Once the node has joined the fabric, and its channel is open. */
int peers_listen(struct daemon *daemon, struct error *err);

#endif
