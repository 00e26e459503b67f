/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Texts under keys, shared by all daemons, in SQLite or etcd. Each commit has the next revision,
 * counted from 1. Calls block for a few seconds at most, and a handle serves one thread at a time.
 *
 * Any call may give -ENOTCONN if the store cannot be had for now, or -ENOSPC if it is full. Data
 * that is another program's, or in a newer format, is refused and left untouched.
 */
#ifndef STORE_STORE_H
#define STORE_STORE_H

#include <stddef.h>

#include "base/error.h"
#include "channel/tls.h"

/* A name stays live for so long after it was last claimed. */
#define STORE_LEASE_SEC 3

struct store;

struct store_config {
	const char *path; /* of an SQLite file, or NULL */
	const char *urls; /* of etcd's members, with commas between them, or NULL */
	struct tls_files tls;
};

/* The stamp is random. It tells a revision from its namesake in a store that was restored. */
struct store_version {
	uint64_t revision, stamp;
};

struct store_record {
	char *key, *value; /* no value deletes the key */
};

struct store_batch {
	struct store_record *records;
	size_t count;
};

/* A value of NULL means that the key was deleted. A result other than 0 ends the walk. */
typedef int store_record_fn(const char *key, const char *value, uint64_t revision, void *context);
typedef void store_name_fn(const char *name, void *context);

/* Makes SQLite's file if there is none, and does not yet talk to etcd. */
int store_open(const struct store_config *config, struct store **store, struct error *err);
void store_close(struct store *store);

/*
 * Gives the records that changed after `*since`, and then moves that to the present. With no text,
 * returns -ESTALE if changes so old are no longer known, so read again from zero; or -EXDEV if the
 * store has never been at that version. If the callback fails, `err` is left to it.
 */
int store_read(struct store *store, struct store_version *since, store_record_fn *take,
	       void *context, struct error *err);

/* Returns when there may be more to read, `wake_fd` is readable or the time is up. */
void store_await(struct store *store, int wake_fd, unsigned int ms);

void store_batch_add(struct store_batch *batch, const char *key, const char *value);
void store_batch_free(struct store_batch *batch);

/*
 * Compare and swap: gives -EAGAIN, with no text, unless the store is still at `base`. A commit that
 * fails has changed nothing, except that after -ETIMEDOUT all of it may have been stored.
 */
int store_commit(struct store *store, struct store_version base, const struct store_batch *batch,
		 struct error *err);

/*
 * Takes a name, or keeps it live. Gives -EEXIST if a live process has it. No two processes can be
 * in one `place` at a time, so an earlier holder in the same place is known to be dead.
 */
int store_claim(struct store *store, const char *name, const char *place, struct error *err);
int store_list_live(struct store *store, store_name_fn *take, void *context, struct error *err);

/* Where its users can meet: a directory beside SQLite's file, or our address as etcd sees it. */
const char *store_meeting_place(const struct store *store);

#endif
