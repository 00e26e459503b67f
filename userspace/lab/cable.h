/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * What a lab asks of weft-wire: a file with a line for each link that is more than a veth pair.
 * weft-wire writes one line to its standard output once they all carry frames.
 */
#ifndef LAB_CABLE_H
#define LAB_CABLE_H

#include <stdint.h>
#include <stdio.h>

struct cable {
	int end[2]; /* the indexes of the interfaces that face the two nodes */
	uint64_t rate; /* 0 for no limit */
	uint64_t delay_ns;
	uint32_t loss; /* per million */
	uint32_t mtu;
	uint32_t xdp; /* 1 if the nodes receive with XDP */
};

void cable_write(FILE *file, const struct cable *cable);
/* Returns 1 for a cable and 0 at the end of the file. */
int cable_read(FILE *file, struct cable *cable);

#endif
