// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "datapath/legacy.h"

#include <bpf/bpf.h>
#include <unistd.h>

#include "base/util.h"
#include "datapath/mirror.h"
#include "datapath/datapath.h"
#include "datapath/hooks.h"

/* The one on STEER_DEV is replaced first, and so is the newest if an upgrade was cut short. */
static uint32_t find_program(struct host *host)
{
	const struct interface *steer = host_find(host, STEER_DEV);
	uint32_t program = steer ? hooks_find_tc(host, steer->index) : 0;

	for_each_interface(interface, host)
		program = program ?: hooks_find_tc(host, interface->index);
	return program;
}

static int open_map(struct legacy *legacy, uint32_t id)
{
	struct legacy_map *map = &legacy->maps[legacy->count];
	uint32_t size = sizeof(map->info);

	map->fd = bpf_map_get_fd_by_id(id);
	if (map->fd < 0)
		return map->fd;
	legacy->count++;
	return bpf_obj_get_info_by_fd(map->fd, &map->info, &size);
}

static int open_maps(struct legacy *legacy, uint32_t program)
{
	uint32_t ids[LEGACY_MOST_MAPS] = {};
	struct bpf_prog_info info = { .nr_map_ids = ARRAY_SIZE(ids), .map_ids = (uintptr_t)ids };
	int fd = bpf_prog_get_fd_by_id(program), ret;
	uint32_t size = sizeof(info);

	if (fd < 0)
		return fd;
	ret = bpf_obj_get_info_by_fd(fd, &info, &size);
	for (uint32_t i = 0; !ret && i < MIN(info.nr_map_ids, ARRAY_SIZE(ids)); i++)
		ret = open_map(legacy, ids[i]);
	close(fd);
	return ret;
}

int legacy_open(struct legacy *legacy, struct host *host, struct error *err)
{
	uint32_t program = find_program(host);
	int ret;

	*legacy = (struct legacy){};
	ret = program ? open_maps(legacy, program) : 0;
	if (ret)
		return error_system(
			err, -ret,
			"cannot open the datapath that is at work, which takes CAP_SYS_ADMIN");
	legacy_read(legacy, "identity", 0, &legacy->identity, sizeof(legacy->identity));
	legacy->identity.name[sizeof(legacy->identity.name) - 1] = '\0';
	return 0;
}

void legacy_close(struct legacy *legacy)
{
	while (legacy->count)
		close(legacy->maps[--legacy->count].fd);
}

const struct legacy_map *legacy_find(const struct legacy *legacy, const char *name)
{
	for (size_t i = 0; i < legacy->count; i++) {
		if (!strncmp(legacy->maps[i].info.name, name, BPF_OBJ_NAME_LEN - 1))
			return &legacy->maps[i];
	}
	return NULL;
}

bool legacy_read(const struct legacy *legacy, const char *name, uint32_t key, void *start,
		 size_t size)
{
	const struct legacy_map *map = legacy_find(legacy, name);
	void *value;
	bool found;

	if (!map || map->info.key_size != sizeof(key) || map->info.value_size < size)
		return false;
	value = xcalloc(1, map->info.value_size);
	found = !bpf_map_lookup_elem(map->fd, &key, value);
	if (found)
		memcpy(start, value, size);
	free(value);
	return found;
}

void legacy_empty(const struct legacy *legacy, const char *name)
{
	const struct legacy_map *map = legacy_find(legacy, name);

	if (map)
		map_empty(map->fd, map->info.key_size);
}

bool legacy_is_in_use(const struct legacy *legacy)
{
	const struct legacy_map *map = legacy_find(legacy, "attachments");
	uint32_t index;

	return map && map->info.key_size == sizeof(index) &&
	       !bpf_map_get_next_key(map->fd, NULL, &index);
}

int legacy_check_heir(struct host *host, const char *name, struct error *err)
{
	struct legacy legacy;
	const char *owner = legacy.identity.name;
	int ret = legacy_open(&legacy, host, err);

	if (!ret && *owner && strcmp(owner, name) != 0 && legacy_is_in_use(&legacy))
		ret = error_set(
			err, WEFT_FAILED,
			"this network namespace is at work as node \"%s\", not \"%s\"; give that --name, or end its traffic with `weft cleanup`",
			owner, name);
	legacy_close(&legacy);
	return ret;
}
