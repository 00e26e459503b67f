/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The maps of the datapath that an earlier weftd has left at work in this namespace. Nothing is
 * pinned, as bpffs may go with the process: they are found through any one of its TC programs.
 */
#ifndef DATAPATH_LEGACY_H
#define DATAPATH_LEGACY_H

#include <weft/maps.h>

#include "host/host.h"

#define LEGACY_MOST_MAPS 64 /* that the kernel lets a program use */

struct legacy_map {
	int fd;
	struct bpf_map_info info;
};

struct legacy {
	struct legacy_map maps[LEGACY_MOST_MAPS];
	size_t count; /* 0 if there is no such datapath */
	struct weft_identity identity;
};

/* Close it even after a failure. */
int legacy_open(struct legacy *legacy, struct host *host, struct error *err);
void legacy_close(struct legacy *legacy);

/* NULL if there is none. */
const struct legacy_map *legacy_find(const struct legacy *legacy, const char *name);
/* Reads the start of a value, whatever its size. Returns false if there is none. */
bool legacy_read(const struct legacy *legacy, const char *name, uint32_t key, void *start,
		 size_t size);
/* Deletes all entries of a hash map. */
void legacy_empty(const struct legacy *legacy, const char *name);

/* Whether it has a port or a link. */
bool legacy_is_in_use(const struct legacy *legacy);
/* Refuses if the datapath is in use by a node of another name, as after the host was renamed. */
int legacy_check_heir(struct host *host, const char *name, struct error *err);

#endif
