/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Turns a switch's paths into the datapath's form. Pure. */
#ifndef DATAPATH_ROUTE_H
#define DATAPATH_ROUTE_H

#include <weft/maps.h>

#include "fabric/fabric.h"

/* All of the route from one node to another but its epoch, its flags and its place in a flood. */
void route_build(struct weft_route *route, const struct fabric *fabric, const struct vswitch *sw,
		 uint32_t from, uint32_t to);

/* For the switch's routes on a node. */
uint16_t route_budget(const struct fabric *fabric, const struct vswitch *sw, uint32_t node);

#endif
