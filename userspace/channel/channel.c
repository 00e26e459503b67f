// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "channel/channel.h"

#include <stdlib.h>

#include "base/util.h"
#include "channel/ends.h"

/* A daemon may be busy for a long time between connecting and greeting. */
#define GREETING_MS 30000

static struct channel *new_channel(struct event_base *events)
{
	struct channel *channel = xcalloc(1, sizeof(*channel));

	channel->calling.events = events;
	channel->sockets = SOCKETS_CLOSED;
	return channel;
}

static int close_if_failed(struct channel **channel, int ret)
{
	if (ret) {
		channel_close(*channel);
		*channel = NULL;
	}
	return ret;
}

int channel_open(struct event_base *events, const char *directory, const char *name,
		 struct channel **channel, struct error *err)
{
	*channel = new_channel(events);
	return close_if_failed(channel,
			       sockets_claim_name(&(*channel)->sockets, directory, name, err));
}

int channel_open_tcp(struct event_base *events, const struct endpoint *control,
		     const struct tls_files *tls, struct channel **channel, struct error *err)
{
	int ret;

	*channel = new_channel(events);
	ret = tls_open(tls, &(*channel)->tls, err);
	ret = ret ?: sockets_claim_address(&(*channel)->sockets, control, err);
	return close_if_failed(channel, ret);
}

int channel_listen(struct channel *channel, const struct channel_user *user, struct error *err)
{
	int ret = sockets_listen(&channel->sockets, user->node, err);

	if (ret)
		return ret;
	channel->user = *user;
	channel->calling.fabric = user->fabric;
	channel->calling.node = user->node;
	channel->calling.greeting_ms = user->greeting_ms ?: GREETING_MS;
	channel->answering = channel->calling;
	calling_start(channel);
	answering_start(channel);
	return 0;
}

void channel_close(struct channel *channel)
{
	calling_stop(channel);
	answering_stop(channel);
	sockets_close(&channel->sockets);
	tls_close(channel->tls);
	free(channel);
}
