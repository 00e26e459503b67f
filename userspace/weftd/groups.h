/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Runs snooping/snooping.h for each switch that snoops and has a port on this node. */
#ifndef WEFTD_GROUPS_H
#define WEFTD_GROUPS_H

#include "snooping/snooping.h"
#include "weftd/daemon.h"

/* Adopts what the datapath has. After punts_start(). */
void groups_start(struct daemon *daemon);
/* After a reconcile: follows the switches' ports and settings. */
void groups_review(struct daemon *daemon);
/* NULL unless it snoops here. */
struct snooping *groups_of(const struct daemon *daemon, uint32_t vni);

#endif
