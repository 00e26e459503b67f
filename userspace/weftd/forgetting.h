/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * `fdb flush`. Each node forgets only its own addresses, as no other can order that with what it
 * learns next, and answers once the others have taken that in. If a node does not answer, a second
 * round has the rest forget its addresses for it.
 */
#ifndef WEFTD_FORGETTING_H
#define WEFTD_FORGETTING_H

#include "weftd/server.h"

void forgetting_start(struct daemon *daemon, const struct command *command,
		      struct requester requester);
/* Has the switch's other nodes forget what is behind a port of one that does not answer. */
void forgetting_stand_in(struct daemon *daemon, const struct vswitch *sw, uint32_t node,
			 uint16_t port);
/* Takes a PEER_FORGET or a PEER_CATCH_UP. */
void forgetting_answer(struct daemon *daemon, const struct nlmsghdr *message, struct caller caller);

#endif
