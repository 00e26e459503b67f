/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Turns the settings of a port and its switch into what the datapath checks. */
#ifndef DATAPATH_POLICY_H
#define DATAPATH_POLICY_H

#include "datapath/datapath.h"
#include "fabric/fabric.h"

/*
 * Writes the policy of a port of this node, unless it is plain, and adds the flags that lead to it
 * to `entry` and `exit`. Returns a negative errno if it fails.
 */
int policy_want(struct datapath *datapath, const struct vswitch *sw, const struct port *port,
		struct weft_port *entry, struct weft_exit *exit);

/* Writes which VLANs each other node has a port in, so that floods go only there. */
int policy_want_nodes(struct datapath *datapath, const struct vswitch *sw);

/* Once no port leads to them. */
void policy_sweep(struct datapath *datapath);

#endif
