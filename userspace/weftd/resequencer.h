/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef WEFTD_RESEQUENCER_H
#define WEFTD_RESEQUENCER_H

#include "weftd/daemon.h"

/*
 * Where the module is not in use, starts weft-reseq unless one is at work, and again whenever it
 * ends. It outlives this process. Moves to the module once that is loaded.
 */
int resequencer_start(struct daemon *daemon, struct error *err);
/* For when its home may have changed. */
void resequencer_tend(struct daemon *daemon);

#endif
