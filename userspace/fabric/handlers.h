/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What each command does to a draft, short of admission. One that fails has changed nothing. */
#ifndef FABRIC_HANDLERS_H
#define FABRIC_HANDLERS_H

#include "api/command.h"
#include "fabric/ledger.h"

/* Keeps the ledger in step with the draft. */
int handlers_run(struct fabric *draft, struct ledger *ledger, const struct command *command,
		 struct error *err);

#endif
