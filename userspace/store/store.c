// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "store/store.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/random.h>

#include "base/util.h"
#include "store/backend.h"

int store_open(const struct store_config *config, struct store **store, struct error *err)
{
	int ret = config->urls ? etcd_open(config, store, err) :
				 sqlite_open(config->path, store, err);

	if (ret) {
		store_close(*store);
		*store = NULL;
	}
	return ret;
}

void store_close(struct store *store)
{
	if (store)
		store->ops->close(store);
}

int store_read(struct store *store, struct store_version *since, store_record_fn *take,
	       void *context, struct error *err)
{
	return store->ops->read(store, since, take, context, err);
}

void store_await(struct store *store, int wake_fd, unsigned int ms)
{
	store->ops->await(store, wake_fd, ms);
}

void store_batch_add(struct store_batch *batch, const char *key, const char *value)
{
	batch->records = array_grow(batch->records, batch->count, sizeof(*batch->records));
	batch->records[batch->count++] =
		(struct store_record){ xstrdup(key), value ? xstrdup(value) : NULL };
}

void store_batch_free(struct store_batch *batch)
{
	for (size_t i = 0; i < batch->count; i++) {
		free(batch->records[i].key);
		free(batch->records[i].value);
	}
	free(batch->records);
	*batch = (struct store_batch){};
}

int store_commit(struct store *store, struct store_version base, const struct store_batch *batch,
		 struct error *err)
{
	uint64_t stamp;

	if (getrandom(&stamp, sizeof(stamp), 0) < 0)
		return error_system(err, errno, "cannot pick a stamp for the change");
	/* Both SQLite's and JSON's integers are signed. */
	return store->ops->commit(store, base, stamp >> 1, batch, err);
}

int store_claim(struct store *store, const char *name, const char *place, struct error *err)
{
	return store->ops->claim(store, name, place, err);
}

int store_list_live(struct store *store, store_name_fn *take, void *context, struct error *err)
{
	return store->ops->list_live(store, take, context, err);
}

const char *store_meeting_place(const struct store *store)
{
	return store->meeting_place;
}

int store_refuse_format(const char *store, uint64_t format, int known, struct error *err)
{
	return error_set(err, WEFT_FAILED,
			 "store %s has format %" PRIu64 ", and this weftd knows %d; upgrade it",
			 store, format, known);
}

int store_refuse_name(const char *name, struct error *err)
{
	error_set(err, WEFT_FAILED,
		  "node \"%s\" already has a running weftd; give this one another --name", name);
	return -EEXIST;
}
