// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "channel/channel.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/listener.h>
#include <fcntl.h>
#include <stdalign.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>
#include <uthash.h>

#include "base/times.h"

/* A node that leaves so much unread is hung. */
#define MOST_UNSENT (256 << 20)
/* Connections that we made go by their node's id, and the others count up from above those. */
#define FIRST_ACCEPTED (WEFT_MAX_NODES + 1)

struct connection {
	uint64_t id;
	struct channel *channel;
	struct bufferevent *stream;
	UT_hash_handle hh;
};

struct call {
	uint32_t seq, node;
	struct channel *channel;
	const struct call_handler *handler;
	void *context;
	struct event *timer;
	struct timeval patience;
	UT_hash_handle hh;
};

struct channel {
	struct event_base *events;
	int directory, lock;
	struct evconnlistener *listener;
	channel_receive_fn *receive;
	void *context;
	struct connection *connections;
	struct call *calls;
	uint64_t accepted;
	uint32_t last_seq;
};

/* By way of the open directory, as its path may be longer than an address can be. */
static struct sockaddr_un address_of(const struct channel *channel, uint32_t node)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	snprintf(address.sun_path, sizeof(address.sun_path), "/proc/self/fd/%d/%u.sock",
		 channel->directory, node);
	return address;
}

static void free_call(struct call *call)
{
	HASH_DEL(call->channel->calls, call);
	event_free(call->timer);
	free(call);
}

static void end_call(struct call *call, const struct error *result)
{
	const struct call_handler *handler = call->handler;
	void *context = call->context;

	free_call(call);
	handler->done(result, context);
}

static void on_silence(evutil_socket_t fd, short what, void *call)
{
	end_call(call, NULL);
}

static void disconnect(struct connection *connection)
{
	struct channel *channel = connection->channel;

	for (struct call *call = channel->calls; call; call = call->hh.next) {
		if (call->node == connection->id)
			event_active(call->timer, EV_TIMEOUT, 0);
	}
	HASH_DEL(channel->connections, connection);
	bufferevent_free(connection->stream);
	free(connection);
}

static void take_answer(struct connection *connection, const struct nlmsghdr *message)
{
	struct error result;
	struct call *call;

	HASH_FIND(hh, connection->channel->calls, &message->nlmsg_seq, sizeof(call->seq), call);
	if (!call || call->node != connection->id)
		return;
	if (message_cmd(message) == WEFT_CMD_RESULT) {
		result_decode(message, &result);
		end_call(call, &result);
		return;
	}
	event_add(call->timer, &call->patience);
	if (call->handler->row)
		call->handler->row(message, call->context);
}

static void on_readable(struct bufferevent *stream, void *context)
{
	alignas(struct nlmsghdr) char buffer[MESSAGE_SIZE];
	const struct nlmsghdr *message = (const struct nlmsghdr *)buffer;
	struct evbuffer *input = bufferevent_get_input(stream);
	struct connection *connection = context;
	struct channel *channel = connection->channel;

	while (evbuffer_copyout(input, buffer, sizeof(*message)) == sizeof(*message)) {
		if (message->nlmsg_len < sizeof(*message) || message->nlmsg_len > sizeof(buffer))
			return disconnect(connection);
		if (evbuffer_get_length(input) < message->nlmsg_len)
			return;
		evbuffer_remove(input, buffer, message->nlmsg_len);
		if (connection->id < FIRST_ACCEPTED)
			take_answer(connection, message);
		else
			channel->receive(message,
					 (struct caller){ connection->id, message->nlmsg_seq },
					 channel->context);
	}
}

static void on_hangup(struct bufferevent *stream, short what, void *connection)
{
	disconnect(connection);
}

static struct connection *add_connection(struct channel *channel, int fd, uint64_t id)
{
	struct bufferevent *stream =
		bufferevent_socket_new(channel->events, fd, BEV_OPT_CLOSE_ON_FREE);
	struct connection *connection;

	if (!stream) {
		close(fd);
		return NULL;
	}
	connection = xcalloc(1, sizeof(*connection));
	*connection = (struct connection){ .id = id, .channel = channel, .stream = stream };
	HASH_ADD(hh, channel->connections, id, sizeof(id), connection);
	bufferevent_setcb(stream, on_readable, NULL, on_hangup, connection);
	bufferevent_enable(stream, EV_READ);
	return connection;
}

static struct connection *find_connection(const struct channel *channel, uint64_t id)
{
	struct connection *connection;

	HASH_FIND(hh, channel->connections, &id, sizeof(id), connection);
	return connection;
}

/* Connecting to a Unix socket succeeds or fails at once. */
static struct connection *reach(struct channel *channel, uint32_t node)
{
	struct connection *connection = find_connection(channel, node);
	struct sockaddr_un address;
	int fd;

	if (connection)
		return connection;
	address = address_of(channel, node);
	fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (fd < 0)
		return NULL;
	if (!connect(fd, (struct sockaddr *)&address, sizeof(address)))
		return add_connection(channel, fd, node);
	close(fd);
	return NULL;
}

static bool transmit(struct connection *connection, struct nlmsghdr *message, uint32_t seq)
{
	if (!connection)
		return false;
	/* Not freed here: the caller may be reading from it. */
	if (evbuffer_get_length(bufferevent_get_output(connection->stream)) > MOST_UNSENT) {
		shutdown(bufferevent_getfd(connection->stream), SHUT_RDWR);
		return false;
	}
	message->nlmsg_seq = seq;
	return !bufferevent_write(connection->stream, message, message->nlmsg_len);
}

void channel_notify(struct channel *channel, uint32_t node, struct nlmsghdr *message)
{
	transmit(reach(channel, node), message, 0);
}

void channel_call(struct channel *channel, uint32_t node, struct nlmsghdr *message,
		  unsigned int patience_ms, const struct call_handler *handler, void *context)
{
	struct call *call = xcalloc(1, sizeof(*call));

	channel->last_seq = channel->last_seq % UINT32_MAX + 1;
	*call = (struct call){
		.seq = channel->last_seq,
		.node = node,
		.channel = channel,
		.handler = handler,
		.context = context,
		.timer = evtimer_new(channel->events, on_silence, call),
		.patience = timeval_of(patience_ms * NS_PER_MS),
	};
	HASH_ADD(hh, channel->calls, seq, sizeof(call->seq), call);
	if (transmit(reach(channel, node), message, call->seq))
		event_add(call->timer, &call->patience);
	else
		event_active(call->timer, EV_TIMEOUT, 0);
}

void channel_answer(struct channel *channel, struct caller caller, struct nlmsghdr *row)
{
	if (caller.seq)
		transmit(find_connection(channel, caller.connection), row, caller.seq);
}

void channel_finish(struct channel *channel, struct caller caller, const struct error *result)
{
	alignas(struct nlmsghdr) char buffer[MESSAGE_SIZE];

	channel_answer(channel, caller, result_encode(buffer, result, 0));
}

static void on_accept(struct evconnlistener *listener, evutil_socket_t fd, struct sockaddr *address,
		      int size, void *context)
{
	struct channel *channel = context;

	add_connection(channel, fd, FIRST_ACCEPTED + channel->accepted++);
}

int channel_listen(struct channel *channel, uint32_t node, channel_receive_fn *receive,
		   void *context, struct error *err)
{
	struct sockaddr_un address = address_of(channel, node);

	channel->receive = receive;
	channel->context = context;
	unlink(address.sun_path);
	channel->listener = evconnlistener_new_bind(
		channel->events, on_accept, channel, LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC,
		SOMAXCONN, (struct sockaddr *)&address, sizeof(address));
	return channel->listener ? 0 : error_system(err, errno, "cannot listen for other daemons");
}

/* Whoever can enter the directory is trusted as a daemon. */
static int claim(struct channel *channel, const char *directory, const char *name,
		 struct error *err)
{
	char lock[WEFT_NAME_SIZE + sizeof(".lock")];
	struct stat status;

	if (mkdir(directory, 0700) && errno != EEXIST)
		return error_system(err, errno, "cannot make %s", directory);
	channel->directory = open(directory, O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
	if (channel->directory < 0 || fstat(channel->directory, &status))
		return error_system(err, errno, "cannot open %s", directory);
	if (status.st_uid != geteuid() || status.st_mode & 077)
		return error_set(err, WEFT_FAILED,
				 "%s must belong to the user of weftd, and have mode 700",
				 directory);
	snprintf(lock, sizeof(lock), "%s.lock", name);
	channel->lock = openat(channel->directory, lock, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
	if (channel->lock >= 0 && !flock(channel->lock, LOCK_EX | LOCK_NB))
		return 0;
	if (errno != EWOULDBLOCK)
		return error_system(err, errno, "cannot lock %s/%s", directory, lock);
	return error_set(err, WEFT_FAILED,
			 "node \"%s\" already has a running weftd; give this one another --name",
			 name);
}

int channel_open(struct event_base *events, const char *directory, const char *name,
		 struct channel **channel, struct error *err)
{
	*channel = xcalloc(1, sizeof(**channel));
	**channel = (struct channel){ .events = events, .directory = -1, .lock = -1 };
	return claim(*channel, directory, name, err);
}
