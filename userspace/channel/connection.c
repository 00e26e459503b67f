// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "channel/connection.h"

#include <endian.h>
#include <event2/buffer.h>
#include <event2/event.h>
#include <stdalign.h>
#include <stdlib.h>
#include <unistd.h>

#include "api/command.h"
#include "base/times.h"
#include "channel/greeting.h"

/* Long enough for a second SYN, and shorter than a caller's patience. */
#define CONNECT_MS 2500
/* A node that leaves so much unread is hung. */
#define MOST_UNSENT (256 << 20)

static void set_timer(struct connection *connection, unsigned int ms)
{
	struct timeval delay = timeval_of(ms * NS_PER_MS);

	event_add(connection->timer, &delay);
}

void connection_free(struct connection *connection)
{
	event_free(connection->start);
	event_free(connection->timer);
	if (connection->stream)
		bufferevent_free(connection->stream);
	else
		close(connection->fd);
	evbuffer_free(connection->backlog);
	free(connection->why);
	free(connection);
}

void connection_end(struct connection *connection, const char *why)
{
	if (connection->stage == CONNECTION_ENDING)
		return;
	connection->stage = CONNECTION_ENDING;
	if (why && !connection->why)
		connection->why = xstrdup(why);
	event_del(connection->start);
	if (connection->stream)
		bufferevent_disable(connection->stream, EV_READ | EV_WRITE);
	event_active(connection->timer, EV_TIMEOUT, 0);
}

static void on_timer(evutil_socket_t fd, short what, void *context)
{
	struct connection *connection = context;
	uint64_t now = clock_ns();

	if (connection->stage == CONNECTION_GREETING && now < connection->awaited_until)
		return set_timer(connection, (connection->awaited_until - now) / NS_PER_MS + 1);
	connection->stage = CONNECTION_ENDING;
	connection->home->ended(connection, connection->why);
	connection_free(connection);
}

void connection_wait(struct connection *connection, unsigned int patience_ms)
{
	connection->awaited_until =
		MAX(connection->awaited_until, clock_ns() + patience_ms * NS_PER_MS);
}

void connection_send(struct connection *connection, const struct nlmsghdr *message)
{
	struct evbuffer *unsent = connection->stage == CONNECTION_OPEN ?
					  bufferevent_get_output(connection->stream) :
					  connection->backlog;

	if (connection->stage == CONNECTION_ENDING)
		return;
	if (evbuffer_get_length(unsent) > MOST_UNSENT ||
	    evbuffer_add(unsent, message, message->nlmsg_len))
		connection_end(connection, "it has stopped reading");
}

static void greet(struct connection *connection)
{
	struct greeting ours =
		greeting_make(connection->home->fabric, connection->home->node, connection->node);

	bufferevent_write(connection->stream, &ours, sizeof(ours));
}

static void refuse(struct connection *connection, enum verdict verdict,
		   const struct greeting *theirs)
{
	struct greeting refusal = greeting_refusal(verdict);
	struct error why;

	greeting_explain(verdict, theirs, connection->called, &why);
	if (!connection->called || verdict == VERDICT_NOT_WEFT)
		return connection_end(connection, why.text);
	connection->stage = CONNECTION_REFUSING;
	connection->why = xstrdup(why.text);
	bufferevent_write(connection->stream, &refusal, sizeof(refusal));
}

static void take_greeting(struct connection *connection, struct evbuffer *input)
{
	const struct connection_home *home = connection->home;
	struct greeting theirs = {};
	ev_ssize_t size = evbuffer_copyout(input, &theirs, sizeof(theirs));
	enum verdict verdict = greeting_judge(&theirs, home->fabric, home->node);
	uint32_t from = be32toh(theirs.from);

	if (size < (ev_ssize_t)sizeof(theirs) && greeting_begins(&theirs, MAX(size, 0)))
		return;
	evbuffer_drain(input, sizeof(theirs));
	if (verdict != VERDICT_NOT_WEFT && connection->lacks_tls)
		verdict = VERDICT_ONLY_CALLED_HAS_TLS;
	else if (theirs.magic[0] == TLS_HANDSHAKE_RECORD && connection->called && !connection->tls)
		verdict = VERDICT_ONLY_CALLER_HAS_TLS;
	else if (!verdict && !connection->called && from != connection->node)
		verdict = VERDICT_NODE;
	if (verdict)
		return refuse(connection, verdict, &theirs);

	connection->node = from;
	connection->stage = CONNECTION_OPEN;
	event_del(connection->timer);
	if (connection->called)
		greet(connection);
	bufferevent_write_buffer(connection->stream, connection->backlog);
	home->opened(connection);
}

static bool take_message(struct connection *connection, struct evbuffer *input)
{
	alignas(struct nlmsghdr) char buffer[MESSAGE_SIZE];
	const struct nlmsghdr *message = (const struct nlmsghdr *)buffer;

	if (evbuffer_copyout(input, buffer, sizeof(*message)) != sizeof(*message))
		return false;
	if (message->nlmsg_len >= sizeof(*message) && message->nlmsg_len <= sizeof(buffer)) {
		if (evbuffer_get_length(input) < message->nlmsg_len)
			return false;
		evbuffer_remove(input, buffer, message->nlmsg_len);
		if (message_cmd(message) != WEFT_CMD_UNSPEC) {
			connection->home->received(connection, message);
			return true;
		}
	}
	connection_end(connection, "it sent a malformed message");
	return false;
}

static void on_readable(struct bufferevent *stream, void *context)
{
	struct evbuffer *input = bufferevent_get_input(stream);
	struct connection *connection = context;

	if (connection->stage == CONNECTION_GREETING)
		take_greeting(connection, input);
	while (connection->stage == CONNECTION_OPEN && take_message(connection, input))
		;
	if (connection->stage == CONNECTION_REFUSING)
		evbuffer_drain(input, evbuffer_get_length(input));
}

static void on_written(struct bufferevent *stream, void *context)
{
	struct connection *connection = context;

	if (connection->stage == CONNECTION_REFUSING &&
	    !evbuffer_get_length(bufferevent_get_output(stream)))
		connection_end(connection, NULL);
}

static void on_event(struct bufferevent *stream, short what, void *context)
{
	struct connection *connection = context;
	struct error why;

	if (what & (BEV_EVENT_EOF | BEV_EVENT_ERROR))
		connection_end(connection,
			       connection->tls && tls_explain(stream, &why) ? why.text : NULL);
}

static bool has_connected(int fd)
{
	socklen_t size = sizeof(int);
	int code;

	return !getsockopt(fd, SOL_SOCKET, SO_ERROR, &code, &size) && !code;
}

/* A caller that lacks TLS is heard out without it, so that it can be told what is wrong. */
static void on_start(evutil_socket_t fd, short what, void *context)
{
	struct connection *connection = context;
	struct event_base *events = connection->home->events;
	uint8_t first = TLS_HANDSHAKE_RECORD;

	if (connection->called ? recv(fd, &first, 1, MSG_PEEK) != 1 : !has_connected(fd))
		return connection_end(connection, NULL);
	if (connection->tls && first != TLS_HANDSHAKE_RECORD) {
		connection->tls = NULL;
		connection->lacks_tls = true;
	}
	connection->stream = connection->tls ?
				     tls_stream(connection->tls, events, fd, connection->called) :
				     bufferevent_socket_new(events, fd, BEV_OPT_CLOSE_ON_FREE);
	if (!connection->stream)
		return connection_end(connection, NULL);
	connection->stage = CONNECTION_GREETING;
	bufferevent_setcb(connection->stream, on_readable, on_written, on_event, connection);
	bufferevent_enable(connection->stream, EV_READ | EV_WRITE);
	if (!connection->called) {
		set_timer(connection, connection->home->greeting_ms);
		greet(connection);
	}
}

struct connection *connection_new(const struct connection_home *home, int fd, SSL_CTX *tls,
				  uint32_t node, void *owner)
{
	struct connection *connection = xcalloc(1, sizeof(*connection));

	*connection = (struct connection){
		.home = home,
		.owner = owner,
		.node = node,
		.called = !node,
		.fd = fd,
		.tls = tls,
		.start = event_new(home->events, fd, node ? EV_WRITE : EV_READ, on_start,
				   connection),
		.timer = evtimer_new(home->events, on_timer, connection),
		.backlog = evbuffer_new(),
	};
	event_add(connection->start, NULL);
	set_timer(connection, node ? CONNECT_MS : home->greeting_ms);
	return connection;
}
