// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/sync.h"

#include <err.h>

#include "datapath/reconcile.h"
#include "weftd/addresses.h"
#include "weftd/follower.h"
#include "weftd/groups.h"
#include "weftd/neighbours.h"
#include "weftd/origin.h"
#include "weftd/resequencer.h"
#include "weftd/snapshot.h"
#include "weftd/trees.h"

/* For what has changed without an event. */
#define POLL_NS NS_PER_SEC
/* For a change whose daemon died, or cannot reach this one, before it has been activated. */
#define SELF_ACTIVATION_NS (2 * NS_PER_SEC)

struct sync {
	struct event *linger, *self_activation;
	uint64_t activated; /* a revision */
	struct reconcile_outcome outcome;
	struct caller *waiters;
	size_t waiter_count;
};

struct preparation {
	struct daemon *daemon;
	struct caller caller;
};

void sync_answer_waiters(struct daemon *daemon)
{
	struct sync *sync = daemon->sync;
	struct error warning = sync->outcome.trouble;

	if (sync->outcome.routes_held_back || !neighbours_settled(daemon))
		return;
	warning.status = WEFT_DONE;
	for (size_t i = 0; i < sync->waiter_count; i++)
		channel_finish(daemon->channel, sync->waiters[i], &warning);
	if (sync->waiter_count)
		daemon->datapath.warning = (struct error){};
	free(sync->waiters);
	sync->waiters = NULL;
	sync->waiter_count = 0;
}

void sync_now(struct daemon *daemon)
{
	struct sync *sync = daemon->sync;
	bool active = sync->activated >= daemon->replica.switches_revision;
	struct error old_trouble = sync->outcome.trouble, err;

	host_update(&daemon->host);
	if (datapath_repair(&daemon->datapath, &err))
		warnx("%s", err.text);
	daemon->host.changed = false;
	resequencer_tend(daemon);
	snapshot_review(daemon);
	reconcile(&daemon->datapath, daemon->replica.fabric, active, &sync->outcome);
	origin_write(daemon);
	if (sync->outcome.trouble.text[0] &&
	    strcmp(sync->outcome.trouble.text, old_trouble.text) != 0)
		warnx("%s", sync->outcome.trouble.text);

	if (sync->outcome.again_at)
		timer_start(sync->linger,
			    sync->outcome.again_at - MIN(clock_ns(), sync->outcome.again_at));
	if (active)
		event_del(sync->self_activation);
	else if (!evtimer_pending(sync->self_activation, NULL))
		timer_start(sync->self_activation, SELF_ACTIVATION_NS);
	addresses_review(daemon);
	groups_review(daemon);
	trees_review(daemon);
	neighbours_review_soon(daemon);
}

void sync_interfaces(struct daemon *daemon)
{
	host_update(&daemon->host);
	if (daemon->host.changed)
		sync_now(daemon);
}

static void on_prepared(const struct error *failure, void *context)
{
	struct preparation *preparation = context;

	channel_finish(preparation->daemon->channel, preparation->caller, failure);
	free(preparation);
}

void sync_prepare(struct daemon *daemon, uint64_t revision, struct caller caller)
{
	follower_reach(
		daemon, revision, on_prepared,
		xmemdup(&(struct preparation){ daemon, caller }, sizeof(struct preparation)));
}

static void activate(struct daemon *daemon, uint64_t revision)
{
	struct sync *sync = daemon->sync;

	sync->activated = MAX(sync->activated, revision);
	if (sync->activated < daemon->replica.switches_revision)
		return;
	event_del(sync->self_activation);
	if (sync->outcome.routes_held_back)
		sync_now(daemon);
}

/* If a later change has come in meanwhile, the answer waits until that one is activated. */
void sync_activate(struct daemon *daemon, uint64_t revision, struct caller caller)
{
	struct sync *sync = daemon->sync;

	sync->waiters = array_grow(sync->waiters, sync->waiter_count, sizeof(caller));
	sync->waiters[sync->waiter_count++] = caller;
	activate(daemon, revision);
	sync_answer_waiters(daemon);
}

static void on_self_activation(evutil_socket_t fd, short what, void *context)
{
	struct daemon *daemon = context;

	activate(daemon, daemon->replica.version.revision);
}

static void on_linger(evutil_socket_t fd, short what, void *daemon)
{
	sync_now(daemon);
}

static void on_news(evutil_socket_t fd, short what, void *daemon)
{
	sync_interfaces(daemon);
}

void sync_start(struct daemon *daemon)
{
	struct sync *sync = xcalloc(1, sizeof(*sync));

	daemon->sync = sync;
	sync->linger = evtimer_new(daemon->events, on_linger, daemon);
	sync->self_activation = evtimer_new(daemon->events, on_self_activation, daemon);
	sync->activated = daemon->replica.version.revision;
	timer_start(event_new(daemon->events, host_event_fd(&daemon->host), EV_READ | EV_PERSIST,
			      on_news, daemon),
		    POLL_NS);
	sync_now(daemon);
}
