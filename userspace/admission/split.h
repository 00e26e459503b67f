/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Each pair's paths while their shares are still real numbers. */
#ifndef ADMISSION_SPLIT_H
#define ADMISSION_SPLIT_H

#include "admission/network.h"

/* A smaller share is not worth a path. */
#define SPLIT_LEAST_SHARE 0.001

struct branch {
	struct admission_path path;
	double share;
	int column; /* in the linear program */
};

struct split {
	struct branch *branches;
	uint32_t count;
};

/* An array with one split for each pair. */
struct split *split_layout(const struct network *net, const struct layout *layout);
void split_free(const struct network *net, struct split *splits);

/* Adds the path with no share. Returns NULL if the split has it already. */
struct branch *split_add(struct split *split, const struct admission_path *path);

/* Sorts by falling share, and returns how many branches are worth a path and within the limit. */
uint32_t split_rank(struct split *split);

/* Ranks each split, and shares the whole among the branches that it keeps. */
struct layout split_round(const struct network *net, struct split *splits);

#endif
