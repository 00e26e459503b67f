/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Texts under keys, shared by all daemons. Each commit has the next revision, counted from 1. */
#ifndef STORE_STORE_H
#define STORE_STORE_H

#include "base/error.h"

struct store;

/* A value of NULL means that the key was deleted. A result other than 0 ends the walk. */
typedef int store_record_fn(const char *key, const char *value, uint64_t revision, void *context);

/* Makes the file if there is none. One that is not a store, or is newer, is left untouched. */
int store_open(const char *path, struct store **store, struct error *err);
void store_close(struct store *store);

int store_revision(struct store *store, uint64_t *revision, struct error *err);

/*
 * Gives the records that changed after `*revision`, and then moves that to the present. Returns
 * -ESTALE if deletions so old are no longer known: read again from 0. If the callback fails, `err`
 * is left to it.
 */
int store_read(struct store *store, uint64_t *revision, store_record_fn *take, void *context,
	       struct error *err);

/* Compare and swap: gives -EAGAIN, with no text, unless the store is still at `revision`. */
int store_begin(struct store *store, uint64_t revision, struct error *err);
int store_put(struct store *store, const char *key, const char *value, struct error *err);
/* One of these ends it. A commit that fails has changed nothing. */
int store_commit(struct store *store, struct error *err);
void store_abort(struct store *store);

#endif
