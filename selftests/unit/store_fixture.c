// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "store_fixture.h"

#include <errno.h>
#include <ftw.h>
#include <inttypes.h>
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/util.h"
#include "etcd_fixture.h"
#include "store/backend.h"

struct store_config store_fixture_config = { .path = STORE_FILE };

char *store_fixture_make_folder(const char *parent)
{
	char *folder = xasprintf("%s/weft-store.XXXXXX", parent);

	assert_non_null(mkdtemp(folder));
	return folder;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
	return remove(path);
}

int store_fixture_remove_folder(char *folder)
{
	int ret = nftw(folder, remove_entry, 4, FTW_DEPTH | FTW_PHYS);

	free(folder);
	return ret;
}

int store_fixture_enter(void **state)
{
	if (etcd_fixture_is_running())
		store_fixture_wipe();
	/* In memory if it can be: every commit waits for the disk. */
	*state = store_fixture_make_folder(access("/dev/shm", W_OK) ? P_tmpdir : "/dev/shm");
	return chdir(*state);
}

int store_fixture_leave(void **state)
{
	return chdir("/") ?: store_fixture_remove_folder(*state);
}

int store_fixture_run_on_both(const struct CMUnitTest *tests, size_t count)
{
	int failed = _cmocka_run_group_tests("sqlite", tests, count, NULL, NULL);

	return !!(failed | _cmocka_run_group_tests("etcd", tests, count, etcd_fixture_start,
						   etcd_fixture_stop));
}

struct store *store_fixture_open(void)
{
	struct error err = {};
	struct store *store;

	if (store_fixture_config.urls && !etcd_fixture_is_running())
		skip();
	assert_done(store_open(&store_fixture_config, &store, &err), &err);
	return store;
}

static int ignore_record(const char *key, const char *value, uint64_t revision, void *context)
{
	return 0;
}

struct store_version store_fixture_version(struct store *store)
{
	struct store_version version = {};
	struct error err = {};

	assert_done(store_read(store, &version, ignore_record, NULL, &err), &err);
	return version;
}

int store_fixture_try(struct store *store, struct store_version base, const char *key,
		      const char *value, struct error *err)
{
	struct store_batch batch = {};
	int ret;

	store_batch_add(&batch, key, value);
	ret = store_commit(store, base, &batch, err);
	store_batch_free(&batch);
	return ret;
}

struct store_version store_fixture_set(struct store *store, const char *key, const char *value)
{
	struct error err = {};

	assert_done(store_fixture_try(store, store_fixture_version(store), key, value, &err), &err);
	return store_fixture_version(store);
}

static int print_record(const char *key, const char *value, uint64_t revision, void *out)
{
	fprintf(out, "%s=%s@%" PRIu64 " ", key, value ?: "(deleted)", revision);
	return 0;
}

const char *store_fixture_changes(struct store *store, struct store_version since)
{
	static char text[512];
	FILE *out = fmemopen(text, sizeof(text), "w");
	struct error err = {};

	text[0] = '\0';
	assert_done(store_read(store, &since, print_record, out, &err), &err);
	fclose(out);
	assert_int_equal(since.revision, store_fixture_version(store).revision);
	return text;
}

const char *store_fixture_records(struct store *store)
{
	return store_fixture_changes(store, (struct store_version){});
}

char *store_fixture_filler(size_t size)
{
	return memset(xcalloc(1, size + 1), 'x', size);
}

void store_fixture_age(struct store *store)
{
	const struct store_version start = store_fixture_version(store);
	struct store_version version = start;
	struct error err = {};

	for (int i = 0; i < 2 * STORE_HISTORY + 1; i++) {
		assert_done(store_commit(store, version, &(struct store_batch){}, &err), &err);
		assert_done(store_read(store, &version, ignore_record, NULL, &err), &err);
	}
	version = start;
	assert_int_equal(store_read(store, &version, ignore_record, NULL, &err), -ESTALE);
}

void store_fixture_sql(const char *sql)
{
	sqlite3 *db;

	assert_int_equal(sqlite3_open(STORE_FILE, &db), SQLITE_OK);
	assert_int_equal(sqlite3_exec(db, sql, NULL, NULL, NULL), SQLITE_OK);
	assert_int_equal(sqlite3_close(db), SQLITE_OK);
}

void store_fixture_wipe(void)
{
	if (store_fixture_config.urls)
		etcd_fixture_delete("weft/");
	else
		store_fixture_sql("DELETE FROM records; DELETE FROM history WHERE revision");
}
