/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The frame by which the two ends of a link find each other. Ends go by LINK_ID(). */
#ifndef WEFTD_HELLO_H
#define WEFTD_HELLO_H

#include <stdbool.h>
#include <stdint.h>

#include <weft/maps.h>

/* What has come from the far end of a link. */
struct heard {
	uint32_t link; /* 0 if nothing has */
	uint64_t at;
	uint32_t time; /* by its clock */
};

/* One that cannot be sent now is lost, like one that is dropped on its way. */
void hello_send(int socket, const struct weft_exit *exit, uint64_t fabric, uint32_t link,
		const struct heard *heard);

/* False if it belongs to another fabric, or names no possible link. */
bool hello_read(const struct weft_greeting *greeting, uint64_t fabric, struct heard *heard);
/* In nanoseconds; negative unless the sender has heard this end, `link`. */
int64_t hello_round_trip(const struct weft_greeting *greeting, uint32_t link);

#endif
