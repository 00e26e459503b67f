/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Takes a datapath of any version out of this namespace. No weftd may be running. */
#ifndef DATAPATH_REMOVAL_H
#define DATAPATH_REMOVAL_H

#include "host/host.h"

/* `kind` is "hooks" for an interface that is given back, "interface" or "process". */
typedef void removal_fn(const char *kind, const char *name, void *context);

/* Can be run again after a failure, or if it was cut short. */
int removal_run(struct host *host, removal_fn *removed, void *context, struct error *err);

#endif
