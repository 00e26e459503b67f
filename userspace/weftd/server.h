/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The daemon's end of <weft/netlink.h>. It never waits for a client. */
#ifndef WEFTD_SERVER_H
#define WEFTD_SERVER_H

#include "weftd/daemon.h"

/* Whom to answer; may be gone by then. */
struct requester {
	uint32_t port, seq;
};

/* Takes the namespace's port, or gives -EADDRINUSE. Requests wait there until server_start(). */
int server_open(struct daemon *daemon, struct error *err);
/* May be called again. Every request is refused for as long as the daemon is not ready. */
void server_start(struct daemon *daemon);

void server_send(struct daemon *daemon, struct requester requester, struct nlmsghdr *row);
void server_finish(struct daemon *daemon, struct requester requester, const struct error *result);

#endif
