/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef WEFTD_TRANSACTION_H
#define WEFTD_TRANSACTION_H

#include "weftd/server.h"

int transactions_open(struct daemon *daemon, struct error *err);
/* Just before the process ends. */
void transactions_close(struct daemon *daemon);

/* Takes over the commands. Transactions run one at a time, in the order that they came. */
void transaction_start(struct daemon *daemon, struct command *commands, size_t count,
		       struct requester requester);

#endif
