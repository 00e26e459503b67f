// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <arpa/inet.h>
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

#include "frames.h"

#define DEFAULT_TIME_NS (60 * NS_PER_SEC)
/* So that neither a busy machine nor a queue on the way holds a test's traffic back. */
#define SOCKET_BUFFER (64 << 20)
#define CONTROL_SIZE \
	(CMSG_SPACE(sizeof(struct tpacket_auxdata)) + CMSG_SPACE(sizeof(struct timespec)))

static volatile sig_atomic_t told_to_stop;

static void on_signal(int number)
{
	told_to_stop = 1;
}

static void set_option(int fd, int level, int name, int value)
{
	if (setsockopt(fd, level, name, &value, sizeof(value)))
		err(2, "cannot set socket option %d", name);
}

void socket_open(struct packet_socket *sock, const struct options *options, bool listen)
{
	struct sockaddr_ll address = {
		.sll_family = AF_PACKET,
		.sll_protocol = listen ? htons(ETH_P_ALL) : 0,
		.sll_ifindex = if_nametoindex(options->dev),
	};
	socklen_t length = sizeof(address);
	int fd;

	if (!address.sll_ifindex)
		errx(2, "there is no interface '%s'", options->dev);
	fd = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK, 0);
	if (fd < 0)
		err(2, "cannot open a packet socket");
	set_option(fd, SOL_SOCKET, SO_SNDBUFFORCE, SOCKET_BUFFER);
	if (listen) {
		set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, SOCKET_BUFFER);
		set_option(fd, SOL_SOCKET, SO_TIMESTAMPNS, 1);
		set_option(fd, SOL_PACKET, PACKET_AUXDATA, 1);
		set_option(fd, SOL_PACKET, PACKET_IGNORE_OUTGOING, 1);
	}
	if (bind(fd, (struct sockaddr *)&address, length) ||
	    getsockname(fd, (struct sockaddr *)&address, &length))
		err(2, "cannot bind to '%s'", options->dev);

	*sock = (struct packet_socket){
		.fd = fd,
		.deadline = clock_ns() + (options->time_ns ?: DEFAULT_TIME_NS),
		.idle_ns = options->idle_ns,
	};
	memcpy(sock->own.bytes, address.sll_addr, ETH_ALEN);
	signal(SIGINT, on_signal);
	signal(SIGTERM, on_signal);
	prctl(PR_SET_TIMERSLACK, 1000);
	if (options->ready && close(creat(options->ready, 0644)))
		errx(2, "cannot make '%s'", options->ready);
}

bool socket_goes_on(const struct packet_socket *sock)
{
	uint64_t now = clock_ns();

	if (sock->idle_ns && sock->last_wanted && now - sock->last_wanted > sock->idle_ns)
		return false;
	return now < sock->deadline && !told_to_stop;
}

size_t socket_send(struct packet_socket *sock, const struct frame *frames, size_t count)
{
	struct mmsghdr messages[BATCH];
	struct iovec vectors[BATCH];
	int sent;

	for (size_t i = 0; i < count; i++) {
		vectors[i] = (struct iovec){ frames[i].data, frames[i].length };
		messages[i].msg_hdr = (struct msghdr){ .msg_iov = &vectors[i], .msg_iovlen = 1 };
	}
	sent = sendmmsg(sock->fd, messages, count, 0);
	if (sent < 0 && errno != ENOBUFS && errno != EAGAIN && errno != EINTR)
		err(2, "cannot send a frame of %zu bytes", frames[0].length);
	return MAX(sent, 0);
}

/* The kernel takes the outer tag out of every frame that it receives. */
static void restore_tag(struct frame *frame, const struct tpacket_auxdata *aux)
{
	uint16_t tag[2] = { htons(aux->tp_vlan_tpid), htons(aux->tp_vlan_tci) };

	if (!(aux->tp_status & TP_STATUS_VLAN_VALID))
		return;
	frame->data = memmove(frame->data - TAG_LEN, frame->data, 2 * ETH_ALEN);
	memcpy(frame->data + 2 * ETH_ALEN, tag, TAG_LEN);
	frame->length += TAG_LEN;
}

static void read_control(struct frame *frame, struct msghdr *message)
{
	for (struct cmsghdr *c = CMSG_FIRSTHDR(message); c; c = CMSG_NXTHDR(message, c)) {
		if (c->cmsg_level == SOL_PACKET && c->cmsg_type == PACKET_AUXDATA) {
			restore_tag(frame, (struct tpacket_auxdata *)CMSG_DATA(c));
		} else if (c->cmsg_level == SOL_SOCKET && c->cmsg_type == SCM_TIMESTAMPNS) {
			const struct timespec *time = (struct timespec *)CMSG_DATA(c);

			frame->arrival_ns = time->tv_sec * NS_PER_SEC + time->tv_nsec;
		}
	}
}

size_t socket_receive(struct packet_socket *sock, struct frame *frames, int wait_ms)
{
	static _Alignas(struct cmsghdr) char controls[BATCH][CONTROL_SIZE];
	static uint8_t buffers[BATCH][TAG_LEN + MAX_FRAME];
	struct mmsghdr messages[BATCH];
	struct iovec vectors[BATCH];
	int count;

	for (size_t i = 0; i < BATCH; i++) {
		vectors[i] = (struct iovec){ buffers[i] + TAG_LEN, MAX_FRAME };
		messages[i].msg_hdr = (struct msghdr){
			.msg_iov = &vectors[i],
			.msg_iovlen = 1,
			.msg_control = controls[i],
			.msg_controllen = CONTROL_SIZE,
		};
	}
	if (wait_ms)
		poll(&(struct pollfd){ .fd = sock->fd, .events = POLLIN }, 1, wait_ms);
	count = recvmmsg(sock->fd, messages, BATCH, 0, NULL);
	if (count < 0 && errno != EAGAIN && errno != EINTR && errno != ENETDOWN)
		err(2, "cannot receive");
	for (int i = 0; i < count; i++) {
		frames[i] = (struct frame){ vectors[i].iov_base, messages[i].msg_len, 0 };
		read_control(&frames[i], &messages[i].msg_hdr);
	}
	return MAX(count, 0);
}

uint64_t socket_drops(struct packet_socket *sock)
{
	struct tpacket_stats stats;
	socklen_t length = sizeof(stats);

	if (getsockopt(sock->fd, SOL_PACKET, PACKET_STATISTICS, &stats, &length))
		err(2, "cannot read the socket's counters");
	return stats.tp_drops;
}

void sleep_ns(uint64_t ns)
{
	nanosleep(&(struct timespec){ ns / NS_PER_SEC, ns % NS_PER_SEC }, NULL);
}
