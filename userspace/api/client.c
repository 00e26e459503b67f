// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "api/client.h"

#include <errno.h>
#include <libmnl/libmnl.h>
#include <poll.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/util.h"

#define HELLO_PATIENCE_SEC 3
/* Once weftd has answered: it may be slow on a machine that a large change keeps busy. */
#define REQUEST_PATIENCE_SEC 30
#define PROBE_INTERVAL_MS 1000
#define PROBE_SEQ 0
#define RECEIVE_BUFFER_SIZE (4 << 20)

struct client {
	int fd;
	uint32_t seq;
	unsigned int patience; /* seconds of silence after which weftd counts as hung */
	bool greeted;
	pid_t daemon;
	alignas(struct nlmsghdr) char buffer[WEFT_NL_DATAGRAM_SIZE + MESSAGE_SIZE];
};

static int send_datagram(struct client *client, size_t size, int flags)
{
	struct sockaddr_nl to = { .nl_family = AF_NETLINK, .nl_pid = WEFT_NL_PORT };

	if (TEMP_FAILURE_RETRY(sendto(client->fd, client->buffer, size, flags,
				      (struct sockaddr *)&to, sizeof(to))) < 0)
		return errno == EAGAIN ? -ETIMEDOUT : -errno;
	return 0;
}

static size_t put_bare(struct client *client, size_t offset, enum weft_cmd cmd, uint32_t seq)
{
	struct command command = { .cmd = cmd };

	return command_encode(client->buffer + offset, &command, seq)->nlmsg_len;
}

/* Sending fails at once if nobody holds the port. A full queue means that somebody does. */
static int probe(struct client *client)
{
	/* A greeting is repeated, since a daemon that was dying may have taken it along. */
	uint32_t seq = client->greeted ? PROBE_SEQ : client->seq;
	int ret = send_datagram(client, put_bare(client, 0, WEFT_CMD_HELLO, seq), MSG_DONTWAIT);

	return ret == -ETIMEDOUT ? 0 : ret;
}

/* Returns the size of a datagram from weftd, or 0 after one from anyone else. */
static ssize_t receive_datagram(struct client *client)
{
	alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(struct ucred))];
	struct iovec data = { client->buffer, sizeof(client->buffer) };
	struct sockaddr_nl from = {};
	struct msghdr header = {
		.msg_name = &from,
		.msg_namelen = sizeof(from),
		.msg_iov = &data,
		.msg_iovlen = 1,
		.msg_control = control,
		.msg_controllen = sizeof(control),
	};
	ssize_t size = TEMP_FAILURE_RETRY(recvmsg(client->fd, &header, 0));
	struct ucred sender = {};

	if (size < 0)
		return -errno;
	if (from.nl_pid != WEFT_NL_PORT)
		return 0;
	if (header.msg_flags & MSG_TRUNC)
		return -EMSGSIZE;
	if (CMSG_FIRSTHDR(&header))
		memcpy(&sender, CMSG_DATA((struct cmsghdr *)control), sizeof(sender));
	/* A new daemon would answer every probe, and never the request that the old one took. */
	if (client->greeted && sender.pid != client->daemon)
		return -ECONNRESET;
	client->daemon = sender.pid;
	return size;
}

static ssize_t await_datagram(struct client *client)
{
	uint64_t deadline = clock_ns() + client->patience * NS_PER_SEC;
	struct pollfd wait = { .fd = client->fd, .events = POLLIN };
	ssize_t ret = 0;

	while (!ret) {
		int ready = TEMP_FAILURE_RETRY(poll(&wait, 1, PROBE_INTERVAL_MS));

		if (ready < 0)
			return -errno;
		ret = ready ? receive_datagram(client) : probe(client);
		if (!ret && clock_ns() >= deadline)
			return -ETIMEDOUT;
	}
	return ret;
}

/* Fails only if no result comes. */
static int await_result(struct client *client, client_row_fn *row, void *context,
			struct error *result)
{
	for (;;) {
		const struct nlmsghdr *message = (const struct nlmsghdr *)client->buffer;
		int size = await_datagram(client);

		if (size < 0)
			return size;
		for (; size > 0 && mnl_nlmsg_ok(message, size);
		     message = mnl_nlmsg_next(message, &size)) {
			if (message->nlmsg_seq != client->seq)
				continue;
			if (message_cmd(message) == WEFT_CMD_UNSPEC)
				return -EPROTO;
			if (message_cmd(message) == WEFT_CMD_RESULT)
				return result_decode(message, result) ? -EPROTO : 0;
			if (row)
				row(message, context);
		}
	}
}

static int explain(const struct client *client, int code, const char *outcome, struct error *err)
{
	err->line = 0;
	if (code == -EPERM)
		error_set(err, WEFT_FAILED,
			  "no permission to reach weftd: it takes CAP_NET_ADMIN, so run as root");
	else if (code == -ECONNREFUSED && !client->greeted)
		error_set(
			err, WEFT_FAILED,
			"no daemon in this network namespace; start weftd, or name another with -n");
	else if (code == -ECONNREFUSED || code == -ECONNRESET)
		error_set(err, WEFT_FAILED, "weftd stopped before it answered%s", outcome);
	else if (code == -ETIMEDOUT && !client->greeted)
		error_set(
			err, WEFT_FAILED,
			"no answer for %u s: weftd hangs, or an unprivileged process holds its netlink port",
			client->patience);
	else if (code == -ETIMEDOUT)
		error_set(err, WEFT_FAILED, "weftd has not answered for %u s%s", client->patience,
			  outcome);
	else
		error_set(err, WEFT_FAILED, "cannot talk to weftd: %s%s", strerror(-code), outcome);
	return code;
}

static int finish(struct client *client, client_row_fn *row, void *context, const char *outcome,
		  struct error *err)
{
	static const int codes[] = {
		[WEFT_BAD_INPUT] = -EINVAL,
		[WEFT_FAILED] = -EIO,
		[WEFT_NOT_ADMITTED] = -ENOSPC,
	};
	int ret = await_result(client, row, context, err);

	return ret ? explain(client, ret, outcome, err) : codes[err->status];
}

int client_get(struct client *client, const struct command *command, client_row_fn *row,
	       void *context, struct error *err)
{
	struct nlmsghdr *message = command_encode(client->buffer, command, ++client->seq);
	int ret = send_datagram(client, message->nlmsg_len, 0);

	return ret ? explain(client, ret, "", err) : finish(client, row, context, "", err);
}

static int send_transaction(struct client *client, const struct command *commands, size_t count)
{
	const struct command commit = { .cmd = WEFT_CMD_COMMIT };
	size_t used = put_bare(client, 0, WEFT_CMD_BEGIN, ++client->seq);

	for (size_t i = 0; i <= count; i++) {
		const struct command *command = i < count ? &commands[i] : &commit;
		size_t size =
			command_encode(client->buffer + used, command, client->seq)->nlmsg_len;

		if (used + size > WEFT_NL_DATAGRAM_SIZE) {
			int ret = send_datagram(client, used, 0);

			if (ret)
				return ret;
			memmove(client->buffer, client->buffer + used, size);
			used = 0;
		}
		used += size;
	}
	return send_datagram(client, used, 0);
}

int client_change(struct client *client, const struct command *commands, size_t count,
		  struct error *err)
{
	int ret = send_transaction(client, commands, count);

	if (ret)
		return explain(client, ret, "; nothing was changed", err);
	return finish(client, NULL, NULL,
		      "; the change is made wholly or not at all, so check which", err);
}

/* Sending waits while the daemon's queue is full. */
static int set_patience(struct client *client, unsigned int seconds)
{
	struct timeval limit = { .tv_sec = seconds };

	client->patience = seconds;
	return setsockopt(client->fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof(limit)) ? -errno : 0;
}

static int open_socket(struct client *client)
{
	int on = 1, size = RECEIVE_BUFFER_SIZE;

	client->fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_GENERIC);
	if (client->fd < 0 || setsockopt(client->fd, SOL_SOCKET, SO_PASSCRED, &on, sizeof(on)))
		return -errno;
	/* Only a help to long listings, and refused in a user namespace. */
	setsockopt(client->fd, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size));
	return set_patience(client, HELLO_PATIENCE_SEC);
}

static int greet(struct client *client, struct error *err)
{
	const struct command hello = { .cmd = WEFT_CMD_HELLO };
	int ret = open_socket(client);

	if (ret)
		return explain(client, ret, "", err);
	ret = client_get(client, &hello, NULL, NULL, err);
	if (ret)
		return ret;
	client->greeted = true;
	ret = set_patience(client, REQUEST_PATIENCE_SEC);
	return ret ? explain(client, ret, "", err) : 0;
}

int client_open(struct client **client, struct error *err)
{
	int ret;

	*client = xcalloc(1, sizeof(**client));
	ret = greet(*client, err);
	if (ret) {
		client_close(*client);
		*client = NULL;
	}
	return ret;
}

void client_close(struct client *client)
{
	if (client && client->fd >= 0)
		close(client->fd);
	free(client);
}
