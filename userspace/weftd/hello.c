// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/hello.h"

#include <errno.h>
#include <linux/if_packet.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include "base/util.h"
#include "fabric/fabric.h"

int hello_open(void)
{
	int fd = socket(AF_PACKET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	return fd < 0 ? -errno : fd;
}

void hello_send(int socket, const struct interface *interface, uint64_t fabric, uint32_t link,
		const struct heard *heard)
{
	uint64_t now = clock_ns();
	struct sockaddr_ll to = {
		.sll_family = AF_PACKET,
		.sll_protocol = htons(ETH_P_IP),
		.sll_ifindex = interface->index,
		.sll_halen = ETH_ALEN,
		.sll_addr = { 0xff, 0xff, 0xff, 0xff, 0xff, 0xff },
	};
	struct weft_header header = {
		.ip = { .version = 4,
			.ihl = sizeof(header.ip) / 4,
			.tot_len = htons(sizeof(header)),
			.ttl = 1,
			.protocol = IPPROTO_UDP,
			.saddr = htonl(WEFT_NODE_PREFIX | LINK_NODE(link)),
			.daddr = htonl(WEFT_NODE_PREFIX | ~WEFT_NODE_PREFIX_MASK) },
		.udp = { .source = htons(WEFT_UDP_SOURCE_BASE),
			 .dest = htons(WEFT_UDP_PORT),
			 .len = htons(sizeof(header) - sizeof(header.ip)) },
		.geneve = { .option_words = 1 + sizeof(header.hello) / 4,
			    .flags = WEFT_GENEVE_CONTROL | WEFT_GENEVE_CRITICAL,
			    .protocol = htons(ETH_P_TEB),
			    .option_class = htons(WEFT_OPTION_CLASS),
			    .option_type = WEFT_OPTION_HELLO,
			    .body_words = sizeof(header.hello) / 4 },
		.hello = { .node = htons(LINK_NODE(link)),
			   .label = htons(LINK_LABEL(link)),
			   .heard_node = htons(LINK_NODE(heard->link)),
			   .heard_label = htons(LINK_LABEL(heard->link)),
			   .time = htonl(now >> WEFT_TIME_SHIFT),
			   .echo = htonl(heard->time + ((now - heard->at) >> WEFT_TIME_SHIFT)) },
	};

	fabric = htobe64(fabric);
	memcpy(header.hello.fabric, &fabric, sizeof(fabric));
	header.ip.check = weft_ip_checksum(&header.ip);
	sendto(socket, &header, sizeof(header), 0, (struct sockaddr *)&to, sizeof(to));
}

bool hello_read(const struct weft_greeting *greeting, uint64_t fabric, struct heard *heard)
{
	const struct weft_hello *hello = &greeting->hello;
	uint16_t node = ntohs(hello->node), label = ntohs(hello->label);

	fabric = htobe64(fabric);
	*heard = (struct heard){ LINK_ID(node, label), greeting->time, ntohl(hello->time) };
	return !memcmp(hello->fabric, &fabric, sizeof(fabric)) && node && node <= WEFT_MAX_NODES &&
	       label && label <= WEFT_MAX_NODE_LINKS;
}

int64_t hello_round_trip(const struct weft_greeting *greeting, uint32_t link)
{
	const struct weft_hello *hello = &greeting->hello;
	int32_t units = (greeting->time >> WEFT_TIME_SHIFT) - ntohl(hello->echo);

	if (LINK_ID(ntohs(hello->heard_node), ntohs(hello->heard_label)) != link)
		return -1;
	return (int64_t)MAX(units, 0) << WEFT_TIME_SHIFT;
}
