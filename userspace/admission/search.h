/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The cheapest path of a pair within WEFT_MAX_HOPS. */
#ifndef ADMISSION_SEARCH_H
#define ADMISSION_SEARCH_H

#include "admission/network.h"

struct search;

struct search *search_new(const struct network *net);
void search_free(struct search *search);

/*
 * `costs` has one for each link, none below 0; INFINITY closes the link. Returns the cost of the
 * path, which has no loop, or INFINITY if none costs less than `limit`.
 */
double search_path(struct search *search, uint32_t pair, const double *costs, double limit,
		   struct admission_path *path);

/* Of all searches so far. */
double search_work(const struct search *search);

#endif
