// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/observations.h"

#include <err.h>
#include <errno.h>

#include "weftd/neighbours.h"
#include "weftd/peers.h"
#include "weftd/sync.h"
#include "weftd/touched.h"

#define RETRY_NS NS_PER_SEC

struct observations {
	struct event *write;
	struct link *seen;
	size_t count;
	bool pending, failing;
};

static bool observe(struct fabric *draft, const struct link *seen)
{
	const size_t start = offsetof(struct link, peer), size = sizeof(*seen) - start;
	const struct link *link = fabric_find_link(draft, seen->id);

	if (!link || strcmp(link->dev, seen->dev) != 0 ||
	    !memcmp((const char *)link + start, (const char *)seen + start, size))
		return false;
	memcpy((char *)fabric_edit_link(draft, seen->id) + start, (const char *)seen + start, size);
	return true;
}

/* NULL if the replica holds it all. */
static struct fabric *make_draft(const struct daemon *daemon)
{
	struct fabric *draft = fabric_copy(daemon->replica.fabric);
	bool changed = false;

	for (size_t i = 0; i < daemon->observations->count; i++)
		changed |= observe(draft, &daemon->observations->seen[i]);
	if (draft->nodes[daemon->node]->resequencer != daemon->datapath.home.is) {
		fabric_edit_node(draft, daemon->node)->resequencer = daemon->datapath.home.is;
		changed = true;
	}
	if (changed)
		return draft;
	fabric_free(draft);
	return NULL;
}

static int store(struct daemon *daemon, struct error *err)
{
	const struct fabric *fabric = daemon->replica.fabric;
	struct fabric *draft = make_draft(daemon);
	struct message_buffer buffer;
	struct node_set touched = {};
	int ret;

	if (!draft)
		return 0;
	ret = replica_commit(&daemon->replica, daemon->replica.revision, fabric, draft, err);
	if (!ret)
		touched = touched_by(fabric, draft).nodes;
	fabric_free(draft);
	for_each_node_in(node, &touched)
		channel_notify(daemon->channel, node, peer_message(&buffer, PEER_PREPARE, NULL, 0));
	if (ret && ret != -EAGAIN)
		return ret;
	return sync_catch_up(daemon, err) ?: ret;
}

static void on_write(evutil_socket_t fd, short what, void *context)
{
	struct daemon *daemon = context;
	struct observations *observations = daemon->observations;
	struct error err = {};
	int ret;

	while ((ret = store(daemon, &err)) == -EAGAIN)
		;
	if (ret && !observations->failing)
		warnx("%s", err.text);
	observations->failing = ret;
	observations->pending = ret;
	if (ret)
		timer_start(observations->write, RETRY_NS);
	neighbours_review_soon(daemon);
}

void observations_offer(struct daemon *daemon, const struct link *seen, size_t count)
{
	struct observations *observations = daemon->observations;
	struct fabric *draft;

	free(observations->seen);
	observations->seen = count ? xmemdup(seen, count * sizeof(*seen)) : NULL;
	observations->count = count;
	draft = make_draft(daemon);
	if (draft && !observations->pending) {
		observations->pending = true;
		event_active(observations->write, EV_TIMEOUT, 0);
	}
	fabric_free(draft);
}

bool observations_settled(const struct daemon *daemon)
{
	return !daemon->observations->pending || daemon->observations->failing;
}

void observations_start(struct daemon *daemon)
{
	daemon->observations = xcalloc(1, sizeof(*daemon->observations));
	daemon->observations->write = evtimer_new(daemon->events, on_write, daemon);
}
