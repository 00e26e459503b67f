/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * A port's side of spanning tree, on its own node. It carries out the owner's orders, and keeps
 * what the next owner needs to go on. Does no I/O and reads no clock.
 *
 * Call stp_gate_review() before each of the others. After them, give the gate to the datapath
 * before a BPDU or a report goes out.
 */
#ifndef STP_GATE_H
#define STP_GATE_H

#include <weft/gate.h>

#include "stp/orders.h"

/* Starts as zeroes, with a random epoch. The datapath holds it for the next daemon. */
struct stp_gate {
	struct weft_gate datapath;
	struct stp_report report;
	uint64_t link; /* differs each time that it has come up; 0 while it is down */
	bool guarded; /* BPDU guard has shut it */
	uint64_t down_at;
	uint64_t flush_stamp;
	uint64_t bpdus_out;
};

_Static_assert(sizeof(struct stp_gate) <= sizeof(struct weft_gate_entry), "the datapath has room");

/* Returns whether a new epoch has begun. The port's addresses are then to be flushed. */
bool stp_gate_review(struct stp_gate *gate, uint64_t link, bool guard, const struct weft_news *news,
		     uint64_t now);

/* `at` is when the datapath got it. */
void stp_gate_receive(struct stp_gate *gate, const struct stp_bpdu *bpdu, uint64_t at);

struct stp_duties {
	enum stp_flush flush;
	bool send_bpdu;
	bool tree_has_changed;
};

struct stp_duties stp_gate_obey(struct stp_gate *gate, const struct stp_order *order,
				const struct weft_news *news);

#endif
