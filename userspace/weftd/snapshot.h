/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * A copy of the replica in one of the datapath's maps, from which the next daemon can go on while
 * etcd is away. A thread writes it, shortly after each change. With SQLite there is none.
 */
#ifndef WEFTD_SNAPSHOT_H
#define WEFTD_SNAPSHOT_H

#include "weftd/daemon.h"

void snapshot_start(struct daemon *daemon);
/* Before each reconcile. */
void snapshot_review(struct daemon *daemon);
/* For a daemon that is about to end, and whose successor must ask the store. */
void snapshot_disown(const struct daemon *daemon);

/*
 * False unless there is a whole one, of this node and of the very revision that the datapath runs.
 * `dead` is what the earlier daemon knew of its own links.
 */
bool snapshot_read(struct daemon *daemon, struct replica *replica, struct weft_labels *dead);

#endif
