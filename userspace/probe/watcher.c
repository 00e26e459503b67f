// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "probe/watcher.h"

#include <bpf/bpf.h>
#include <endian.h>
#include <errno.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/times.h"
#include "probe/carrier.h"
#include "probe/liveness.h"
#include "probe/notices.h"

#define NICENESS (-10)
/* The far end may be this much later in learning who its neighbour is. */
#define FIRST_ECHO_NS (2 * NS_PER_SEC)
#define LONGEST_SLEEP_NS (60 * NS_PER_SEC)

struct watched {
	struct watch watch;
	struct liveness liveness;
	uint64_t interval_ns, probe_at;
};

struct watcher {
	struct datapath *datapath;
	uint64_t interval_ns;
	int socket, carrier_fd, wake_fd, news_fd;
	struct notices notices;

	pthread_mutex_t lock; /* for what follows */
	struct watched *links; /* by label */
	size_t count;
};

#define for_each_watched(link, watcher)                  \
	for (struct watched * (link) = (watcher)->links; \
	     (link) < (watcher)->links + (watcher)->count; (link)++)

static struct weft_echoes echoes_of(const struct watcher *watcher, uint32_t label)
{
	struct weft_echoes seen = {};

	bpf_map_lookup_elem(watcher->datapath->echoes_fd, &label, &seen);
	return seen;
}

static void probe(struct watcher *watcher, struct watched *link, uint64_t now)
{
	const struct weft_echoes seen = echoes_of(watcher, link->watch.label);
	uint32_t number = liveness_step(&link->liveness, &seen, now);
	struct control_frame frame = { .from = watcher->datapath->settings.node,
				       .to = LINK_NODE(link->watch.peer),
				       .option = WEFT_OPTION_PROBE };

	frame.probe = (struct weft_probe){ htobe16(frame.from), htobe16(frame.to),
					   .sent = htobe32(number) };
	control_send(watcher->socket, &link->watch.exit, &frame);
	/* On a common beat, all links take one wake-up. A pause is never cut to under half. */
	link->probe_at = roundup(now + link->interval_ns / 2, link->interval_ns);
	if (!liveness_is_in_doubt(&link->liveness))
		return;
	link->probe_at = now + link->interval_ns * 2 / 5;
	if (link->liveness.unanswered == 1 &&
	    carrier_is_lost(watcher->socket, link->watch.exit.ifindex))
		liveness_fail(&link->liveness, now);
}

static void on_carrier_lost(int index, void *context)
{
	struct watcher *watcher = context;

	for_each_watched(link, watcher) {
		if (link->watch.exit.ifindex == (uint32_t)index)
			liveness_fail(&link->liveness, clock_ns());
	}
}

/* Returns when the next round is due. */
static uint64_t run_round(struct watcher *watcher)
{
	uint64_t now = clock_ns(), next = now + LONGEST_SLEEP_NS;
	struct weft_labels dead = {};
	struct control_frame notice;

	for_each_watched(link, watcher) {
		if (now >= link->probe_at)
			probe(watcher, link, now);
		if (link->liveness.dead)
			setbit((uint8_t *)&dead, link->watch.label);
		next = MIN(next, link->probe_at);
	}
	notices_set_own(&watcher->notices, &dead);
	/* On dead links too, as they may work in this direction. */
	if (notices_step(&watcher->notices, now, &notice)) {
		for_each_watched(link, watcher)
			control_send(watcher->socket, &link->watch.exit, &notice);
	}
	if (watcher->notices.news)
		eventfd_write(watcher->news_fd, 1);
	watcher->notices.news = false;
	return MIN(next, notices_due(&watcher->notices));
}

static void *run(void *context)
{
	struct watcher *watcher = context;
	struct pollfd fds[] = { { watcher->carrier_fd, POLLIN, 0 },
				{ watcher->datapath->alarms_fd, POLLIN, 0 },
				{ watcher->wake_fd, POLLIN, 0 } };

	setpriority(PRIO_PROCESS, gettid(), NICENESS);
	for (;;) {
		struct timespec timeout;
		uint64_t next;

		if (fds[2].revents)
			eventfd_read(watcher->wake_fd, &(eventfd_t){ 0 });
		if (fds[1].revents)
			notices_read(&watcher->notices);
		pthread_mutex_lock(&watcher->lock);
		if (fds[0].revents)
			carrier_read(watcher->carrier_fd, on_carrier_lost, watcher);
		next = run_round(watcher);
		pthread_mutex_unlock(&watcher->lock);
		timeout = timespec_of(less(next, clock_ns()));
		ppoll(fds, ARRAY_SIZE(fds), &timeout, NULL);
	}
	return NULL;
}

int watcher_start(struct watcher **out, struct datapath *datapath, uint64_t interval_ns,
		  struct error *err)
{
	struct watcher *watcher = xcalloc(1, sizeof(*watcher));
	pthread_t thread;
	int ret;

	*out = watcher;
	watcher->datapath = datapath;
	watcher->interval_ns = interval_ns;
	watcher->socket = control_open();
	watcher->carrier_fd = carrier_open();
	watcher->wake_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
	watcher->news_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
	if (watcher->socket < 0 || watcher->carrier_fd < 0 || watcher->wake_fd < 0 ||
	    watcher->news_fd < 0)
		return error_system(err, errno, "cannot open the sockets that watch links");
	pthread_mutex_init(&watcher->lock, NULL);
	ret = notices_open(&watcher->notices, datapath, err);
	if (ret)
		return ret;
	ret = pthread_create(&thread, NULL, run, watcher);
	return ret ? error_system(err, ret, "cannot start the thread that watches links") : 0;
}

static int order_label(const void *label, const void *link)
{
	return ORDER(*(const uint16_t *)label, ((const struct watched *)link)->watch.label);
}

static struct watched *find(const struct watcher *watcher, uint16_t label)
{
	if (!watcher->count)
		return NULL;
	return bsearch(&label, watcher->links, watcher->count, sizeof(*watcher->links),
		       order_label);
}

static struct watched renew(const struct watcher *watcher, const struct watch *watch)
{
	const struct watched *old = find(watcher, watch->label);
	uint64_t now = clock_ns(), both_ways = 2 * control_probe_bits(&watch->exit);
	struct watched link = {};

	if (old && old->watch.peer == watch->peer) {
		link = *old;
	} else {
		const struct weft_echoes seen = echoes_of(watcher, watch->label);

		liveness_start(&link.liveness, &seen, now + FIRST_ECHO_NS + 4 * watch->delay_ns);
		if (watch->was_dead)
			liveness_fail(&link.liveness, now);
	}
	if (!watch->carrier)
		liveness_fail(&link.liveness, now);
	link.watch = *watch;
	link.interval_ns = MAX(watcher->interval_ns, both_ways * NS_PER_SEC / MAX(watch->rate, 1));
	link.probe_at = MIN(link.probe_at, now + link.interval_ns);
	return link;
}

void watcher_set(struct watcher *watcher, const struct watch *watches, size_t count)
{
	struct watched *links = xcalloc(count, sizeof(*links));

	pthread_mutex_lock(&watcher->lock);
	for (size_t i = 0; i < count; i++)
		links[i] = renew(watcher, &watches[i]);
	free(watcher->links);
	watcher->links = links;
	watcher->count = count;
	pthread_mutex_unlock(&watcher->lock);
	eventfd_write(watcher->wake_fd, 1);
}

bool watcher_is_dead(struct watcher *watcher, uint16_t label)
{
	const struct watched *link;
	bool dead;

	pthread_mutex_lock(&watcher->lock);
	link = find(watcher, label);
	dead = link && link->liveness.dead;
	pthread_mutex_unlock(&watcher->lock);
	return dead;
}

int watcher_news_fd(const struct watcher *watcher)
{
	return watcher->news_fd;
}
