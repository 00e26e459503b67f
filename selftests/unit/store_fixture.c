// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "store_fixture.h"

#include <errno.h>
#include <ftw.h>
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/util.h"

#define MOST_AGE 4096

/* In memory if it can be: every commit waits for the disk. */
int store_fixture_enter(void **state)
{
	char *folder =
		xasprintf("%s/weft-store.XXXXXX", access("/dev/shm", W_OK) ? P_tmpdir : "/dev/shm");

	*state = folder;
	return mkdtemp(folder) ? chdir(folder) : -1;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
	return remove(path);
}

int store_fixture_leave(void **state)
{
	int ret = chdir("/") ?: nftw(*state, remove_entry, 4, FTW_DEPTH | FTW_PHYS);

	free(*state);
	return ret;
}

struct store *store_fixture_open(void)
{
	struct error err = {};
	struct store *store;

	assert_done(store_open(STORE_FILE, &store, &err), &err);
	return store;
}

uint64_t store_fixture_revision(struct store *store)
{
	struct error err = {};
	uint64_t revision;

	assert_done(store_revision(store, &revision, &err), &err);
	return revision;
}

void store_fixture_set(struct store *store, const char *key, const char *value)
{
	struct error err = {};

	assert_done(store_begin(store, store_fixture_revision(store), &err), &err);
	assert_done(store_put(store, key, value, &err), &err);
	assert_done(store_commit(store, &err), &err);
}

static int ignore_record(const char *key, const char *value, uint64_t revision, void *context)
{
	return 0;
}

void store_fixture_age(struct store *store)
{
	const uint64_t start = store_fixture_revision(store);
	struct error err = {};
	int ret = 0;

	for (uint64_t revision = start; !ret && revision < start + MOST_AGE; revision++) {
		uint64_t since = start;

		assert_done(store_begin(store, revision, &err), &err);
		assert_done(store_commit(store, &err), &err);
		ret = store_read(store, &since, ignore_record, NULL, &err);
	}
	assert_int_equal(ret, -ESTALE);
}

void store_fixture_sql(const char *sql)
{
	sqlite3 *db;

	assert_int_equal(sqlite3_open(STORE_FILE, &db), SQLITE_OK);
	assert_int_equal(sqlite3_exec(db, sql, NULL, NULL, NULL), SQLITE_OK);
	assert_int_equal(sqlite3_close(db), SQLITE_OK);
}
