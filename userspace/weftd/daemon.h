/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What the parts of weftd share. All of it lasts as long as the process, in one event loop. */
#ifndef WEFTD_DAEMON_H
#define WEFTD_DAEMON_H

#include <libmnl/libmnl.h>
#include <stdalign.h>

#include "base/times.h"
#include "channel/channel.h"
#include "datapath/datapath.h"
#include "store/replica.h"

struct daemon {
	struct event_base *events;
	const char *name, *store_path;
	uint32_t node;
	struct host host;
	struct replica replica;
	struct datapath datapath;
	struct channel *channel;
	uint64_t bad_requests;
	uint64_t probe_interval_ns; /* 0 for the default */

	struct addresses *addresses;
	struct neighbours *neighbours;
	struct observations *observations;
	struct probes *probes;
	struct server *server;
	struct sync *sync;
	struct transactions *transactions;
};

/* Room for one message. */
struct message_buffer {
	alignas(struct nlmsghdr) char bytes[MESSAGE_SIZE];
};

/* Some of the nodes. */
struct node_set {
	uint8_t bits[howmany(WEFT_MAX_NODES + 1, NBBY)];
};

#define for_each_node_in(node, set)                                 \
	for (uint32_t node = 1; (node) <= WEFT_MAX_NODES; (node)++) \
		if (isset((set)->bits, node))

static inline void timer_start(struct event *timer, uint64_t ns)
{
	struct timeval delay = timeval_of(ns);

	event_add(timer, &delay);
}

#endif
