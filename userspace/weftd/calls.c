// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/calls.h"

#include <utlist.h>

#include "weftd/follower.h"

/* For a node that is live, but hung or out of reach. */
#define CHANGE_PATIENCE_MS 15000
#define PATIENCE_PER_ITEM_MS 20
#define MOST_PATIENCE_MS 600000
/* The store is asked about a node only once that is so slow. */
#define DOUBT_NS (200 * NS_PER_MS)

struct live_call {
	struct live_call *prev, *next;
	struct calls *calls;
	uint32_t node;
	uint64_t since;
	const struct call_handler *handler; /* NULL once it has been given up */
	void *context;
};

struct calls {
	struct daemon *daemon;
	struct live_call *open;
	struct event *doubt;
	bool watching; /* the timer runs, or a census */
	uint64_t census_at;
};

static void conclude(struct live_call *call, const struct error *result)
{
	const struct call_handler *handler = call->handler;

	DL_DELETE(call->calls->open, call);
	call->handler = NULL;
	handler->done(result, call->context);
}

static void on_row(const struct nlmsghdr *row, void *context)
{
	const struct live_call *call = context;

	if (call->handler && call->handler->row)
		call->handler->row(row, call->context);
}

static void on_done(const struct error *result, void *context)
{
	struct live_call *call = context;

	if (call->handler)
		conclude(call, result);
	free(call);
}

static void watch(struct calls *calls)
{
	if (calls->open && !calls->watching) {
		calls->watching = true;
		timer_start(calls->doubt,
			    less(MAX(calls->open->since, calls->census_at) + DOUBT_NS, clock_ns()));
	}
}

static bool is_in_doubt(const struct calls *calls, const struct live_call *call)
{
	return call && call->since + DOUBT_NS <= calls->census_at;
}

static void on_census(const struct error *failure, void *context)
{
	struct calls *calls = context;
	const struct daemon *daemon = calls->daemon;
	struct live_call *call, *next;

	DL_FOREACH_SAFE(calls->open, call, next) {
		if (!failure->status && is_in_doubt(calls, call) && call->node != daemon->node &&
		    !isset(daemon->live.bits, call->node))
			conclude(call, NULL);
	}
	calls->watching = false;
	watch(calls);
}

static void on_doubt(evutil_socket_t fd, short what, void *context)
{
	struct calls *calls = context;

	if (calls->open && calls->open->since + DOUBT_NS <= clock_ns()) {
		calls->census_at = clock_ns();
		return follower_census(calls->daemon, UNTIL_IT_FAILS, on_census, calls);
	}
	calls->watching = false;
	watch(calls);
}

unsigned int call_change_patience_ms(size_t items)
{
	return MIN(CHANGE_PATIENCE_MS + PATIENCE_PER_ITEM_MS * items, MOST_PATIENCE_MS);
}

void call_node(struct daemon *daemon, uint32_t node, struct nlmsghdr *message,
	       unsigned int patience_ms, const struct call_handler *handler, void *context)
{
	static const struct call_handler relay = { on_row, on_done };
	struct live_call *call = xcalloc(1, sizeof(*call));

	*call = (struct live_call){
		.calls = daemon->calls,
		.node = node,
		.since = clock_ns(),
		.handler = handler,
		.context = context,
	};
	DL_APPEND(daemon->calls->open, call);
	channel_call(daemon->channel, node, message, patience_ms, &relay, call);
	watch(daemon->calls);
}

void calls_open(struct daemon *daemon)
{
	daemon->calls = xcalloc(1, sizeof(*daemon->calls));
	daemon->calls->daemon = daemon;
	daemon->calls->doubt = evtimer_new(daemon->events, on_doubt, daemon->calls);
}
