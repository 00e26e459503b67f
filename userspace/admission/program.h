/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The linear program of the hose model, grown by the paths and links that turn out to matter. */
#ifndef ADMISSION_PROGRAM_H
#define ADMISSION_PROGRAM_H

#include "admission/network.h"

/* The best that is known so far. A use is the highest worst case over what is free, of any link. */
struct best {
	struct layout layout;
	double use;
	double bound; /* no layout has a lower use */
	uint32_t bottleneck;
};

struct program;

/* Starts from the best layout, and puts better ones in its place. NULL if CLP cannot be loaded. */
struct program *program_new(const struct network *net, struct best *best);
void program_free(struct program *program);

/* Lowers the use until it is least, or a fixed amount of work is done. */
void program_lower_use(struct program *program);

/* Then lowers the sum of the reservations, at the same use and never above `most_use`. */
void program_lower_total(struct program *program, double most_use);

#endif
