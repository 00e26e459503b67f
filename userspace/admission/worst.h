/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The most that a switch's rates can put on a link, exactly, in integers. */
#ifndef ADMISSION_WORST_H
#define ADMISSION_WORST_H

#include "admission/network.h"

/* The share of one pair's traffic that crosses a link. */
struct crossing {
	uint16_t source, sink;
	uint32_t share;
};

/* The crossings of link l are all[first[l]] up to all[first[l + 1]], by source, then sink. */
struct crossings {
	struct crossing *all;
	size_t *first;
};

struct peak {
	double use; /* of what is free: the highest of any limit */
	uint32_t limit;
	bool fits; /* exact, as `use` is not */
};

struct crossings worst_crossings(const struct network *net, const struct layout *layout);
void worst_crossings_free(struct crossings *crossings);

/* For one link, whose crossings are grouped by source. In bit/s, rounded up. */
uint64_t worst_case(const struct network *net, const struct crossing *crossings, size_t count);

/* Fills in the worst case of every link. */
void worst_links(const struct network *net, const struct layout *layout, uint64_t *loads);
/* The same for every limit. Each link has its own meter, so a pool's is the sum of its links'. */
struct peak worst_loads(const struct network *net, const struct layout *layout, uint64_t *loads);

#endif
