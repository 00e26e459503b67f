// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "base/ip.h"

#include <arpa/inet.h>
#include <string.h>

int ip_parse(const char *what, const char *word, struct ip_address *address, struct error *err)
{
	*address = (struct ip_address){ .family = strchr(word, ':') ? AF_INET6 : AF_INET };
	if (inet_pton(address->family, word, address->bytes) == 1)
		return 0;
	*address = (struct ip_address){};
	return error_set(err, WEFT_BAD_INPUT, "%s \"%.80s\" is not an IPv4 or IPv6 address%s", what,
			 word, strpbrk(word, "/%") ? "; give it without a prefix or a zone" : "");
}

struct ip_text ip_format(const struct ip_address *address)
{
	struct ip_text out = {};

	if (address->family)
		inet_ntop(address->family, address->bytes, out.text, sizeof(out.text));
	return out;
}

bool ip_equal(const struct ip_address *a, const struct ip_address *b)
{
	return !memcmp(a, b, sizeof(*a));
}

size_t ip_length(const struct ip_address *address)
{
	if (!address->family)
		return 0;
	return address->family == AF_INET ? sizeof(struct in_addr) : sizeof(struct in6_addr);
}

struct ip_address ip_from_bytes(const void *bytes, size_t length)
{
	struct ip_address address = {};

	if (length != sizeof(struct in_addr) && length != sizeof(struct in6_addr))
		return address;
	address.family = length == sizeof(struct in_addr) ? AF_INET : AF_INET6;
	memcpy(address.bytes, bytes, length);
	return address;
}

static const char *oddity_of_v4(const uint8_t *bytes)
{
	uint32_t address;

	memcpy(&address, bytes, sizeof(address));
	address = ntohl(address);
	if (!bytes[0])
		return "an unspecified";
	if (bytes[0] == IN_LOOPBACKNET)
		return "a loopback";
	if (address == INADDR_BROADCAST)
		return "a broadcast";
	return IN_MULTICAST(address) ? "a multicast" : NULL;
}

static const char *oddity_of_v6(const uint8_t *bytes)
{
	struct in6_addr address;

	memcpy(&address, bytes, sizeof(address));
	if (IN6_IS_ADDR_UNSPECIFIED(&address))
		return "an unspecified";
	if (IN6_IS_ADDR_LOOPBACK(&address))
		return "a loopback";
	if (IN6_IS_ADDR_V4MAPPED(&address))
		return "an IPv4-mapped";
	return IN6_IS_ADDR_MULTICAST(&address) ? "a multicast" : NULL;
}

int ip_check_unicast(const char *what, const struct ip_address *address, struct error *err)
{
	const char *oddity = address->family == AF_INET ? oddity_of_v4(address->bytes) :
							  oddity_of_v6(address->bytes);

	if (!oddity)
		return 0;
	return error_set(
		err, WEFT_BAD_INPUT,
		"%s \"%s\" is %s address; give one by which the two hosts reach each other", what,
		ip_format(address).text, oddity);
}
