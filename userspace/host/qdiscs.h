/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Traffic control: the HTB qdisc in which frames wait, and the clsacts that run our programs. */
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

/* Gives -EEXIST if there is one, or an ingress qdisc, which serves as well. */
int qdisc_add_clsact(struct host *host, int index);
int qdisc_delete_clsact(struct host *host, int index);

struct filter {
	uint32_t chain;
	uint32_t handle; /* 0 in the entry that stands for its priority as a whole */
	uint32_t program; /* its id */
	uint16_t priority;
	bool is_bpf; /* and for all protocols; only then can ours share its priority */
};

struct filters {
	struct filter *of; /* those of a chain are in the order in which they run */
	size_t count;
};

/* The caller frees the list, even after a failure. */
int qdisc_list_filters(struct host *host, int index, bool egress, struct filters *filters);
/* Replaces one of the same priority and handle without a gap. A new one is first in its priority.
 */
int qdisc_set_filter(struct host *host, int index, bool egress, const struct filter *filter,
		     int program_fd, const char *name);
int qdisc_delete_filter(struct host *host, int index, bool egress, const struct filter *filter);

#endif
