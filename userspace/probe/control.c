// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "probe/control.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/ip6.h>
#include <netpacket/packet.h>
#include <stdbool.h>
#include <string.h>
#include <sys/socket.h>

#include <linux/pkt_sched.h>

#include "base/util.h"

/* Frames that are stuck in one interface's queue must leave room for the other links'. */
#define SEND_BUFFER (64 << 20)

struct datagram {
	struct udphdr udp;
	struct weft_geneve geneve;
	struct weft_hello body;
	uint8_t payload[sizeof(struct weft_labels)];
};

int control_open(void)
{
	int fd = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (fd < 0)
		return -errno;
	setsockopt(fd, SOL_SOCKET, SO_PRIORITY, &(int){ TC_PRIO_CONTROL }, sizeof(int));
	setsockopt(fd, SOL_SOCKET, SO_SNDBUFFORCE, &(int){ SEND_BUFFER }, sizeof(int));
	return fd;
}

static struct datagram datagram_of(const struct control_frame *frame)
{
	size_t payload = frame->option == WEFT_OPTION_NOTICE ? sizeof(frame->dead) : 0;
	struct datagram datagram = {
		.udp = { .source = htons(WEFT_UDP_SOURCE_BASE),
			 .dest = htons(WEFT_UDP_PORT),
			 .len = htons(offsetof(struct datagram, payload) + payload) },
		.geneve = { .option_words = 1 + sizeof(datagram.body) / 4,
			    .flags = WEFT_GENEVE_CONTROL | WEFT_GENEVE_CRITICAL,
			    .protocol = htons(ETH_P_TEB),
			    .option_class = htons(WEFT_OPTION_CLASS),
			    .option_type = frame->option,
			    .body_words = sizeof(datagram.body) / 4 },
		.body = frame->hello,
	};

	memcpy(datagram.payload, &frame->dead, payload);
	return datagram;
}

static struct iphdr ipv4_header(const struct weft_exit *exit, const struct control_frame *frame,
				size_t length)
{
	bool routed = exit->flags & WEFT_EXIT_ROUTED;
	struct iphdr ip = {
		.version = 4,
		.ihl = sizeof(ip) / 4,
		.tos = WEFT_TOS_CONTROL,
		.tot_len = htons(sizeof(ip) + length),
		.frag_off = htons(WEFT_DONT_FRAGMENT),
		.ttl = routed ? WEFT_TTL : 1,
		.protocol = IPPROTO_UDP,
		.saddr = routed ? exit->local.words[3] : htonl(WEFT_NODE_PREFIX | frame->from),
		.daddr = routed ? exit->remote.words[3] : htonl(WEFT_NODE_PREFIX | frame->to),
	};

	ip.check = weft_ip_checksum(&ip);
	return ip;
}

static struct ip6_hdr ipv6_header(const struct weft_exit *exit, size_t length)
{
	struct ip6_hdr ip = {};

	ip.ip6_flow = htonl(6U << 28 | WEFT_TOS_CONTROL << 20);
	ip.ip6_plen = htons(length);
	ip.ip6_nxt = IPPROTO_UDP;
	ip.ip6_hlim = WEFT_TTL;
	memcpy(&ip.ip6_src, &exit->local, sizeof(ip.ip6_src));
	memcpy(&ip.ip6_dst, &exit->remote, sizeof(ip.ip6_dst));
	return ip;
}

void control_send(int socket, const struct weft_exit *exit, const struct control_frame *frame)
{
	struct datagram datagram = datagram_of(frame);
	size_t length = ntohs(datagram.udp.len);
	bool wide = exit->flags & WEFT_EXIT_IPV6;
	struct iphdr ipv4 = ipv4_header(exit, frame, length);
	struct ip6_hdr ipv6 = ipv6_header(exit, length);
	struct ethhdr eth = { .h_proto = htons(wide ? ETH_P_IPV6 : ETH_P_IP) };
	struct sockaddr_ll to = { .sll_family = AF_PACKET,
				  .sll_protocol = eth.h_proto,
				  .sll_ifindex = exit->ifindex };
	struct iovec parts[] = {
		{ &eth, sizeof(eth) },
		{ wide ? (void *)&ipv6 : &ipv4, wide ? sizeof(ipv6) : sizeof(ipv4) },
		{ &datagram, length },
	};
	const struct msghdr message = { .msg_name = &to,
					.msg_namelen = sizeof(to),
					.msg_iov = parts,
					.msg_iovlen = ARRAY_SIZE(parts) };

	memcpy(&eth, exit->macs, sizeof(exit->macs));
	if (exit->ifindex)
		sendmsg(socket, &message, 0);
}

uint32_t control_probe_bits(const struct weft_exit *exit)
{
	size_t ip = exit->flags & WEFT_EXIT_IPV6 ? sizeof(struct ip6_hdr) : sizeof(struct iphdr);

	return NBBY * (ETH_HLEN + ip + offsetof(struct datagram, payload) + WEFT_LINE_OVERHEAD);
}
