/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The queues in which frames wait: one HTB qdisc, with a class for each meter. */
#ifndef HOST_QDISCS_H
#define HOST_QDISCS_H

#include "host/host.h"

struct shaping {
	uint64_t rate; /* bit/s */
	uint64_t burst_ns;
	uint16_t overhead; /* bytes that each frame costs beyond its own */
};

/* Leaves one that is there as it is. A class holds as many frames as the device's queue length. */
int qdisc_add_htb(struct host *host, int index, uint32_t handle);
/* The device then sends each frame at once, in the sender's order. */
int qdisc_remove_queue(struct host *host, int index);

int qdisc_set_class(struct host *host, int index, uint32_t class, const struct shaping *shaping);
int qdisc_delete_class(struct host *host, int index, uint32_t class);

/* Whether anyone has a filter on the interface's clsact. */
bool qdisc_has_filters(struct host *host, int index);
/* Whether an ingress filter of this priority is of another kind, or only for some protocols. */
bool qdisc_has_other_kind(struct host *host, int index, uint16_t priority, const char *kind);

#endif
