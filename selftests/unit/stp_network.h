/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * A simulated network of bridges, each spread over nodes as a switch is. It runs the engine, the
 * leases and the datapath's rule for a gate, and fails the test when a port opens a loop.
 */
#ifndef UNIT_STP_NETWORK_H
#define UNIT_STP_NETWORK_H

#include "asserts.h"
#include "stp/bridge.h"
#include "stp/gate.h"

#define NET_BRIDGES 8
#define NET_PORTS 12
#define NET_NODES 3
#define NET_LANS 128 /* by letter */
#define NO_LAN '-'

enum net_health {
	NET_WELL,
	NET_DEAD, /* its daemon; the datapath goes on */
	NET_STALLED,
	NET_CUT_OFF, /* from the other daemons and the store, while frames still cross */
	NET_UNHEARD, /* the same, but it reaches the store */
};

struct net_port {
	struct stp_port_config config;
	char lan;
	uint64_t link; /* 0 while it is down */
	bool guard;
	struct stp_gate gate;
	struct weft_news news;
	unsigned int flushes, idle_flushes, closings;
	struct stp_bpdu last_sent;
};

struct net_node {
	struct net_bridge *of;
	struct stp_bridge bridge;
	enum net_health health;
	uint64_t ill_since, clock_offset, ordered_at, again_at;
	uint64_t delay; /* of its messages to other nodes */
	uint32_t leader;
	struct net_event *backlog;
};

/* Port i is on node i % node_count. */
struct net_bridge {
	struct stp_config config;
	struct net_port ports[NET_PORTS];
	struct net_node nodes[NET_NODES];
	unsigned int port_count, node_count;
};

struct net {
	struct net_bridge bridges[NET_BRIDGES];
	unsigned int bridge_count;
	uint64_t now, last_link;
	uint64_t lan_delays[NET_LANS];
	bool store_is_down;
	struct net_event *events;
	char story[64]; /* for the message of a failure */
};

extern struct net net;

/* Also frees the last network. */
void net_reset(void);
/* `lans` is like "a b/5 -": a letter for each port's LAN, perhaps with its cost. */
struct net_bridge *net_add(uint64_t id, bool rapid, uint32_t cost, const char *lans);
/* After all are added and their fields set. A LAN of more than two ports is shared. */
void net_start(void);
void net_run(double seconds);

/* After a change to the configuration of a bridge or its ports. */
void net_configure(struct net_bridge *bridge);
void net_set_priority(struct net_bridge *bridge, uint16_t priority);
void net_set_link(struct net_bridge *bridge, unsigned int port, bool up);
void net_set_lan(char lan, bool up);
void net_set_health(struct net_bridge *bridge, unsigned int node, enum net_health health);
void net_inject(struct net_bridge *bridge, unsigned int port, const uint8_t *frame, size_t size);

enum weft_stp_state net_state(const struct net_bridge *bridge, unsigned int port);
/* Of the node that runs it. */
const struct stp *net_engine(const struct net_bridge *bridge);
/*
 * For each bridge a letter for each port and then its cost, as in "DD 0, RA 10". The letters are
 * for Root, Designated, Alternate and Backup, or x; small if the state does not yet fit the role.
 */
const char *net_describe(void);
/* Whether forwarding ports join all bridges and LANs that links join. */
bool net_is_spanned(void);

#endif
