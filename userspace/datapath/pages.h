/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Bytes that last as long as the datapath, in numbered areas of a BPF hash map. A write within one
 * page is made wholly or not at all. An area serves one thread at a time.
 */
#ifndef DATAPATH_PAGES_H
#define DATAPATH_PAGES_H

#include <stddef.h>
#include <stdint.h>

struct pages {
	int fd;
	uint32_t size; /* of each */
};

/* Keeps the area's bytes up to `offset`, and no others in the pages that it writes. */
int pages_write(const struct pages *pages, uint8_t area, size_t offset, const void *bytes,
		size_t size);
/* From the area's start. */
int pages_read(const struct pages *pages, uint8_t area, void *bytes, size_t size);
void pages_drop(const struct pages *pages, uint8_t area);

#endif
