/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The node's name in the store. A thread keeps it live, so a busy daemon does not look dead. */
#ifndef WEFTD_LEASE_H
#define WEFTD_LEASE_H

#include "weftd/daemon.h"

struct lease;

int lease_open(const struct daemon *daemon, struct lease **lease, struct error *err);
/* Blocks. From its first success on, the process ends if another daemon comes by the name. */
int lease_take(struct lease *lease, struct error *err);
/* The same without blocking: the thread takes the name when it can. */
void lease_keep(struct lease *lease);

#endif
