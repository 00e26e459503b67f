/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The end of a transaction, where traffic leaves the nodes that it has drained. */
#ifndef FABRIC_DRAIN_H
#define FABRIC_DRAIN_H

#include "api/command.h"
#include "fabric/fabric.h"

/* fabric_heal(), which fails if a switch that passed such a node does not fit elsewhere. */
int drain_and_heal(const struct fabric *before, struct fabric *draft,
		   const struct command *commands, size_t count, struct error *err);

#endif
