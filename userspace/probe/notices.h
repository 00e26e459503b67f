/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Which links are dead, as each node tells all the others over the links themselves. A notice is
 * repeated while it names any, and lapses when it is not: so no lost notice and no node's death
 * leaves a link dead for good.
 */
#ifndef PROBE_NOTICES_H
#define PROBE_NOTICES_H

#include "datapath/datapath.h"
#include "probe/control.h"

struct notices {
	struct datapath *datapath;
	struct ring_buffer *alarms;
	bool news; /* routes have been told of a change; for the caller to clear */

	struct weft_labels own;
	uint64_t serial, send_at, pause_ns;

	uint64_t lapses_at[WEFT_MAX_NODES + 1], first_lapse_at;
};

/* Takes up what the datapath has heard so far. */
int notices_open(struct notices *notices, struct datapath *datapath, struct error *err);
/* Call it when the datapath's `alarms_fd` is readable. */
void notices_read(struct notices *notices);
void notices_set_own(struct notices *notices, const struct weft_labels *dead);

/* Returns whether a notice is to go on every link now, and makes it. */
bool notices_step(struct notices *notices, uint64_t now, struct control_frame *frame);
/* When the next step is due, or UINT64_MAX. */
uint64_t notices_due(const struct notices *notices);

#endif
