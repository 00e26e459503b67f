// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "datapath/pages.h"

#include <bpf/bpf.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"

#define AREA_SHIFT 24

static uint32_t key_of(const struct pages *pages, uint8_t area, size_t offset)
{
	return (uint32_t)area << AREA_SHIFT | offset / pages->size;
}

int pages_write(const struct pages *pages, uint8_t area, size_t offset, const void *bytes,
		size_t size)
{
	char *page = xcalloc(1, pages->size);
	int ret = 0;

	for (size_t done = 0, part; !ret && done < size; done += part) {
		uint32_t key = key_of(pages, area, offset + done);
		size_t kept = (offset + done) % pages->size;

		part = MIN(size - done, pages->size - kept);
		ret = kept ? bpf_map_lookup_elem(pages->fd, &key, page) : 0;
		memset(page + kept, 0, pages->size - kept);
		memcpy(page + kept, (const char *)bytes + done, part);
		ret = ret ?: bpf_map_update_elem(pages->fd, &key, page, BPF_ANY);
	}
	free(page);
	return ret;
}

int pages_read(const struct pages *pages, uint8_t area, void *bytes, size_t size)
{
	char *page = xcalloc(1, pages->size);
	int ret = 0;

	for (size_t done = 0; !ret && done < size; done += pages->size) {
		uint32_t key = key_of(pages, area, done);

		ret = bpf_map_lookup_elem(pages->fd, &key, page);
		memcpy((char *)bytes + done, page, MIN(size - done, pages->size));
	}
	free(page);
	return ret;
}

/* From the end, so that what is left if the process dies still has no hole. */
void pages_drop(const struct pages *pages, uint8_t area)
{
	uint32_t first = key_of(pages, area, 0), key = first;
	char *page = xcalloc(1, pages->size);

	while (!bpf_map_lookup_elem(pages->fd, &key, page))
		key++;
	while (key-- > first)
		bpf_map_delete_elem(pages->fd, &key);
	free(page);
}
