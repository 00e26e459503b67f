// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The connections that this node makes, when it first has something to send, and calls on them. */
#include <stdlib.h>
#include <string.h>
#include <uthash.h>

#include "base/times.h"
#include "channel/ends.h"

#define FIRST_RETRY_NS (100 * NS_PER_MS)
#define SLOWEST_RETRY_NS (2 * NS_PER_SEC)

struct peer {
	struct channel *channel;
	uint32_t node;
	struct connection *connection;
	char *control; /* where the connection leads */
	char *refusal;
	bool notified; /* on this connection */
	bool missed; /* it is tried again and again, until the user has been told */
	struct event *retry;
	uint64_t retry_ns;
};

struct call {
	uint32_t seq;
	struct channel *channel;
	struct connection *connection; /* NULL once there is no hope */
	const struct call_handler *handler;
	void *context;
	struct event *timer;
	struct timeval patience;
	UT_hash_handle hh;
};

static void free_call(struct channel *channel, struct call *call)
{
	/* NOLINTNEXTLINE(clang-analyzer-*): it cannot follow what uthash keeps true. */
	HASH_DEL(channel->calls, call);
	event_free(call->timer);
	free(call);
}

static void end_call(struct call *call, const struct error *result)
{
	const struct call_handler *handler = call->handler;
	void *context = call->context;

	free_call(call->channel, call);
	handler->done(result, context);
}

/* TCP backs off, so after a cut a new connection gets through sooner than the old one would. */
static void on_silence(evutil_socket_t fd, short what, void *context)
{
	struct call *call = context;

	if (call->connection && call->connection->stage != CONNECTION_STARTING &&
	    socket_is_stalled(call->connection->fd))
		connection_end(call->connection, NULL);
	end_call(call, NULL);
}

static void on_received(struct connection *connection, const struct nlmsghdr *message)
{
	const struct peer *peer = connection->owner;
	struct error result;
	struct call *call;

	HASH_FIND(hh, peer->channel->calls, &message->nlmsg_seq, sizeof(call->seq), call);
	if (!call || call->connection != connection)
		return;
	if (message_cmd(message) == WEFT_CMD_RESULT) {
		result_decode(message, &result);
		return end_call(call, &result);
	}
	event_add(call->timer, &call->patience);
	if (call->handler->row)
		call->handler->row(message, call->context);
}

static void retry_later(struct peer *peer)
{
	struct timeval delay;

	if (!peer->missed || evtimer_pending(peer->retry, NULL))
		return;
	peer->retry_ns = MIN(MAX(2 * peer->retry_ns, FIRST_RETRY_NS), SLOWEST_RETRY_NS);
	delay = timeval_of(peer->retry_ns);
	event_add(peer->retry, &delay);
}

/* Nothing says which of its notices arrived. */
static void let_go(struct peer *peer)
{
	peer->missed |= peer->notified;
	peer->notified = false;
	peer->connection = NULL;
	retry_later(peer);
}

static void note_refusal(struct peer *peer, const char *why)
{
	const struct channel_user *user = &peer->channel->user;

	if (why && (!peer->refusal || strcmp(why, peer->refusal) != 0)) {
		char *text = xasprintf("cannot talk to the weftd at %s: %s", peer->control, why);

		user->complain(text, user->context);
		free(text);
	}
	free(peer->refusal);
	peer->refusal = why ? xstrdup(why) : NULL;
}

static void on_opened(struct connection *connection)
{
	struct peer *peer = connection->owner;
	const struct channel_user *user = &peer->channel->user;

	note_refusal(peer, NULL);
	peer->retry_ns = 0;
	if (peer->missed) {
		peer->missed = false;
		user->missed(peer->node, user->context);
	}
}

static void on_ended(struct connection *connection, const char *why)
{
	struct peer *peer = connection->owner;

	for (struct call *call = peer->channel->calls; call; call = call->hh.next) {
		if (call->connection == connection) {
			call->connection = NULL;
			event_active(call->timer, EV_TIMEOUT, 0);
		}
	}
	if (peer->connection == connection)
		let_go(peer);
	note_refusal(peer, why);
}

static struct connection *reach(struct peer *peer)
{
	struct channel *channel = peer->channel;
	bool self = peer->node == channel->user.node;
	const char *control = self ? "" : channel->user.locate(peer->node, channel->user.context);
	int fd;

	if (peer->connection) {
		if (!control || strcmp(control, peer->control) != 0)
			connection_end(peer->connection, NULL);
		if (peer->connection->stage != CONNECTION_ENDING)
			return peer->connection;
		let_go(peer);
	}
	if (!control) {
		peer->missed = false;
		return NULL;
	}
	fd = self ? answering_connect_self(channel) :
		    sockets_connect(&channel->sockets, peer->node, control);
	if (fd < 0)
		return NULL;
	free(peer->control);
	peer->control = xstrdup(control);
	peer->connection =
		connection_new(&channel->calling, fd, self ? NULL : channel->tls, peer->node, peer);
	return peer->connection;
}

static void on_retry(evutil_socket_t fd, short what, void *context)
{
	struct peer *peer = context;

	if (peer->missed && !reach(peer))
		retry_later(peer);
}

static struct peer *peer_of(struct channel *channel, uint32_t node)
{
	struct peer *peer = channel->peers[node];

	if (peer)
		return peer;
	peer = channel->peers[node] = xcalloc(1, sizeof(*peer));
	peer->channel = channel;
	peer->node = node;
	peer->retry = evtimer_new(channel->calling.events, on_retry, peer);
	return peer;
}

void calling_heard_from(struct channel *channel, uint32_t node)
{
	if (channel->peers[node])
		event_active(channel->peers[node]->retry, EV_TIMEOUT, 0);
}

/* While a node is away, its notices are dropped: `missed` will make up for all of them. */
void channel_notify(struct channel *channel, uint32_t node, struct nlmsghdr *message)
{
	struct peer *peer = peer_of(channel, node);

	message->nlmsg_seq = 0;
	if ((peer->connection || !peer->missed) && reach(peer)) {
		peer->notified = true;
		return connection_send(peer->connection, message);
	}
	peer->missed = true;
	retry_later(peer);
}

void channel_call(struct channel *channel, uint32_t node, struct nlmsghdr *message,
		  unsigned int patience_ms, const struct call_handler *handler, void *context)
{
	struct call *call = xcalloc(1, sizeof(*call));

	channel->last_seq = channel->last_seq % UINT32_MAX + 1;
	*call = (struct call){
		.seq = channel->last_seq,
		.channel = channel,
		.connection = reach(peer_of(channel, node)),
		.handler = handler,
		.context = context,
		.timer = evtimer_new(channel->calling.events, on_silence, call),
		.patience = timeval_of(patience_ms * NS_PER_MS),
	};
	HASH_ADD(hh, channel->calls, seq, sizeof(call->seq), call);
	if (!call->connection)
		return event_active(call->timer, EV_TIMEOUT, 0);
	message->nlmsg_seq = call->seq;
	event_add(call->timer, &call->patience);
	connection_wait(call->connection, patience_ms);
	connection_send(call->connection, message);
}

const char *channel_refusal(const struct channel *channel, uint32_t node)
{
	return channel->peers[node] ? channel->peers[node]->refusal : NULL;
}

void calling_start(struct channel *channel)
{
	channel->calling.opened = on_opened;
	channel->calling.received = on_received;
	channel->calling.ended = on_ended;
}

void calling_stop(struct channel *channel)
{
	struct call *call, *next;

	HASH_ITER(hh, channel->calls, call, next)
		free_call(channel, call);
	for (uint32_t node = 1; node <= WEFT_MAX_NODES; node++) {
		struct peer *peer = channel->peers[node];

		if (!peer)
			continue;
		if (peer->connection)
			connection_free(peer->connection);
		event_free(peer->retry);
		free(peer->control);
		free(peer->refusal);
		free(peer);
	}
}
