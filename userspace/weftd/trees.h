/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Runs the bridges of stp/bridge.h, one for each switch with spanning tree and a port here. */
#ifndef WEFTD_TREES_H
#define WEFTD_TREES_H

#include "stp/bridge.h"
#include "weftd/daemon.h"

/* After the punts and the addresses. */
void trees_start(struct daemon *daemon);
/* After a reconcile. */
void trees_review(struct daemon *daemon);
/* Takes a PEER_TREE_ORDER or a PEER_TREE_REPORT. */
void trees_hear(struct daemon *daemon, uint32_t node, const struct nlmsghdr *message);

/* NULL unless this node runs the switch's engine. */
const struct stp_bridge *trees_running(const struct daemon *daemon, uint32_t vni);

#endif
