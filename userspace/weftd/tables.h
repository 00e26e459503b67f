/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Rows for what a switch has learned: its addresses and its groups. */
#ifndef WEFTD_TABLES_H
#define WEFTD_TABLES_H

#include "weftd/report.h"

struct table_report {
	struct daemon *daemon;
	const struct command *command; /* an FDB_GET or an MDB_GET */
	const struct vswitch *sw;
	uint32_t node; /* whose ports it is about */
	bool own; /* that is this node, and not one that it stands in for */
	row_fn *emit;
	void *context;
};

void tables_report(struct table_report *report);
/* The counters of a port of this node. */
void tables_put_port_stats(struct daemon *daemon, struct nlmsghdr *row, const struct vswitch *sw,
			   uint16_t port);

#endif
