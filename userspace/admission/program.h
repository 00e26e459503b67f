/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The linear program of the hose model, grown by the paths and links that turn out to matter. */
#ifndef ADMISSION_PROGRAM_H
#define ADMISSION_PROGRAM_H

#include "admission/best.h"

struct program;

/* Starts from the best layout, and offers `best` each solution. NULL if CLP cannot be loaded. */
struct program *program_new(struct best *best);
void program_free(struct program *program);

/*
 * Lowers the use. Returns whether it reached the optimum within `work`, in pivots times rows; if
 * not, another call goes on from there.
 */
bool program_lower_use(struct program *program, double work);

/* After that: the fraction by which the limits on shares and paths may keep the use above it. */
double program_rounding_loss(const struct program *program);

/* Or, if the optimum fits: lowers the sum of the reservations at that use, and returns the same. */
bool program_lower_total(struct program *program, double work);

#endif
