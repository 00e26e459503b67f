/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Carries out commands on a copy of the fabric, admission included. Pure. */
#ifndef FABRIC_CHANGE_H
#define FABRIC_CHANGE_H

#include "api/command.h"
#include "fabric/fabric.h"

/*
 * Each LINK_* and PORT_ADD command must have its NODE, and LINK_ADD its RATE. A new link has
 * nothing observed. Each switch whose ports or protection changed is admitted once, at its last
 * such command. What it has given up before then is free for the commands in between. At the end
 * the fabric is healed, which is also when traffic leaves a drained node.
 * After a failure, `err` has the line and the draft is only fit to be freed.
 */
int fabric_change(struct fabric *draft, const struct command *commands, size_t count,
		  struct error *err);

/*
 * The same in steps, for many transactions on one draft without a count of the whole fabric for
 * each, and with no healing. Nothing else may change the draft in between. After a failure the
 * caller must delete each switch that the transaction named before it goes on.
 */
struct change;

struct change *change_begin(struct fabric *draft);
int change_apply(struct change *change, const struct command *commands, size_t count,
		 struct error *err);
void change_end(struct change *change);

#endif
