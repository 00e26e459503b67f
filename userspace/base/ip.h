/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* An IPv4 or IPv6 address. */
#ifndef BASE_IP_H
#define BASE_IP_H

#include <netinet/in.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

struct ip_address {
	uint8_t family; /* AF_INET, AF_INET6, or 0 for none */
	uint8_t bytes[16]; /* in network order; those unused are 0 */
};

struct ip_text {
	char text[INET6_ADDRSTRLEN];
};

/* `what` names the value in an error, such as "peer". */
int ip_parse(const char *what, const char *word, struct ip_address *address, struct error *err);
/* Empty for none. */
struct ip_text ip_format(const struct ip_address *address);
bool ip_equal(const struct ip_address *a, const struct ip_address *b);

/* How many of its bytes count: 4, 16 or 0. */
size_t ip_length(const struct ip_address *address);
/* None, unless the length is 4 or 16. */
struct ip_address ip_from_bytes(const void *bytes, size_t length);

/* Fails unless one host could be reached at it by another. */
int ip_check_unicast(const char *what, const struct ip_address *address, struct error *err);

#endif
