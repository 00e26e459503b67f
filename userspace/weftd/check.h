/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What only a command's own node can tell, asked before anything is stored. */
#ifndef WEFTD_CHECK_H
#define WEFTD_CHECK_H

#include "weftd/report.h"

/* Whether check_command() has anything to say about it. */
bool check_is_needed(const struct command *command);
/*
 * For a link that is given no rate, there is a row with its interface's speed as RATE, if known.
 * For a port, there is one with its interface's MTU.
 */
int check_command(struct daemon *daemon, const struct command *command, row_fn *emit, void *context,
		  struct error *err);

#endif
