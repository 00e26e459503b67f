/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The thread that finds dead links: by carrier, by probes, and from other nodes' notices. It takes
 * routes off them and tells the other nodes by itself, whatever the daemon is busy with.
 */
#ifndef PROBE_WATCHER_H
#define PROBE_WATCHER_H

#include "datapath/datapath.h"

#define WATCHER_DEFAULT_INTERVAL_NS (25 * NS_PER_MS)

struct watcher;

/* A link whose far end is known. */
struct watch {
	uint16_t label;
	uint32_t peer;
	struct weft_exit exit;
	bool carrier;
	bool was_dead; /* to an earlier weftd */
	uint64_t delay_ns;
	uint64_t rate; /* that probes and echoes may take */
};

int watcher_start(struct watcher **watcher, struct datapath *datapath, uint64_t interval_ns,
		  struct error *err);

/* Replaces the links, given by rising label. One whose peer is the same keeps its state. */
void watcher_set(struct watcher *watcher, const struct watch *watches, size_t count);
bool watcher_is_dead(struct watcher *watcher, uint16_t label);

/* An eventfd, which counts the times that some link in the fabric has died or come back. */
int watcher_news_fd(const struct watcher *watcher);

#endif
