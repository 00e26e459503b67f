/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Adds what the store knows of an object to a row. What only its node knows is left to weftd. */
#ifndef FABRIC_ROWS_H
#define FABRIC_ROWS_H

#include <linux/netlink.h>

#include "fabric/fabric.h"

/* NODE RESEQUENCER ID CONTROL DRAIN [RULES] */
void row_put_node(struct nlmsghdr *row, const struct node *node);
/* FROM [TO] DEV [PEER [LOCAL]] STATE [REASON] HOOK RATE CAPACITY RESERVED MTU ID */
void row_put_link(struct nlmsghdr *row, const struct fabric *fabric, const struct link *link,
		  uint64_t reserved);
/* SWITCH TENANT MODE STATE AGEING PROTECT [PROTECTED] ID, and its settings */
void row_put_switch(struct nlmsghdr *row, const struct fabric *fabric, const struct vswitch *sw);
/* SWITCH PORT NODE DEV IN OUT, and its settings */
void row_put_port(struct nlmsghdr *row, const struct fabric *fabric, const struct vswitch *sw,
		  const struct port *port);
/* SWITCH NODES DEVS SHARE */
void row_put_path(struct nlmsghdr *row, const struct fabric *fabric, const struct vswitch *sw,
		  const struct path *path);

#endif
