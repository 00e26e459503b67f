/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The few frames that weftd takes from this node's ports, and sends out of them. */
#ifndef WEFTD_PUNTS_H
#define WEFTD_PUNTS_H

#include "weftd/daemon.h"

/* The port may be gone by now, and the frame may have come while no daemon was running. */
typedef void punt_fn(struct daemon *daemon, const struct weft_punt *punt, const uint8_t *frame,
		     size_t size);

int punts_start(struct daemon *daemon, struct error *err);
/* Before the event loop's next turn. */
void punts_listen(struct daemon *daemon, enum weft_punt_kind kind, punt_fn *take);

/* Goes past the port's meter and state. Returns false if the port is down or takes no more. */
bool punts_send(struct daemon *daemon, uint32_t vni, uint16_t port, const void *frame, size_t size);

#endif
