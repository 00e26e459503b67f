/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * What passes between a switch's bridge, on its owner, and the gate of one port, on that port's
 * node. Each message states all there is to say, so any may be lost. Every order gets a report.
 */
#ifndef STP_ORDERS_H
#define STP_ORDERS_H

#include "stp/stp.h"

#define STP_NO_EPOCH 0

struct stp_order {
	uint32_t vni;
	uint16_t port;
	bool elected; /* the store has lately named the sender as the owner */
	uint64_t term; /* tells one run of a bridge from all others */
	uint64_t stamp; /* the owner's clock */

	/* The rest holds only for a gate in this epoch. Times are by the gate's clock. */
	uint64_t epoch;
	uint64_t until, heeded; /* for struct weft_gate */
	uint64_t flush_stamp; /* of the first order that had this flush */
	uint64_t changes;
	uint8_t state; /* enum weft_stp_state */
	uint8_t flush; /* enum stp_flush */
	bool has_bpdu;
	struct stp_bpdu bpdu; /* to be sent once the port is in that state */
	struct stp_memory memory;
};

struct stp_report {
	uint32_t vni;
	uint16_t port;
	uint8_t state; /* enum weft_stp_state */
	bool enabled;
	uint64_t term, stamp; /* of the last order */
	uint64_t epoch; /* a gate starts another when it closes by itself, or its link comes up */
	uint64_t clock;
	uint64_t ordered_at; /* when it got `memory`; 0 if that was in an earlier epoch */
	uint64_t changes;
	uint64_t bpdu_at; /* of the last that came; 0 once it has been heeded */
	struct stp_bpdu bpdu;
	struct stp_memory memory;
};

#endif
