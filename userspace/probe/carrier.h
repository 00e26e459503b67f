/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Losses of carrier, for a thread that cannot wait for the daemon's list of interfaces. */
#ifndef PROBE_CARRIER_H
#define PROBE_CARRIER_H

#include <stdbool.h>

/* Returns a socket that is readable when there is news, or a negative errno. */
int carrier_open(void);

/* News may be missed; probes then find the loss. */
typedef void carrier_lost_fn(int index, void *context);
void carrier_read(int fd, carrier_lost_fn *lost, void *context);

/* Asks the driver, as the kernel can put its news off for a second. Any socket will do. */
bool carrier_is_lost(int fd, int index);

#endif
