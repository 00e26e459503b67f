// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "datapath/mirror.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "base/util.h"

static struct mirror_entry *add(struct mirror *mirror, const void *key)
{
	struct mirror_entry *entry =
		xcalloc(1, sizeof(*entry) + mirror->value_size + mirror->key_size);
	void *own_key = memcpy(entry->value + mirror->value_size, key, mirror->key_size);

	HASH_ADD_KEYPTR(hh, mirror->entries, own_key, mirror->key_size, entry);
	return entry;
}

void mirror_open(struct mirror *mirror, const struct bpf_map *map)
{
	void *key = xcalloc(1, bpf_map__key_size(map));

	*mirror = (struct mirror){
		.fd = bpf_map__fd(map),
		.key_size = bpf_map__key_size(map),
		.value_size = bpf_map__value_size(map),
	};
	for (void *last = NULL; !bpf_map_get_next_key(mirror->fd, last, key); last = key)
		bpf_map_lookup_elem(mirror->fd, key, add(mirror, key)->value);
	free(key);
}

struct mirror_entry *mirror_find(const struct mirror *mirror, const void *key)
{
	struct mirror_entry *entry;

	HASH_FIND(hh, mirror->entries, key, mirror->key_size, entry);
	return entry;
}

const void *mirror_get(const struct mirror *mirror, const void *key)
{
	const struct mirror_entry *entry = mirror_find(mirror, key);

	return entry ? entry->value : NULL;
}

int mirror_set(struct mirror *mirror, const void *key, const void *value)
{
	struct mirror_entry *entry = mirror_find(mirror, key);
	int ret = 0;

	if (!entry || memcmp(entry->value, value, mirror->value_size) != 0) {
		ret = bpf_map_update_elem(mirror->fd, key, value, BPF_ANY);
		if (!ret) {
			entry = entry ?: add(mirror, key);
			memcpy(entry->value, value, mirror->value_size);
		}
	}
	if (entry)
		entry->wanted = true;
	return ret;
}

void mirror_sweep(struct mirror *mirror, mirror_remove_fn *removed, void *context)
{
	struct mirror_entry *entry, *next;

	HASH_ITER(hh, mirror->entries, entry, next) {
		if (entry->wanted) {
			entry->wanted = false;
			continue;
		}
		if (removed)
			removed(entry->hh.key, entry->value, context);
		bpf_map_delete_elem(mirror->fd, entry->hh.key);
		/* NOLINTNEXTLINE(clang-analyzer-*): it cannot follow what uthash keeps true. */
		HASH_DEL(mirror->entries, entry);
		free(entry);
	}
}

void map_empty(int fd, size_t key_size)
{
	void *key = xcalloc(2, key_size), *next = (char *)key + key_size;

	/* After a key that is gone, the kernel would search from the start again. */
	for (int ret = bpf_map_get_next_key(fd, NULL, next); !ret;) {
		memcpy(key, next, key_size);
		ret = bpf_map_get_next_key(fd, key, next);
		bpf_map_delete_elem(fd, key);
	}
	free(key);
}
