/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Only a switch's owner knows its root, so the daemon that is asked for the switch's row asks it.
 */
#ifndef WEFTD_ROOTS_H
#define WEFTD_ROOTS_H

#include "weftd/report.h"

/* What owners have said so far. NULL is empty. */
struct root_tally;

/* Says nothing unless this node runs the switch's engine; else a message for roots_tally_add(). */
void roots_tell(struct daemon *daemon, const struct vswitch *sw, row_fn *emit, void *context);

void roots_tally_add(struct root_tally **tally, const struct nlmsghdr *message);
void roots_tally_free(struct root_tally **tally);

/* Adds to the row of a switch that runs spanning tree its id, and what its owner has said. */
void roots_put_row(struct nlmsghdr *row, struct root_tally *tally, const struct fabric *fabric,
		   const struct vswitch *sw);

#endif
