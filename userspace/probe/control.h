/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Sends the control frames that go from one end of a link to the other: hellos, probes, notices. */
#ifndef PROBE_CONTROL_H
#define PROBE_CONTROL_H

#include <stdint.h>

#include <weft/maps.h>

struct control_frame {
	uint16_t from, to; /* nodes; the second may be WEFT_ANY_NODE */
	uint8_t option;
	union {
		struct weft_hello hello;
		struct weft_probe probe;
		struct weft_notice notice;
	};
	struct weft_labels dead; /* in a notice */
};

/* Returns a socket that never blocks, or a negative errno. */
int control_open(void);
/* It may be lost. Does nothing if the exit is closed. */
void control_send(int socket, const struct weft_exit *exit, const struct control_frame *frame);

/* What a probe or its echo takes of such a link. */
uint32_t control_probe_bits(const struct weft_exit *exit);

#endif
