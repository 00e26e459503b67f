/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What links leave of their MTU for a tenant, whose frames may have two VLAN tags on top of it. */
#ifndef FABRIC_MTU_H
#define FABRIC_MTU_H

#include "fabric/fabric.h"

struct mtu_limit {
	uint32_t mtu;
	uint32_t link; /* that sets it */
	uint32_t overhead; /* by how much that link's own is more */
};

#define MTU_UNLIMITED ((struct mtu_limit){ .mtu = UINT32_MAX })

/* Lowers `limit` to what these paths carry. */
void mtu_limit_by(struct mtu_limit *limit, const struct fabric *fabric, const struct path *paths,
		  size_t count);
/* Of its paths and standbys. */
struct mtu_limit mtu_of_switch(const struct fabric *fabric, const struct vswitch *sw);

/* What a link to this far end needs for a tenant to have 1500, on a path of so many links. */
uint32_t mtu_needed(const struct ip_address *remote, uint32_t hops);
/* The same for each of fabric->links and the longest path over it, or one link. To be freed. */
uint32_t *mtu_needs(const struct fabric *fabric);

#endif
