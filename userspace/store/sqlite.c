// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "store/store.h"

#include <errno.h>
#include <inttypes.h>
#include <sqlite3.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/util.h"

#define APPLICATION_ID 0x77656674 /* "weft" */
#define SCHEMA_VERSION 1
#define BUSY_TIMEOUT_MS 10000
#define RETRY_MS 2
/* A deletion is kept for so many revisions, for daemons that have fallen behind. */
#define DELETIONS_KEPT 1024

struct store {
	sqlite3 *db;
	char *path;
	sqlite3_stmt *put;
	uint64_t writing; /* the revision of the open transaction */
};

static const char schema[] =
	"CREATE TABLE records (key TEXT PRIMARY KEY, value TEXT, revision INTEGER NOT NULL);"
	"CREATE INDEX records_by_revision ON records (revision);"
	"CREATE TABLE state (revision INTEGER NOT NULL, compacted INTEGER NOT NULL);"
	"INSERT INTO state VALUES (0, 0);";

static int fail(struct store *store, struct error *err)
{
	error_set(err, WEFT_FAILED, "store %s: %s", store->path, sqlite3_errmsg(store->db));
	return -EIO;
}

static int run(struct store *store, const char *sql, struct error *err)
{
	return sqlite3_exec(store->db, sql, NULL, NULL, NULL) ? fail(store, err) : 0;
}

/* Runs and frees a text from xasprintf(), which holds numbers only. */
static int run_made(struct store *store, char *sql, struct error *err)
{
	int ret = run(store, sql, err);

	free(sql);
	return ret;
}

static int query(struct store *store, const char *sql, uint64_t *number, struct error *err)
{
	sqlite3_stmt *statement;
	int ret = 0;

	*number = 0;
	if (sqlite3_prepare_v2(store->db, sql, -1, &statement, NULL))
		return fail(store, err);
	if (sqlite3_step(statement) == SQLITE_ROW)
		*number = sqlite3_column_int64(statement, 0);
	else
		ret = fail(store, err);
	sqlite3_finalize(statement);
	return ret;
}

void store_abort(struct store *store)
{
	sqlite3_exec(store->db, "ROLLBACK", NULL, NULL, NULL);
}

static int check_or_create(struct store *store, struct error *err)
{
	uint64_t application, version, tables;
	int ret;

	ret = query(store, "PRAGMA application_id", &application, err);
	ret = ret ?: query(store, "PRAGMA user_version", &version, err);
	ret = ret ?: query(store, "SELECT count(*) FROM sqlite_master", &tables, err);
	if (ret)
		return ret;
	if (!application && !tables)
		return run_made(store,
				xasprintf("%s PRAGMA application_id = %d; PRAGMA user_version = %d",
					  schema, APPLICATION_ID, SCHEMA_VERSION),
				err);
	if (application != APPLICATION_ID)
		return error_set(err, WEFT_FAILED, "%s is another program's database, not a store",
				 store->path);
	if (version > SCHEMA_VERSION)
		return error_set(err, WEFT_FAILED,
				 "store %s has format %" PRIu64
				 ", and this weftd knows %d; upgrade it",
				 store->path, version, SCHEMA_VERSION);
	return 0;
}

/* Of daemons that start together, SQLite lets one change the journal and does not make others wait.
 */
static int use_log(struct store *store, struct error *err)
{
	for (int waited = 0; waited < BUSY_TIMEOUT_MS; waited += RETRY_MS) {
		int code = sqlite3_exec(store->db, "PRAGMA journal_mode = WAL", NULL, NULL, NULL);

		if (code == SQLITE_OK)
			return run(store, "PRAGMA synchronous = FULL", err);
		if (code != SQLITE_BUSY)
			break;
		sqlite3_sleep(RETRY_MS);
	}
	return fail(store, err);
}

static int prepare(struct store *store, struct error *err)
{
	struct stat status;
	int ret;

	/* SQLite would let everyone read it. To open and close it would drop our locks on it. */
	if ((mknod(store->path, S_IFREG | 0600, 0) && errno != EEXIST) ||
	    access(store->path, R_OK | W_OK) || stat(store->path, &status))
		return error_system(err, errno, "cannot open store %s", store->path);
	/* SQLite takes one byte for none, and would write over it. */
	if (status.st_size == 1)
		return error_set(err, WEFT_FAILED, "store %s: file is not a database", store->path);
	if (sqlite3_open_v2(store->path, &store->db, SQLITE_OPEN_READWRITE, NULL))
		return fail(store, err);
	sqlite3_busy_timeout(store->db, BUSY_TIMEOUT_MS);
	ret = run(store, "BEGIN IMMEDIATE", err);
	ret = ret ?: check_or_create(store, err);
	ret = ret ?: run(store, "COMMIT", err);
	ret = ret ?: use_log(store, err);
	if (!ret && sqlite3_prepare_v2(store->db, "INSERT OR REPLACE INTO records VALUES (?, ?, ?)",
				       -1, &store->put, NULL))
		return fail(store, err);
	return ret;
}

int store_open(const char *path, struct store **store, struct error *err)
{
	int ret;

	*store = xcalloc(1, sizeof(**store));
	/* To SQLite, some bare names are not files. */
	(*store)->path = xasprintf("%s%s", path[0] == '/' ? "" : "./", path);
	ret = prepare(*store, err);
	if (ret) {
		store_close(*store);
		*store = NULL;
	}
	return ret;
}

void store_close(struct store *store)
{
	if (!store)
		return;
	sqlite3_finalize(store->put);
	sqlite3_close(store->db);
	free(store->path);
	free(store);
}

int store_revision(struct store *store, uint64_t *revision, struct error *err)
{
	return query(store, "SELECT revision FROM state", revision, err);
}

static int walk(struct store *store, uint64_t since, store_record_fn *take, void *context,
		struct error *err)
{
	static const char sql[] = "SELECT key, value, revision FROM records WHERE revision > ?";
	sqlite3_stmt *rows;
	int code, ret = 0;

	if (sqlite3_prepare_v2(store->db, sql, -1, &rows, NULL))
		return fail(store, err);
	sqlite3_bind_int64(rows, 1, since);
	while (!ret && (code = sqlite3_step(rows)) == SQLITE_ROW)
		ret = take((const char *)sqlite3_column_text(rows, 0) ?: "",
			   (const char *)sqlite3_column_text(rows, 1),
			   sqlite3_column_int64(rows, 2), context);
	if (!ret && code != SQLITE_DONE)
		ret = fail(store, err);
	sqlite3_finalize(rows);
	return ret;
}

int store_read(struct store *store, uint64_t *revision, store_record_fn *take, void *context,
	       struct error *err)
{
	uint64_t present = 0, compacted = 0;
	int ret;

	ret = run(store, "BEGIN", err);
	ret = ret ?: store_revision(store, &present, err);
	ret = ret ?: query(store, "SELECT compacted FROM state", &compacted, err);
	if (!ret && *revision && (*revision < compacted || *revision > present))
		ret = -ESTALE;
	ret = ret ?: walk(store, *revision, take, context, err);
	store_abort(store);
	if (!ret)
		*revision = present;
	return ret;
}

int store_begin(struct store *store, uint64_t revision, struct error *err)
{
	uint64_t present = 0;
	int ret = run(store, "BEGIN IMMEDIATE", err) ?: store_revision(store, &present, err);

	if (!ret && present != revision)
		ret = -EAGAIN;
	if (ret)
		store_abort(store);
	store->writing = revision + 1;
	return ret;
}

int store_put(struct store *store, const char *key, const char *value, struct error *err)
{
	int ret;

	sqlite3_bind_text(store->put, 1, key, -1, SQLITE_STATIC);
	sqlite3_bind_text(store->put, 2, value, -1, SQLITE_STATIC);
	sqlite3_bind_int64(store->put, 3, store->writing);
	ret = sqlite3_step(store->put) == SQLITE_DONE ? 0 : fail(store, err);
	sqlite3_reset(store->put);
	return ret;
}

static int compact(struct store *store, struct error *err)
{
	uint64_t below = store->writing - DELETIONS_KEPT;

	if (store->writing % DELETIONS_KEPT)
		return 0;
	return run_made(store,
			xasprintf("DELETE FROM records WHERE value IS NULL AND revision <= %" PRIu64
				  "; UPDATE state SET compacted = %" PRIu64,
				  below, below),
			err);
}

int store_commit(struct store *store, struct error *err)
{
	char *advance = xasprintf("UPDATE state SET revision = %" PRIu64, store->writing);
	int ret;

	ret = run_made(store, advance, err);
	ret = ret ?: compact(store, err);
	ret = ret ?: run(store, "COMMIT", err);
	if (ret)
		store_abort(store);
	return ret;
}
