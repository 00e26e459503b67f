/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What each kind of store provides for store.h. */
#ifndef STORE_BACKEND_H
#define STORE_BACKEND_H

#include "store/store.h"

/* About so many revisions can be read as changes, by daemons that have fallen behind. */
#define STORE_HISTORY 256

/* The first member of a backend's own handle. */
struct store {
	const struct store_ops *ops;
	const char *meeting_place;
};

struct store_ops {
	void (*close)(struct store *store);
	int (*read)(struct store *store, struct store_version *since, store_record_fn *take,
		    void *context, struct error *err);
	void (*await)(struct store *store, int wake_fd, unsigned int ms);
	int (*commit)(struct store *store, struct store_version base, uint64_t stamp,
		      const struct store_batch *batch, struct error *err);
	int (*claim)(struct store *store, const char *name, const char *place, struct error *err);
	int (*list_live)(struct store *store, store_name_fn *take, void *context,
			 struct error *err);
};

/* These give a handle to be closed, also when they fail. */
int sqlite_open(const char *path, struct store **store, struct error *err);
int etcd_open(const struct store_config *config, struct store **store, struct error *err);

int store_refuse_format(const char *store, uint64_t format, int known, struct error *err);
int store_refuse_name(const char *name, struct error *err);

#endif
