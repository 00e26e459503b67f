/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Captures of real equipment. They are not part of the project. */
#ifndef UNIT_CAPTURE_H
#define UNIT_CAPTURE_H

#include <stdio.h>

#include "packet_frames.h"

/* Skips the test if there is none of that name. */
FILE *capture_open(const char *name);
/* Returns false at the end, and closes it. `time` is in nanoseconds. */
bool capture_read(FILE *capture, struct packet *frame, uint64_t *time);

#endif
