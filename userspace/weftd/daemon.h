/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What the parts of weftd share. All of it lasts as long as the process, in one event loop. */
#ifndef WEFTD_DAEMON_H
#define WEFTD_DAEMON_H

#include <err.h>
#include <libmnl/libmnl.h>
#include <stdalign.h>
#include <unistd.h>

#include "base/times.h"
#include "channel/channel.h"
#include "datapath/datapath.h"
#include "store/replica.h"

/* A weftd that has just been killed holds on to its ports while the kernel ends its tcx links. */
#define PREDECESSOR_PATIENCE_NS NS_PER_SEC
#define PREDECESSOR_POLL_US 10000

/* Some of the nodes. */
struct node_set {
	uint8_t bits[howmany(WEFT_MAX_NODES + 1, NBBY)];
};

struct daemon {
	struct event_base *events;
	const char *name;
	struct store_config store;
	uint32_t node;
	struct host host;
	struct error not_ready; /* why it cannot yet serve requests, or WEFT_DONE */
	struct replica replica;
	struct error store_failure; /* why the replica may be out of date, or WEFT_DONE */
	struct node_set live; /* at the last follower_census() */
	struct weft_labels found_dead; /* by the daemon whose snapshot it started from */
	struct datapath datapath;
	struct channel *channel;
	uint64_t bad_requests;
	uint64_t probe_interval_ns; /* 0 for the default */

	struct addresses *addresses;
	struct calls *calls;
	struct follower *follower;
	struct gates *gates;
	struct groups *groups;
	struct neighbours *neighbours;
	struct observations *observations;
	struct owners *owners;
	struct probes *probes;
	struct punts *punts;
	struct server *server;
	struct snapshot *snapshot;
	struct sync *sync;
	struct transactions *transactions;
	struct trees *trees;
};

/* Room for one message. */
struct message_buffer {
	alignas(struct nlmsghdr) char bytes[MESSAGE_SIZE];
};

#define for_each_node_in(node, set)                                 \
	for (uint32_t node = 1; (node) <= WEFT_MAX_NODES; (node)++) \
		if (isset((set)->bits, node))

/* exit() would take libraries apart under the other threads. */
static inline _Noreturn void daemon_fail(const struct error *err)
{
	warnx("%s", err->text);
	_exit(err->status ?: WEFT_FAILED);
}

static inline void timer_start(struct event *timer, uint64_t ns)
{
	struct timeval delay = timeval_of(ns);

	event_add(timer, &delay);
}

#endif
