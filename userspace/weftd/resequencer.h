/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef WEFTD_RESEQUENCER_H
#define WEFTD_RESEQUENCER_H

#include "weftd/daemon.h"

/* Starts weft-reseq unless one is at work, and again whenever it ends. It outlives this process. */
int resequencer_start(struct daemon *daemon, struct error *err);

#endif
