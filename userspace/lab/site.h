/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A lab while it is being made: first its hardware, and then the fabric on that. */
#ifndef LAB_SITE_H
#define LAB_SITE_H

#include <signal.h>

#include "lab/process.h"
#include "topology/topology.h"

struct site {
	struct topology topology;
	struct state state;
	const char *resequencer, *probe; /* or NULL to let each daemon choose */
	int *node_netns; /* a descriptor for each node, or -1 */
	sigset_t interrupts; /* held back until there is nothing to leave behind */
	struct error *err;
};

/* Namespaces, interfaces and wires. */
int site_make_hardware(struct site *site);
/* Daemons, links and the file's batch. */
int site_start_fabric(struct site *site);

/* Fails if the user has asked to stop. */
static inline int site_check_interrupt(const struct site *site)
{
	sigset_t pending;

	sigpending(&pending);
	sigandset(&pending, &pending, &site->interrupts);
	return sigisemptyset(&pending) ? 0 : error_set(site->err, WEFT_FAILED, "interrupted");
}

#endif
