/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef WEFTD_SHOW_H
#define WEFTD_SHOW_H

#include "weftd/server.h"

/* Answers a GET for the whole fabric. The store stands in for a node that does not answer. */
void show_start(struct daemon *daemon, const struct command *command, struct requester requester);

#endif
