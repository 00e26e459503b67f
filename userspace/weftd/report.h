/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Makes the rows that answer a GET. Each row belongs to one node, which knows most about it. */
#ifndef WEFTD_REPORT_H
#define WEFTD_REPORT_H

#include "weftd/daemon.h"

#define EVERY_NODE 0

/* What other nodes have said, for rows that the asking node makes itself. */
struct tallies {
	struct path_tally *paths;
	struct root_tally *roots;
};

typedef void row_fn(struct nlmsghdr *row, void *context);

/* Fails if the command names something that does not exist. */
int report_check_names(const struct fabric *fabric, const struct command *command,
		       struct error *err);
/* The nodes to ask. None if the store has all of the answer. */
struct node_set report_sources(const struct daemon *daemon, const struct command *command);

/* For paths and switches, these are not yet rows: they go into the tallies for report_tallied(). */
void report_own(struct daemon *daemon, const struct command *command, row_fn *emit, void *context);
/* As much as is known without asking, for one node or EVERY_NODE. */
void report_stored(struct daemon *daemon, const struct command *command, uint32_t node,
		   row_fn *emit, void *context);
void report_tallied(struct daemon *daemon, const struct command *command, struct tallies tallies,
		    row_fn *emit, void *context);

#endif
