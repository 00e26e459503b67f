/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Turns a switch's paths into the datapath's form. Pure. */
#ifndef DATAPATH_ROUTE_H
#define DATAPATH_ROUTE_H

#include <weft/maps.h>

#include "fabric/failover.h"

/* All of the route over one or more paths but its epoch, its flags and its place in a flood. */
void route_build(struct weft_route *route, const struct fabric *fabric, const struct vswitch *sw,
		 const struct path *paths, uint32_t count);

/* Whether one of its paths crosses a link that is dead or gone. */
bool route_is_broken(const struct weft_route *route, const struct fabric *fabric,
		     const struct faults *faults, uint32_t from);

/* For the switch's routes on a node. */
uint16_t route_budget(const struct fabric *fabric, const struct vswitch *sw, uint32_t node);

#endif
