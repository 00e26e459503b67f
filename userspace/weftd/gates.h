/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Runs the gates of stp/gate.h for this node's ports, between the datapath and their owners. */
#ifndef WEFTD_GATES_H
#define WEFTD_GATES_H

#include "stp/gate.h"
#include "weftd/daemon.h"

/* Sends a report to whoever the switch's ports now follow. */
typedef void gates_report_fn(struct daemon *daemon, const struct stp_report *report);

/* Adopts what the datapath has. */
void gates_start(struct daemon *daemon, gates_report_fn *report);

/* After a reconcile, state each port that has spanning tree. The others go with the sweep. */
void gates_want(struct daemon *daemon, const struct vswitch *sw, const struct port *port);
void gates_sweep(struct daemon *daemon);

/* False if the port has no gate. */
bool gates_obey(struct daemon *daemon, const struct stp_order *order);
/* Has the port report, though nobody has asked. */
void gates_prompt(struct daemon *daemon, uint32_t vni, uint16_t port);
/* Of root ports, as the kernel can put its news off for a second. Then call sync_interfaces(). */
void gates_fetch_carriers(struct daemon *daemon);

/* Adds to the row of a port of this node, if that has a gate. */
void gates_put_row(struct daemon *daemon, struct nlmsghdr *row, uint32_t vni, uint16_t port,
		   bool stats);

#endif
