/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * A copy of a BPF hash map, so that a reconcile can state all that should be in it and only what
 * differs is written. What has not been stated since the last sweep goes with the next.
 */
#ifndef DATAPATH_MIRROR_H
#define DATAPATH_MIRROR_H

#include <stdalign.h>
#include <stdbool.h>
#include <stdint.h>
#include <uthash.h>

struct bpf_map;

struct mirror_entry {
	UT_hash_handle hh; /* has the key */
	bool wanted;
	uint64_t memo; /* the owner's; 0 in an entry that is new or adopted */
	alignas(uint64_t) char value[];
};

struct mirror {
	int fd;
	uint32_t key_size, value_size;
	struct mirror_entry *entries;
};

/* Adopts what the map holds. */
void mirror_open(struct mirror *mirror, const struct bpf_map *map);

struct mirror_entry *mirror_find(const struct mirror *mirror, const void *key);
/* The value, or NULL. */
const void *mirror_get(const struct mirror *mirror, const void *key);
int mirror_set(struct mirror *mirror, const void *key, const void *value);

typedef void mirror_remove_fn(const void *key, const void *value, void *context);
/* The callback may be NULL. */
void mirror_sweep(struct mirror *mirror, mirror_remove_fn *removed, void *context);

/* For a hash map that has no mirror. */
void map_empty(int fd, size_t key_size);

#endif
