/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Calls to other daemons that wait only for as long as the store counts the node as live. */
#ifndef WEFTD_CALLS_H
#define WEFTD_CALLS_H

#include "weftd/daemon.h"

void calls_open(struct daemon *daemon);

/* `items` is how many things the node may have to check, attach or detach. */
unsigned int call_change_patience_ms(size_t items);

/* As channel_call(). */
void call_node(struct daemon *daemon, uint32_t node, struct nlmsghdr *message,
	       unsigned int patience_ms, const struct call_handler *handler, void *context);

#endif
