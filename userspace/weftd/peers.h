/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * What daemons ask of each other. Besides these, a GET of the netlink API asks for the node's own
 * rows, and a change asks whether the node could carry it out.
 */
#ifndef WEFTD_PEERS_H
#define WEFTD_PEERS_H

#include "weftd/daemon.h"

enum peer_cmd {
	PEER_PREPARE = 128, /* u64: catch up with this revision, but keep the old routes */
	PEER_ACTIVATE, /* u64: every node has prepared this revision; change the routes */
	PEER_ADDRESSES, /* struct fdb_batch */
	PEER_FLOW_COUNTS, /* in answer to a GET of paths with their counters */
	PEER_FORGET, /* these two are for `fdb flush` */
	PEER_CATCH_UP,
	PEER_TREE_ORDER, /* struct stp_order */
	PEER_TREE_REPORT, /* struct stp_report */
	PEER_ROOT, /* in answer to a GET of switches */
};

/* The payload, if any, is the message's one attribute. */
struct nlmsghdr *peer_message(struct message_buffer *buffer, enum peer_cmd cmd, const void *payload,
			      size_t size);

/* False if it has none of that size. A later version may send more. */
bool peer_payload(const struct nlmsghdr *message, void *payload, size_t size);

/* Once the node has joined the fabric, and its channel is open. */
int peers_listen(struct daemon *daemon, struct error *err);

#endif
