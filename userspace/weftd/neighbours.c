// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/neighbours.h"

#include <bpf/libbpf.h>
#include <err.h>
#include <errno.h>

#include "datapath/attach.h"
#include "datapath/links.h"
#include "fabric/derive.h"
#include "probe/control.h"
#include "weftd/hello.h"
#include "weftd/observations.h"
#include "weftd/probes.h"
#include "weftd/sync.h"

#define HELLO_INTERVAL_NS NS_PER_SEC
/* So that a command after `link add` finds the link up, if its far end is there. */
#define SEARCH_NS (100 * NS_PER_MS)
/* Another node can become the neighbour only once the old one has been silent for so long. */
#define LOYALTY_NS (3 * HELLO_INTERVAL_NS)

/* A link's delay is the least of so many measurements, since noise only adds. */
#define DELAY_SAMPLES 8
/* A smaller change, or one of under an eighth, is not worth a write to the store. */
#define DELAY_STEP_US 150

struct link_end {
	uint64_t serial; /* of its interface while that has carrier, or 0 */
	struct heard heard;
	uint64_t searching_until, hello_due;
	uint32_t greeted_on; /* the interface of the last hello, or 0 */
	uint32_t delays_us[DELAY_SAMPLES], samples;
};

struct neighbours {
	struct ring_buffer *greetings;
	struct event *review;
	int socket;
	bool settled;
	struct link_end ends[WEFT_MAX_NODE_LINKS + 1];
	struct weft_labels logged_up;
};

/* Its daemon may be dead, and send no hellos. */
static bool neighbour_still_echoes(const struct daemon *daemon, uint16_t label, uint32_t rival)
{
	const struct fabric *fabric = daemon->replica.fabric;
	const struct link *link = fabric_find_link(fabric, LINK_ID(daemon->node, label));

	return link && link_peer(fabric, link) && LINK_NODE(link->peer) != rival &&
	       !probes_find_dead(daemon, link);
}

static int on_greeting(void *context, void *data, size_t size)
{
	const struct weft_greeting *greeting = data;
	struct daemon *daemon = context;
	struct link_end *end;
	struct heard heard;
	int64_t round_trip;

	if (greeting->label > WEFT_MAX_NODE_LINKS ||
	    !hello_read(greeting, daemon->replica.fabric->id, &heard) ||
	    LINK_NODE(heard.link) == daemon->node ||
	    neighbour_still_echoes(daemon, greeting->label, LINK_NODE(heard.link)))
		return 0;
	end = &daemon->neighbours->ends[greeting->label];
	if (end->heard.link && LINK_NODE(end->heard.link) != LINK_NODE(heard.link) &&
	    heard.at < end->heard.at + LOYALTY_NS)
		return 0;
	round_trip = hello_round_trip(greeting, LINK_ID(daemon->node, greeting->label));
	if (round_trip < 0)
		end->hello_due = 0;
	else
		end->delays_us[end->samples++ % DELAY_SAMPLES] = round_trip / 2000;
	if (round_trip < 0 || end->samples == 1 || end->heard.link != heard.link)
		neighbours_review_soon(daemon);
	end->heard = heard;
	return 0;
}

static void on_greetings(evutil_socket_t fd, short what, void *neighbours)
{
	ring_buffer__consume(((struct neighbours *)neighbours)->greetings);
}

static uint32_t delay_to_store(const struct link_end *end, uint32_t stored)
{
	uint32_t least = end->samples ? UINT32_MAX : stored;

	for (uint32_t i = 0; i < MIN(end->samples, DELAY_SAMPLES); i++)
		least = MIN(least, end->delays_us[i]);
	return MAX(least, stored) - MIN(least, stored) > MAX(DELAY_STEP_US, stored / 8) ? least :
											  stored;
}

/* What was heard just before the carrier was noticed still counts. */
static void start_search(struct link_end *end, uint64_t serial)
{
	uint64_t now = clock_ns();

	if (now > end->heard.at + SEARCH_NS)
		*end = (struct link_end){};
	end->serial = serial;
	end->hello_due = 0;
	end->searching_until = now + SEARCH_NS;
}

static struct link observe(struct daemon *daemon, const struct link *link)
{
	const struct interface *interface = host_find(&daemon->host, link->dev);
	const struct weft_attachment *attachment = attach_find(&daemon->datapath, interface);
	struct link_end *end = &daemon->neighbours->ends[LINK_LABEL(link->id)];
	struct link seen = *link;
	uint64_t serial;

	seen.carrier = attachment && interface->carrier;
	serial = seen.carrier ? interface->serial : 0;
	/* A link that has just been added has no MTU yet. */
	if (end->serial != serial || !link->mtu)
		start_search(end, serial);
	seen.peer = end->heard.link ?: link->peer;
	seen.silent = probes_find_dead(daemon, link);
	seen.delay_us = delay_to_store(end, link->delay_us);
	if (attachment) {
		seen.mtu = links_mtu(&daemon->datapath, link, interface);
		seen.xdp = attachment->xdp;
		seen.veth = interface->veth;
		memcpy(seen.mac, interface->mac, ETH_ALEN);
	}
	return seen;
}

static void offer_observations(struct daemon *daemon)
{
	const struct fabric *fabric = daemon->replica.fabric;
	struct link *seen = NULL;
	size_t count = 0;

	for_each_link_of(i, fabric, daemon->node) {
		seen = array_grow(seen, count, sizeof(*seen));
		seen[count++] = observe(daemon, fabric->links[i]);
	}
	observations_offer(daemon, seen, count);
	free(seen);
}

/* What this node's probes have found counts also while it cannot be stored. */
static void log_link_changes(struct daemon *daemon)
{
	const struct fabric *fabric = daemon->replica.fabric;
	struct weft_labels *logged_up = &daemon->neighbours->logged_up, up = {};

	for_each_link_of(i, fabric, daemon->node) {
		const struct link *link = fabric->links[i], *peer = link_peer(fabric, link);
		const char *fault = link_fault(fabric, link);
		const char *to = peer ? fabric->nodes[LINK_NODE(peer->id)]->name : "nowhere";
		bool was_up = isset((uint8_t *)logged_up, LINK_LABEL(link->id));

		if (!fault && probes_find_dead(daemon, link))
			fault = daemon->neighbours->ends[LINK_LABEL(link->id)].serial ?
					"silent" :
					"no carrier";
		if (!fault)
			setbit((uint8_t *)&up, LINK_LABEL(link->id));
		if (fault && was_up)
			warnx("the link to %s (dev %s) is down: %s", to, link->dev, fault);
		else if (!fault && !was_up)
			warnx("the link to %s (dev %s) is up", to, link->dev);
	}
	*logged_up = up;
}

/* On a direct link it goes to whoever is there. */
static struct weft_exit hello_exit(const struct daemon *daemon, const struct link *link,
				   const struct interface *interface)
{
	struct weft_exit exit = links_exit(&daemon->datapath, link);

	if (!link->remote.family) {
		exit.ifindex = interface->index;
		memset(exit.macs, 0xff, ETH_ALEN);
	}
	return exit;
}

/* Returns when there is next something to do for this link. */
static uint64_t greet(struct daemon *daemon, const struct link *link, uint64_t now)
{
	struct neighbours *neighbours = daemon->neighbours;
	struct link_end *end = &neighbours->ends[LINK_LABEL(link->id)];
	const struct interface *interface = host_find(&daemon->host, link->dev);
	struct weft_exit exit;

	if (!end->serial || !interface)
		return UINT64_MAX;
	exit = hello_exit(daemon, link, interface);
	/* A routed link greets as soon as it has a next hop. */
	if (now >= end->hello_due || exit.ifindex != end->greeted_on) {
		hello_send(neighbours->socket, &exit, daemon->replica.fabric->id, link->id,
			   &end->heard);
		end->greeted_on = exit.ifindex;
		end->hello_due =
			now + (end->heard.link ? HELLO_INTERVAL_NS : HELLO_INTERVAL_NS / 4);
	}
	if (end->heard.link || now >= end->searching_until)
		return end->hello_due;
	neighbours->settled = false;
	return MIN(end->hello_due, end->searching_until);
}

/* Stores before it greets, so that whoever hears a reply finds both ends in the store. */
static void on_review(evutil_socket_t fd, short what, void *context)
{
	struct daemon *daemon = context;
	struct neighbours *neighbours = daemon->neighbours;
	const struct fabric *fabric = daemon->replica.fabric;
	uint64_t now, next;

	probes_review(daemon);
	offer_observations(daemon);
	log_link_changes(daemon);
	if (!observations_settled(daemon)) {
		neighbours->settled = false;
		return;
	}
	now = clock_ns();
	next = now + HELLO_INTERVAL_NS;
	neighbours->settled = true;
	for_each_link_of(i, fabric, daemon->node) {
		uint64_t due = greet(daemon, fabric->links[i], now);

		next = MIN(next, due);
	}
	sync_answer_waiters(daemon);
	if (!event_pending(neighbours->review, EV_READ, NULL))
		timer_start(neighbours->review, next - now);
}

void neighbours_review_soon(struct daemon *daemon)
{
	daemon->neighbours->settled = false;
	event_active(daemon->neighbours->review, EV_READ, 0);
}

bool neighbours_settled(const struct daemon *daemon)
{
	return daemon->neighbours->settled;
}

int neighbours_start(struct daemon *daemon, struct error *err)
{
	struct neighbours *neighbours = xcalloc(1, sizeof(*neighbours));

	daemon->neighbours = neighbours;
	neighbours->review = evtimer_new(daemon->events, on_review, daemon);
	neighbours->socket = control_open();
	if (neighbours->socket < 0)
		return error_system(err, -neighbours->socket, "cannot open a packet socket");
	neighbours->greetings =
		ring_buffer__new(daemon->datapath.greetings_fd, on_greeting, daemon, NULL);
	if (!neighbours->greetings)
		return error_system(err, errno, "cannot read the datapath's events");
	event_add(event_new(daemon->events, daemon->datapath.greetings_fd, EV_READ | EV_PERSIST,
			    on_greetings, neighbours),
		  NULL);
	return probes_start(daemon, err);
}
