// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The connections that other nodes make to this one. */
#include <errno.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>
#include <uthash.h>

#include "base/times.h"
#include "channel/ends.h"

#define MOST_STRANGERS WEFT_MAX_NODES
#define COMPLAINT_INTERVAL_NS NS_PER_SEC
#define REST_NS (100 * NS_PER_MS)

struct visitor {
	uint64_t id;
	struct channel *channel;
	struct connection *connection;
	struct ip_address from;
	bool stranger;
	UT_hash_handle hh;
};

static void cease_as_stranger(struct visitor *visitor)
{
	visitor->channel->strangers -= visitor->stranger;
	visitor->stranger = false;
}

/* A node has given up its earlier connection, and what is left in that must not come later. */
static void on_opened(struct connection *connection)
{
	struct visitor *visitor = connection->owner;
	struct channel *channel = visitor->channel;

	cease_as_stranger(visitor);
	for (struct visitor *old = channel->visitors; old != visitor; old = old->hh.next) {
		if (old->connection->node == connection->node)
			connection_end(old->connection, NULL);
	}
	calling_heard_from(channel, connection->node);
}

static void on_received(struct connection *connection, const struct nlmsghdr *message)
{
	const struct visitor *visitor = connection->owner;
	const struct channel_user *user = &visitor->channel->user;

	user->receive(message, (struct caller){ visitor->id, message->nlmsg_seq, connection->node },
		      user->context);
}

/* Anyone who can reach the port can cause these, so they must not fill the log. */
static void complain(struct channel *channel, const struct visitor *visitor, const char *why)
{
	char *text =
		xasprintf("refused a connection from %s: %s",
			  visitor->from.family ? ip_format(&visitor->from).text : "this host", why);
	uint64_t now = clock_ns();

	if (channel->complaint && (!strcmp(text, channel->complaint) ||
				   now < channel->complained_at + COMPLAINT_INTERVAL_NS))
		return free(text);
	free(channel->complaint);
	channel->complaint = text;
	channel->complained_at = now;
	channel->user.complain(text, channel->user.context);
}

static void forget(struct channel *channel, struct visitor *visitor)
{
	cease_as_stranger(visitor);
	/* NOLINTNEXTLINE(clang-analyzer-*): it cannot follow what uthash keeps true. */
	HASH_DEL(channel->visitors, visitor);
	free(visitor);
}

static void on_ended(struct connection *connection, const char *why)
{
	struct visitor *visitor = connection->owner;

	if (why)
		complain(visitor->channel, visitor, why);
	forget(visitor->channel, visitor);
}

static void turn_out_oldest_stranger(struct channel *channel)
{
	for (struct visitor *visitor = channel->visitors; visitor; visitor = visitor->hh.next) {
		if (visitor->stranger) {
			cease_as_stranger(visitor);
			return connection_end(visitor->connection, NULL);
		}
	}
}

static void admit(struct channel *channel, int fd, SSL_CTX *tls, struct ip_address from)
{
	struct visitor *visitor = xcalloc(1, sizeof(*visitor));

	if (channel->strangers == MOST_STRANGERS)
		turn_out_oldest_stranger(channel);
	*visitor = (struct visitor){
		.id = ++channel->last_visitor,
		.channel = channel,
		.connection = connection_new(&channel->answering, fd, tls, 0, visitor),
		.from = from,
		.stranger = true,
	};
	channel->strangers++;
	HASH_ADD(hh, channel->visitors, id, sizeof(visitor->id), visitor);
}

static void on_knock(evutil_socket_t listener, short what, void *context)
{
	struct timeval rest = timeval_of(REST_NS);
	struct channel *channel = context;
	struct ip_address from;
	int fd = sockets_accept(&channel->sockets, &from);

	if (fd >= 0)
		return admit(channel, fd, channel->tls, from);
	if (fd == -EAGAIN || fd == -ECONNABORTED)
		return;
	/* Out of files or memory. The listener stays readable, and the loop would spin. */
	turn_out_oldest_stranger(channel);
	event_del(channel->listener);
	event_add(channel->rested, &rest);
}

static void on_rested(evutil_socket_t fd, short what, void *listener)
{
	event_add(listener, NULL);
}

/* Not by its address, so that a node can do without its network. */
int answering_connect_self(struct channel *channel)
{
	int ends[2];

	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, ends))
		return -errno;
	admit(channel, ends[0], NULL, (struct ip_address){});
	return ends[1];
}

void channel_answer(struct channel *channel, struct caller caller, struct nlmsghdr *row)
{
	struct visitor *visitor;

	HASH_FIND(hh, channel->visitors, &caller.connection, sizeof(caller.connection), visitor);
	row->nlmsg_seq = caller.seq;
	if (visitor && caller.seq)
		connection_send(visitor->connection, row);
}

void channel_finish(struct channel *channel, struct caller caller, const struct error *result)
{
	alignas(struct nlmsghdr) char buffer[MESSAGE_SIZE];

	channel_answer(channel, caller, result_encode(buffer, result, 0));
}

void answering_start(struct channel *channel)
{
	struct connection_home *home = &channel->answering;

	home->opened = on_opened;
	home->received = on_received;
	home->ended = on_ended;
	channel->listener = event_new(home->events, channel->sockets.listener, EV_READ | EV_PERSIST,
				      on_knock, channel);
	channel->rested = evtimer_new(home->events, on_rested, channel->listener);
	event_add(channel->listener, NULL);
}

void answering_stop(struct channel *channel)
{
	struct visitor *visitor, *next;

	if (!channel->listener)
		return;
	HASH_ITER(hh, channel->visitors, visitor, next) {
		connection_free(visitor->connection);
		forget(channel, visitor);
	}
	event_free(channel->rested);
	event_free(channel->listener);
	free(channel->complaint);
}
