/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A switch as a spanning tree bridge. Every node works out the same. */
#ifndef FABRIC_SPANNING_H
#define FABRIC_SPANNING_H

#include "fabric/fabric.h"
#include "stp/stp.h"

/* Its address is a local one that lasts as long as the switch, and no other in the fabric has. */
struct stp_config spanning_config(const struct fabric *fabric, const struct vswitch *sw);

/* One for each port, in their order. The caller frees them. */
struct stp_port_config *spanning_port_configs(const struct vswitch *sw);

uint32_t spanning_cost(const struct port *port);

#endif
