/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What links leave of their MTU for a tenant, whose frames may have two VLAN tags on top of it. */
#ifndef FABRIC_MTU_H
#define FABRIC_MTU_H

#include <linux/netlink.h>

#include "base/error.h"
#include "fabric/fabric.h"

struct mtu_limit {
	uint32_t mtu;
	uint32_t overhead; /* by how much the link's own is more */
	const struct link *link; /* that sets it; lasts as long as its fabric */
};

#define MTU_UNLIMITED ((struct mtu_limit){ .mtu = UINT32_MAX })

/* Lowers `limit` to what these paths carry. */
void mtu_limit_by(struct mtu_limit *limit, const struct fabric *fabric, const struct path *paths,
		  size_t count);
/* Of its paths and standbys. */
struct mtu_limit mtu_of_switch(const struct fabric *fabric, const struct vswitch *sw);

/* These take the MTUs of a port's switch and of its interface. */
uint32_t mtu_of_port(uint32_t switch_mtu, uint32_t dev_mtu);
/* Whether its hosts may send more than it carries. */
bool mtu_is_narrow(uint32_t switch_mtu, uint32_t dev_mtu);

/* What each of fabric->links needs for tenants to have 1500. To be freed. */
uint32_t *mtu_needs(const struct fabric *fabric);
/* Puts into a port's row its MTU, and any link that keeps that down. */
void mtu_put_port(struct nlmsghdr *row, const struct fabric *fabric, struct mtu_limit limit,
		  uint32_t dev_mtu);
/* Leaves a warning if a port on such an interface is narrow. */
void mtu_warn(const struct fabric *fabric, const struct vswitch *sw, uint32_t dev_mtu,
	      struct error *warning);

#endif
