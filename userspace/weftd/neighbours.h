/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Finds who is at the far end of each link, and keeps what this node sees of its links in the
 * store. */
#ifndef WEFTD_NEIGHBOURS_H
#define WEFTD_NEIGHBOURS_H

#include "weftd/daemon.h"

int neighbours_start(struct daemon *daemon, struct error *err);
void neighbours_review_soon(struct daemon *daemon);
/* All is stored, and each new link has found its neighbour or has had its time to. */
bool neighbours_settled(const struct daemon *daemon);

#endif
