/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Where a daemon listens: ADDRESS, ADDRESS:PORT or [ADDRESS]:PORT. */
#ifndef CHANNEL_ENDPOINT_H
#define CHANNEL_ENDPOINT_H

#include <sys/socket.h>

#include "base/ip.h"

#define CHANNEL_PORT 9338

struct endpoint {
	struct ip_address address;
	uint16_t port;
};

struct endpoint_text {
	char text[INET6_ADDRSTRLEN + sizeof("[]:65535")];
};

/* Refuses an address that cannot lead to one host, such as 0.0.0.0. */
int endpoint_parse(const char *word, struct endpoint *endpoint, struct error *err);
/* The same, but a host's name will do too. It may block. */
int endpoint_resolve(const char *word, struct endpoint *endpoint, struct error *err);
/* Without the port if that is CHANNEL_PORT. This is the form for the store. */
struct endpoint_text endpoint_format(const struct endpoint *endpoint);

bool endpoint_is_loopback(const struct endpoint *endpoint);

socklen_t endpoint_to_socket(const struct endpoint *endpoint, struct sockaddr_storage *address);
/* Has no address unless the socket's is IPv4 or IPv6. */
struct endpoint endpoint_from_socket(const struct sockaddr *address);

#endif
