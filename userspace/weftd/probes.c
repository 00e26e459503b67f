// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/probes.h"

#include <sys/eventfd.h>

#include "datapath/links.h"
#include "fabric/derive.h"
#include "probe/watcher.h"
#include "weftd/sync.h"

/* Standby paths wait until a change is over, and then leave the loop time between their steps. */
#define PREPARE_AFTER_NS (50 * NS_PER_MS)
#define PREPARE_PAUSE_NS NS_PER_MS
#define NEXT_HOP_INTERVAL_NS NS_PER_SEC
/* A host may have a storm of route changes. Following them gets a tenth of the time. */
#define NEXT_HOP_PAUSE_NS (2 * NS_PER_MS)
#define NEXT_HOP_PAUSE_FACTOR 10

struct probes {
	struct watcher *watcher;
	struct event *prepare, *next_hop_news, *next_hop_pause;
	bool reviewed;
};

bool probes_find_dead(const struct daemon *daemon, const struct link *link)
{
	return watcher_is_dead(daemon->probes->watcher, LINK_LABEL(link->id));
}

static void on_news(evutil_socket_t fd, short what, void *daemon)
{
	eventfd_read(fd, &(eventfd_t){ 0 });
	sync_now(daemon);
}

static void on_prepare(evutil_socket_t fd, short what, void *context)
{
	struct daemon *daemon = context;

	if (routes_prepare(&daemon->datapath.routes))
		timer_start(daemon->probes->prepare, PREPARE_PAUSE_NS);
}

static void follow_next_hops(struct daemon *daemon)
{
	if (links_follow_next_hops(&daemon->datapath, daemon->replica.fabric))
		sync_now(daemon);
}

static void on_next_hop_news(evutil_socket_t fd, short what, void *context)
{
	struct daemon *daemon = context;
	uint64_t start = clock_ns();

	next_hop_drain(fd);
	follow_next_hops(daemon);
	timer_start(daemon->probes->next_hop_pause,
		    MAX(NEXT_HOP_PAUSE_NS, NEXT_HOP_PAUSE_FACTOR * (clock_ns() - start)));
}

static void on_next_hop_pause(evutil_socket_t fd, short what, void *probes)
{
	event_add(((struct probes *)probes)->next_hop_news, NULL);
}

/* A router that has changed its address without a word makes the link look dead. */
static void on_next_hop_interval(evutil_socket_t fd, short what, void *context)
{
	struct daemon *daemon = context;
	const struct fabric *fabric = daemon->replica.fabric;

	for_each_link_of(i, fabric, daemon->node) {
		const struct link *link = fabric->links[i];

		daemon->datapath.routed[LINK_LABEL(link->id)].in_doubt =
			probes_find_dead(daemon, link);
	}
	follow_next_hops(daemon);
}

/* From the first routed link on. Without the socket, changes are still found at each interval. */
static void watch_next_hops(struct daemon *daemon)
{
	struct probes *probes = daemon->probes;
	int fd = next_hop_watch();

	probes->next_hop_pause = evtimer_new(daemon->events, on_next_hop_pause, probes);
	timer_start(event_new(daemon->events, -1, EV_PERSIST, on_next_hop_interval, daemon),
		    NEXT_HOP_INTERVAL_NS);
	if (fd < 0)
		return;
	probes->next_hop_news = event_new(daemon->events, fd, EV_READ, on_next_hop_news, daemon);
	event_active(probes->next_hop_news, EV_READ, 0);
}

static bool was_found_dead(const struct daemon *daemon, const struct link *link)
{
	return isset((const uint8_t *)&daemon->found_dead, LINK_LABEL(link->id));
}

static struct watch watch_of(const struct daemon *daemon, const struct link *link)
{
	const struct interface *interface = host_find(&daemon->host, link->dev);

	return (struct watch){
		.label = LINK_LABEL(link->id),
		.peer = link->peer,
		.exit = links_exit(&daemon->datapath, link),
		.carrier = interface && interface->carrier,
		.was_dead =
			(link->silent || was_found_dead(daemon, link)) && !daemon->probes->reviewed,
		.delay_ns = link->delay_us * 1000ULL,
		.rate = link_probe_rate(daemon->replica.fabric, link),
	};
}

void probes_review(struct daemon *daemon)
{
	const struct fabric *fabric = daemon->replica.fabric;
	struct probes *probes = daemon->probes;
	struct watch *watches = NULL;
	size_t count = 0;

	for_each_link_of(i, fabric, daemon->node) {
		const struct link *link = fabric->links[i];

		if (link->remote.family && !probes->next_hop_pause)
			watch_next_hops(daemon);
		if (!link_peer(fabric, link))
			continue;
		watches = array_grow(watches, count, sizeof(*watches));
		watches[count++] = watch_of(daemon, link);
	}
	watcher_set(probes->watcher, watches, count);
	free(watches);
	probes->reviewed = true;
	if (!evtimer_pending(probes->prepare, NULL))
		timer_start(probes->prepare, PREPARE_AFTER_NS);
}

/* Or the first reconcile would put traffic back on links that the store does not know are dead. */
static void inherit_faults(struct daemon *daemon)
{
	const struct fabric *fabric = daemon->replica.fabric;
	struct weft_labels dead = {};

	for_each_link_of(i, fabric, daemon->node) {
		const struct link *link = fabric->links[i];

		if (link_peer(fabric, link) && was_found_dead(daemon, link))
			setbit((uint8_t *)&dead, LINK_LABEL(link->id));
	}
	routes_set_faults(&daemon->datapath.routes, daemon->node, &dead);
}

int probes_start(struct daemon *daemon, struct error *err)
{
	struct probes *probes = xcalloc(1, sizeof(*probes));
	int ret;

	daemon->probes = probes;
	probes->prepare = evtimer_new(daemon->events, on_prepare, daemon);
	inherit_faults(daemon);
	ret = watcher_start(&probes->watcher, &daemon->datapath,
			    daemon->probe_interval_ns ?: WATCHER_DEFAULT_INTERVAL_NS, err);
	if (ret)
		return ret;
	return event_add(event_new(daemon->events, watcher_news_fd(probes->watcher),
				   EV_READ | EV_PERSIST, on_news, daemon),
			 NULL);
}
