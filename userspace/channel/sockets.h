/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The sockets under a channel: Unix ones in a directory, or TCP. None of them blocks. */
#ifndef CHANNEL_SOCKETS_H
#define CHANNEL_SOCKETS_H

#include "channel/endpoint.h"

struct sockets {
	int directory, lock; /* for Unix sockets */
	struct endpoint control; /* for TCP */
	int listener;
};

#define SOCKETS_CLOSED ((struct sockets){ .directory = -1, .lock = -1, .listener = -1 })

static inline bool sockets_are_tcp(const struct sockets *sockets)
{
	return sockets->control.address.family;
}

int sockets_claim_name(struct sockets *sockets, const char *directory, const char *name,
		       struct error *err);
int sockets_claim_address(struct sockets *sockets, const struct endpoint *control,
			  struct error *err);
int sockets_listen(struct sockets *sockets, uint32_t node, struct error *err);
void sockets_close(struct sockets *sockets);

/* These return a socket, or a negative errno. This one may still be connecting. */
int sockets_connect(const struct sockets *sockets, uint32_t node, const char *control);
int sockets_accept(const struct sockets *sockets, struct ip_address *from);

/* Whether the other host has stopped acknowledging what is sent to it. */
bool socket_is_stalled(int fd);

#endif
