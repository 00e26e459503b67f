/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * One bridge whose ports are on many nodes: the engine, and the leases that it gives to the ports'
 * gates. Every node of a switch has one, and the owner's leads. Does no I/O and reads no clock.
 *
 * Three rules keep out loops.
 *  - While a port that should discard may still forward, no port opens and no BPDU goes out.
 *  - A lease runs from when the owner last knew that it was the only one: all ports were following
 *    it, or the store named it.
 *  - A new owner starts when all ports follow it, or when all of another's leases must have ended.
 */
#ifndef STP_BRIDGE_H
#define STP_BRIDGE_H

#include <uthash.h>

#include "base/util.h"
#include "stp/orders.h"

#define STP_BEAT_NS (NS_PER_SEC / 2)

/* A port, as the owner knows it. Times are by the owner's clock. */
struct stp_seat {
	struct stp_port port;
	struct stp_place {
		uint16_t node, number;
	} place;
	bool wanted;
	bool leaving; /* it has been deleted, but may still forward */
	bool order_due;
	uint64_t epoch; /* of its gate, as the engine has it; STP_NO_EPOCH while it is silent */
	struct stp_report report;
	uint64_t reported_at;
	uint64_t received; /* the last BPDU that the engine got, by the gate's clock */
	struct stp_order order; /* the last */
	uint64_t bpdu_sent_at;
	uint64_t changes; /* of the topology, up to which its addresses have been seen to */
	uint64_t opened_at, open_until; /* the last order to forward, and how long it may do so */
	UT_hash_handle hh;
};

typedef void stp_send_fn(uint32_t node, const struct stp_order *order, void *context);

/* Starts as zeroes but for the first three, and then needs stp_bridge_configure(). */
struct stp_bridge {
	uint32_t vni;
	stp_send_fn *send;
	void *context;

	struct stp stp;
	struct stp_seat *seats;
	uint64_t term; /* 0 unless it leads */
	bool running;
	unsigned int beats;
	uint64_t stamp;
	uint64_t sure_at; /* when it last knew that it was the only owner */
	uint64_t elected_at; /* the same, from the store alone */
	uint64_t alone_at; /* if it is named until then, no other owner has a lease out */
	uint64_t longer_leases_end; /* from before the hello time was shortened */
};

/* Configure the bridge, then each port; those left out go with the sweep. */
void stp_bridge_configure(struct stp_bridge *bridge, const struct stp_config *config, uint64_t now);
void stp_bridge_want_port(struct stp_bridge *bridge, struct stp_place place,
			  const struct stp_port_config *config);
void stp_bridge_sweep(struct stp_bridge *bridge, uint64_t now);
void stp_bridge_free(struct stp_bridge *bridge);

/* With a random term; 0 resigns. */
void stp_bridge_lead(struct stp_bridge *bridge, uint64_t term);
/* Whether the store should be asked who is live. */
bool stp_bridge_is_unsure(const struct stp_bridge *bridge, uint64_t now);
/* The store, asked at `asked_at`, has named this node. */
void stp_bridge_elect(struct stp_bridge *bridge, uint64_t asked_at, uint64_t now);
void stp_bridge_hear(struct stp_bridge *bridge, uint32_t node, const struct stp_report *report,
		     uint64_t now);
/* Every STP_BEAT_NS. */
void stp_bridge_beat(struct stp_bridge *bridge, uint64_t now);

/*
 * Sends the orders that are due. Call it after any number of the calls above, and at the time that
 * it returns, unless that is 0.
 */
uint64_t stp_bridge_settle(struct stp_bridge *bridge, uint64_t now);

/*
 * After settling. Names, once each, the ports that have fallen silent and missed a topology change,
 * whose addresses the other nodes are to flush. False when there are no more.
 */
bool stp_bridge_take_unflushed(struct stp_bridge *bridge, struct stp_place *place);

/* Its number, or 0 on the root. */
uint16_t stp_bridge_root_port(const struct stp_bridge *bridge);

#endif
