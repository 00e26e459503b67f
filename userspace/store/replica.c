// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "store/replica.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "base/util.h"
#include "fabric/records.h"

#define SWITCH_PREFIX "switch/"

struct load {
	const struct fabric *old;
	struct replica next; /* has no fabric until something changes */
	struct error *err;
};

static bool is_own_switch(const struct replica *replica, const char *key)
{
	const struct vswitch *sw = NULL;

	if (!strncmp(key, SWITCH_PREFIX, strlen(SWITCH_PREFIX)))
		sw = fabric_find_switch(replica->fabric, key + strlen(SWITCH_PREFIX));
	for (size_t i = 0; sw && i < sw->port_count; i++) {
		if (sw->ports[i].node == replica->node)
			return true;
	}
	return false;
}

static int take_record(const char *key, const char *value, uint64_t revision, void *context)
{
	struct load *load = context;
	int ret;

	load->next.fabric = load->next.fabric ?: fabric_copy(load->old);
	ret = records_apply(load->next.fabric, key, value, load->err);
	if (!ret && is_own_switch(&load->next, key))
		load->next.switches_revision = MAX(load->next.switches_revision, revision);
	return ret;
}

static int refuse_stranger(uint64_t revision, struct error *err)
{
	error_set(
		err, WEFT_FAILED,
		"the store lacks revision %" PRIu64
		" that this node runs, so it was wiped, restored or swapped; put the right one back, or restart every weftd with --accept-store to follow this one",
		revision);
	return -EXDEV;
}

struct replica replica_copy(const struct replica *replica)
{
	struct replica copy = *replica;

	copy.fabric = fabric_copy(replica->fabric);
	return copy;
}

int replica_load(struct replica *replica, struct store *store, struct error *err)
{
	struct load load = { replica->fabric, *replica, err };
	struct replica *next = &load.next;
	int ret;

	next->fabric = NULL;
	next->estranged = false;
	ret = store_read(store, &next->version, take_record, &load, err);
	/* A history that is known to be another does not become ours by growing long. */
	if (ret == -ESTALE && !replica->estranged) {
		*next = (struct replica){ .fabric = fabric_new(), .node = replica->node };
		ret = store_read(store, &next->version, take_record, &load, err);
		if (!ret && next->fabric->id != replica->fabric->id)
			ret = -EXDEV;
	}
	if (ret == -ESTALE || ret == -EXDEV) {
		replica->estranged = true;
		ret = refuse_stranger(replica->version.revision, err);
	}
	if (!ret && next->fabric)
		ret = records_check(next->fabric, err);
	if (ret) {
		fabric_free(next->fabric);
		return ret;
	}
	if (next->fabric)
		fabric_free(replica->fabric);
	else
		next->fabric = replica->fabric;
	*replica = *next;
	return 0;
}

static int skip_record(const char *key, const char *value, uint64_t revision, void *context)
{
	return 0;
}

int replica_check_origin(const struct replica *replica, struct store *store, uint64_t fabric,
			 struct store_version version, struct error *err)
{
	int ret = -EXDEV;

	if (fabric == replica->fabric->id)
		ret = store_read(store, &version, skip_record, NULL, err);
	if (ret == -EXDEV)
		return refuse_stranger(version.revision, err);
	return ret == -ESTALE ? 0 : ret;
}

static int add_record(const char *key, const char *value, void *batch)
{
	store_batch_add(batch, key, value);
	return 0;
}

int replica_commit(const struct replica *replica, struct store *store, const struct fabric *draft,
		   struct error *err)
{
	struct store_batch batch = {};
	int ret = records_diff(replica->fabric, draft, add_record, &batch);

	if (ret)
		error_system(err, -ret, "cannot encode the change for the store");
	else
		ret = store_commit(store, replica->version, &batch, err);
	store_batch_free(&batch);
	return ret;
}
