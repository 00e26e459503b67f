// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "channel/endpoint.h"

#include <ctype.h>
#include <netdb.h>
#include <stdio.h>
#include <string.h>

#include "base/units.h"

#define WHAT "control address"

static int split(const char *word, char host[NI_MAXHOST], uint16_t *port, struct error *err)
{
	const char *start = word, *end = strchrnul(word, ':'), *rest;
	uint32_t number = CHANNEL_PORT;
	int ret = 0;

	if (*word == '[')
		end = strchrnul(++start, ']');
	else if (*end && strchr(end + 1, ':'))
		end += strlen(end);
	rest = end + (*end == ']');
	if (end == start || end - start >= NI_MAXHOST || (*word == '[' && !*end) ||
	    (*rest && *rest != ':'))
		return error_set(err, WEFT_BAD_INPUT,
				 WHAT " \"%.80s\" is not ADDRESS, ADDRESS:PORT or [ADDRESS]:PORT",
				 word);
	snprintf(host, NI_MAXHOST, "%.*s", (int)(end - start), start);
	if (*rest)
		ret = parse_number("control port", rest + 1, 1, UINT16_MAX, &number, err);
	*port = number;
	return ret;
}

static bool is_loopback(const struct ip_address *address)
{
	if (address->family == AF_INET)
		return address->bytes[0] == IN_LOOPBACKNET;
	return !memcmp(address->bytes, &in6addr_loopback, sizeof(in6addr_loopback));
}

bool endpoint_is_loopback(const struct endpoint *endpoint)
{
	return is_loopback(&endpoint->address);
}

/* Loopback serves a fabric of one node. */
static int check(const struct ip_address *address, struct error *err)
{
	struct in6_addr wide;

	memcpy(&wide, address->bytes, sizeof(wide));
	if (address->family == AF_INET6 && IN6_IS_ADDR_LINKLOCAL(&wide))
		return error_set(err, WEFT_BAD_INPUT,
				 WHAT " \"%s\" is link-local; give one that every node can reach",
				 ip_format(address).text);
	return is_loopback(address) ? 0 : ip_check_unicast(WHAT, address, err);
}

int endpoint_parse(const char *word, struct endpoint *endpoint, struct error *err)
{
	char host[NI_MAXHOST];
	int ret = split(word, host, &endpoint->port, err);

	ret = ret ?: ip_parse(WHAT, host, &endpoint->address, err);
	return ret ?: check(&endpoint->address, err);
}

/* The resolver would also take 10.1 or 0x7f for an address. */
static bool is_name(const char *host)
{
	const char *dot = strrchr(host, '.');

	for (const char *at = host; *at; at++) {
		if (!isalnum((unsigned char)*at) && !strchr("-_.", *at))
			return false;
	}
	return isalpha((unsigned char)(dot ? dot[1] : host[0]));
}

int endpoint_resolve(const char *word, struct endpoint *endpoint, struct error *err)
{
	struct addrinfo *found;
	char host[NI_MAXHOST] = "";
	int ret = split(word, host, &endpoint->port, err);

	if (ret || !is_name(host))
		return ret ?: endpoint_parse(word, endpoint, err);
	ret = getaddrinfo(host, NULL, &(struct addrinfo){ .ai_socktype = SOCK_STREAM }, &found);
	if (ret)
		return error_set(err, WEFT_BAD_INPUT,
				 WHAT " \"%.80s\" is neither an address nor a known name: %s", host,
				 gai_strerror(ret));
	endpoint->address = endpoint_from_socket(found->ai_addr).address;
	freeaddrinfo(found);
	/* Debian gives a host's own name to 127.0.1.1. */
	if (is_loopback(&endpoint->address) && strcmp(host, "localhost") != 0)
		return error_set(err, WEFT_BAD_INPUT,
				 WHAT " \"%.80s\" stands for %s, which no other host can reach",
				 host, ip_format(&endpoint->address).text);
	return check(&endpoint->address, err);
}

struct endpoint_text endpoint_format(const struct endpoint *endpoint)
{
	struct ip_text address = ip_format(&endpoint->address);
	struct endpoint_text out;

	if (endpoint->port == CHANNEL_PORT)
		snprintf(out.text, sizeof(out.text), "%s", address.text);
	else if (endpoint->address.family == AF_INET6)
		snprintf(out.text, sizeof(out.text), "[%s]:%u", address.text, endpoint->port);
	else
		snprintf(out.text, sizeof(out.text), "%s:%u", address.text, endpoint->port);
	return out;
}

socklen_t endpoint_to_socket(const struct endpoint *endpoint, struct sockaddr_storage *address)
{
	struct sockaddr_in6 v6 = { .sin6_family = AF_INET6, .sin6_port = htons(endpoint->port) };
	struct sockaddr_in v4 = { .sin_family = AF_INET, .sin_port = htons(endpoint->port) };

	if (endpoint->address.family == AF_INET) {
		memcpy(&v4.sin_addr, endpoint->address.bytes, sizeof(v4.sin_addr));
		memcpy(address, &v4, sizeof(v4));
		return sizeof(v4);
	}
	memcpy(&v6.sin6_addr, endpoint->address.bytes, sizeof(v6.sin6_addr));
	memcpy(address, &v6, sizeof(v6));
	return sizeof(v6);
}

struct endpoint endpoint_from_socket(const struct sockaddr *address)
{
	const struct sockaddr_in6 *v6 = (const void *)address;
	const struct sockaddr_in *v4 = (const void *)address;

	if (address->sa_family == AF_INET)
		return (struct endpoint){ ip_from_bytes(&v4->sin_addr, sizeof(v4->sin_addr)),
					  ntohs(v4->sin_port) };
	if (address->sa_family == AF_INET6)
		return (struct endpoint){ ip_from_bytes(&v6->sin6_addr, sizeof(v6->sin6_addr)),
					  ntohs(v6->sin6_port) };
	return (struct endpoint){};
}
