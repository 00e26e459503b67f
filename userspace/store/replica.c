// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "store/replica.h"

#include <errno.h>
#include <string.h>

#include "base/util.h"
#include "fabric/records.h"

#define SWITCH_PREFIX "switch/"

struct load {
	struct replica next;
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
	int ret = records_apply(load->next.fabric, key, value, load->err);

	if (!ret && is_own_switch(&load->next, key))
		load->next.switches_revision = MAX(load->next.switches_revision, revision);
	return ret;
}

/* Takes over `fabric`, which is that of `revision`. */
static int load_from(struct replica *replica, struct fabric *fabric, uint64_t revision,
		     struct error *err)
{
	struct load load = { *replica, err };
	int ret;

	load.next.fabric = fabric;
	load.next.revision = revision;
	if (!revision)
		load.next.switches_revision = 0;
	ret = store_read(replica->store, &load.next.revision, take_record, &load, err);
	ret = ret ?: records_check(fabric, err);
	fabric_free(ret ? fabric : replica->fabric);
	if (!ret)
		*replica = load.next;
	return ret;
}

int replica_load(struct replica *replica, struct error *err)
{
	uint64_t present;
	int ret = store_revision(replica->store, &present, err);

	if (ret || present == replica->revision)
		return ret;
	ret = load_from(replica, fabric_copy(replica->fabric), replica->revision, err);
	return ret == -ESTALE ? load_from(replica, fabric_new(), 0, err) : ret;
}

struct commit {
	struct store *store;
	struct error *err;
};

static int put_record(const char *key, const char *value, void *context)
{
	const struct commit *commit = context;

	return store_put(commit->store, key, value, commit->err);
}

int replica_commit(struct replica *replica, uint64_t revision, const struct fabric *before,
		   const struct fabric *draft, struct error *err)
{
	struct commit commit = { replica->store, err };
	int ret = store_begin(replica->store, revision, err);

	if (ret)
		return ret;
	ret = records_diff(before, draft, put_record, &commit);
	if (!ret)
		return store_commit(replica->store, err);
	store_abort(replica->store);
	return ret == -EIO ? ret :
			     error_system(err, -ret, "cannot encode the change for the store");
}

int replica_open(struct replica *replica, const char *path, struct error *err)
{
	*replica = (struct replica){ .fabric = fabric_new() };
	return store_open(path, &replica->store, err) ?: replica_load(replica, err);
}

void replica_close(struct replica *replica)
{
	store_close(replica->store);
	fabric_free(replica->fabric);
}
