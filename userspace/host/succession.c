// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "host/succession.h"

#include <errno.h>
#include <fcntl.h>
#include <stdalign.h>
#include <stddef.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <weft/sequence.h>

#define TYPE (SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC)
#define ADDRESS_SIZE (offsetof(struct sockaddr_un, sun_path) + sizeof(WEFT_RESEQ_DEV))

static const struct sockaddr_un address = { AF_UNIX, "\0" WEFT_RESEQ_DEV };

struct envelope {
	struct msghdr header;
	struct iovec data;
	alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(struct estate))];
	char byte;
};

static int give_up(int fd, int code)
{
	if (fd >= 0)
		close(fd);
	return -code;
}

static int check_user(int fd, pid_t *pid)
{
	struct ucred peer;
	socklen_t size = sizeof(peer);

	if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size) || peer.uid != geteuid())
		return give_up(fd, EPERM);
	*pid = peer.pid;
	return fd;
}

int succession_listen(void)
{
	int fd = socket(AF_UNIX, TYPE, 0);

	if (fd < 0 || bind(fd, (const struct sockaddr *)&address, ADDRESS_SIZE) ||
	    listen(fd, SOMAXCONN))
		return give_up(fd, errno);
	return fd;
}

int succession_accept(int listener)
{
	int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
	pid_t pid;

	return fd < 0 ? -errno : check_user(fd, &pid);
}

int succession_connect(pid_t *incumbent)
{
	int fd = socket(AF_UNIX, TYPE, 0);

	if (fd < 0 || connect(fd, (const struct sockaddr *)&address, ADDRESS_SIZE))
		return give_up(fd, errno);
	return check_user(fd, incumbent);
}

int succession_read_claim(int successor, uint32_t *contract)
{
	return recv(successor, contract, sizeof(*contract), 0) == sizeof(*contract) ? 0 : -EPIPE;
}

static struct cmsghdr *address_envelope(struct envelope *envelope)
{
	*envelope = (struct envelope){
		.header = { .msg_iov = &envelope->data,
			    .msg_iovlen = 1,
			    .msg_control = envelope->control,
			    .msg_controllen = sizeof(envelope->control) },
		.data = { &envelope->byte, 1 },
	};
	return (struct cmsghdr *)envelope->control;
}

int succession_bequeath(int successor, const struct estate *estate)
{
	struct envelope envelope;
	struct cmsghdr *rights = address_envelope(&envelope);

	rights->cmsg_len = CMSG_LEN(sizeof(*estate));
	rights->cmsg_level = SOL_SOCKET;
	rights->cmsg_type = SCM_RIGHTS;
	memcpy(CMSG_DATA(rights), estate, sizeof(*estate));
	return sendmsg(successor, &envelope.header, MSG_NOSIGNAL) < 0 ? -errno : 0;
}

int succession_inherit(struct estate *estate)
{
	const uint32_t contract = WEFT_RESEQ_CONTRACT;
	struct envelope envelope;
	const struct cmsghdr *rights = address_envelope(&envelope);
	pid_t incumbent;
	int fd = succession_connect(&incumbent);

	if (fd < 0)
		return fd;
	if (fcntl(fd, F_SETFL, 0) || send(fd, &contract, sizeof(contract), MSG_NOSIGNAL) < 0 ||
	    recvmsg(fd, &envelope.header, 0) < 0)
		return give_up(fd, errno);
	close(fd);
	if (rights->cmsg_len != CMSG_LEN(sizeof(*estate)))
		return -EPIPE;
	memcpy(estate, CMSG_DATA(rights), sizeof(*estate));
	/* Callers are told of whoever listened last. */
	listen(estate->listener, SOMAXCONN);
	return 0;
}
