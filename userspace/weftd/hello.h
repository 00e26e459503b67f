/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The frame by which the two ends of a link find each other. Ends go by LINK_ID(). */
#ifndef WEFTD_HELLO_H
#define WEFTD_HELLO_H

#include <weft/wire.h>

#include "host/host.h"

/* A socket that only sends. */
int hello_open(void);
/* One that cannot be sent now is lost, like one that is dropped on its way. */
void hello_send(int socket, const struct interface *interface, uint64_t fabric, uint32_t link,
		uint32_t heard);
/* False if it belongs to another fabric, or names no possible link. */
bool hello_read(const struct weft_hello *hello, uint64_t fabric, uint32_t *link, uint32_t *heard);

#endif
