// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "datapath/gauge.h"

#include <netinet/in.h>
#include <netinet/ip6.h>

#include <weft/wire.h>

#include "base/util.h"

#define TRIES 3
#define TRY_NS (NS_PER_SEC / 2)
#define REPEAT_NS (30 * NS_PER_SEC)
/* No tenant's frame makes a longer packet. */
#define LONGEST (WEFT_MAX_PORT_MTU + WEFT_FULL_LINK_MTU - ETH_DATA_LEN + sizeof(struct ip6_hdr))

uint32_t gauge_follow(struct gauge *gauge, uint32_t route_mtu, uint32_t dev_mtu, uint64_t now)
{
	uint32_t size = MIN(route_mtu ?: dev_mtu, dev_mtu);

	if (size != gauge->size)
		*gauge = (struct gauge){ .limit = gauge->limit, .size = size };
	if (!gauge->limit || (route_mtu && route_mtu < gauge->limit) ||
	    gauge->sent + (now >= gauge->due) > TRIES)
		gauge->limit = route_mtu;
	if (now < gauge->due)
		return 0;
	gauge->due = now + (++gauge->sent > TRIES ? REPEAT_NS : TRY_NS);
	return size;
}

static int open_socket(int family)
{
	int fd = socket(family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (fd < 0)
		return 0;
	setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &(int){ 0 }, sizeof(int));
	if (family == AF_INET)
		setsockopt(fd, SOL_IP, IP_MTU_DISCOVER, &(int){ IP_PMTUDISC_DO }, sizeof(int));
	else
		setsockopt(fd, SOL_IPV6, IPV6_MTU_DISCOVER, &(int){ IPV6_PMTUDISC_DO },
			   sizeof(int));
	return fd;
}

struct envelope {
	union {
		struct sockaddr_in ipv4;
		struct sockaddr_in6 ipv6;
	} to;
	_Alignas(struct cmsghdr) char from[CMSG_SPACE(sizeof(struct in6_pktinfo))];
};

static void put_control(struct msghdr *message, int level, int type, const void *data, size_t size)
{
	struct cmsghdr *control = message->msg_control;

	*control = (struct cmsghdr){ CMSG_LEN(size), level, type };
	memcpy(CMSG_DATA(control), data, size);
	message->msg_controllen = CMSG_SPACE(size);
}

/* Returns the length of the IP header. */
static size_t address(struct msghdr *message, struct envelope *envelope,
		      const struct next_hop_query *way)
{
	struct in6_pktinfo from6 = { .ipi6_ifindex = way->index };
	struct in_pktinfo from4 = { .ipi_ifindex = way->index };

	message->msg_name = &envelope->to;
	message->msg_namelen = sizeof(envelope->to);
	message->msg_control = envelope->from;
	if (way->to.family == AF_INET) {
		envelope->to.ipv4.sin_family = AF_INET;
		envelope->to.ipv4.sin_port = htons(WEFT_UDP_PORT);
		memcpy(&envelope->to.ipv4.sin_addr, way->to.bytes, sizeof(struct in_addr));
		memcpy(&from4.ipi_spec_dst, way->from.bytes, sizeof(struct in_addr));
		put_control(message, SOL_IP, IP_PKTINFO, &from4, sizeof(from4));
		return sizeof(struct iphdr);
	}
	envelope->to.ipv6.sin6_family = AF_INET6;
	envelope->to.ipv6.sin6_port = htons(WEFT_UDP_PORT);
	memcpy(&envelope->to.ipv6.sin6_addr, way->to.bytes, sizeof(struct in6_addr));
	memcpy(&from6.ipi6_addr, way->from.bytes, sizeof(struct in6_addr));
	put_control(message, SOL_IPV6, IPV6_PKTINFO, &from6, sizeof(from6));
	return sizeof(struct ip6_hdr);
}

void gauge_send(struct gauge_sockets *sockets, const struct next_hop_query *way, uint32_t size)
{
	static uint8_t zeroes[LONGEST];
	struct weft_geneve geneve = {
		.option_words = 1 + sizeof(struct weft_probe) / 4,
		.flags = WEFT_GENEVE_CONTROL | WEFT_GENEVE_CRITICAL,
		.protocol = htons(ETH_P_TEB),
		.option_class = htons(WEFT_OPTION_CLASS),
		.option_type = WEFT_OPTION_GAUGE,
		.body_words = sizeof(struct weft_probe) / 4,
	};
	struct iovec parts[] = { { &geneve, sizeof(geneve) }, { zeroes, 0 } };
	struct msghdr message = { .msg_iov = parts, .msg_iovlen = ARRAY_SIZE(parts) };
	int *fd = &sockets->fds[way->to.family == AF_INET6];
	struct envelope envelope = {};

	if (size < WEFT_MIN_LINK_MTU)
		return;
	parts[1].iov_len = MIN(size, LONGEST) - address(&message, &envelope, way) -
			   sizeof(struct udphdr) - sizeof(geneve);
	*fd = *fd ?: open_socket(way->to.family);
	if (*fd)
		sendmsg(*fd, &message, 0);
}
