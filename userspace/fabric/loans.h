/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Gives degraded switches the best paths that are left, and lends them what nobody has reserved. */
#ifndef FABRIC_LOANS_H
#define FABRIC_LOANS_H

#include "fabric/routing.h"

/* In place of all earlier loans. A switch for which nothing changes is left as it is. */
void loans_renew(struct fabric *draft, struct routing_graph *graph, struct ledger *ledger);

#endif
