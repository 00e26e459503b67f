// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <sqlite3.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/util.h"
#include "store/backend.h"
#include "store/presence.h"

#define APPLICATION_ID 0x77656674 /* "weft" */
#define SCHEMA_VERSION 1
#define BUSY_TIMEOUT_MS 5000
#define RETRY_MS 2

struct sqlite {
	struct store store;
	sqlite3 *db;
	char *path, *directory;
	int name_lock;
	bool usable;
};

/* Where the store stands. Changes can be read since any revision from `oldest` on. */
struct extent {
	struct store_version present;
	uint64_t oldest;
};

static const char schema[] =
	"CREATE TABLE records (key TEXT PRIMARY KEY, value TEXT, revision INTEGER NOT NULL);"
	"CREATE INDEX records_by_revision ON records (revision);"
	"CREATE TABLE history (revision INTEGER PRIMARY KEY, stamp INTEGER NOT NULL);"
	"INSERT INTO history VALUES (0, 0);";

static struct sqlite *sqlite_of(struct store *store)
{
	return (struct sqlite *)store;
}

static int fail(struct sqlite *sqlite, struct error *err)
{
	int code = sqlite3_errcode(sqlite->db);

	if (code == SQLITE_FULL || (code == SQLITE_IOERR && errno == ENOSPC)) {
		error_set(err, WEFT_FAILED, "store %s is full; make room on its disk",
			  sqlite->path);
		return -ENOSPC;
	}
	error_set(err, WEFT_FAILED, "store %s: %s", sqlite->path, sqlite3_errmsg(sqlite->db));
	return code == SQLITE_BUSY || code == SQLITE_PROTOCOL ? -ENOTCONN : -EIO;
}

/* Only numbers may be formatted in; users' texts are bound. */
__attribute__((format(printf, 3, 4))) static int run(struct sqlite *sqlite, struct error *err,
						     const char *format, ...)
{
	char sql[2 * sizeof(schema)];
	va_list args;

	va_start(args, format);
	vsnprintf(sql, sizeof(sql), format, args);
	va_end(args);
	errno = 0;
	return sqlite3_exec(sqlite->db, sql, NULL, NULL, NULL) ? fail(sqlite, err) : 0;
}

/* The argument is for the statement's "?", if it has one. No row gives 0. */
static int query(struct sqlite *sqlite, const char *sql, uint64_t argument, uint64_t *number,
		 struct error *err)
{
	sqlite3_stmt *statement;
	int code, ret = 0;

	*number = 0;
	if (sqlite3_prepare_v2(sqlite->db, sql, -1, &statement, NULL))
		return fail(sqlite, err);
	if (sqlite3_bind_parameter_count(statement))
		sqlite3_bind_int64(statement, 1, argument);
	code = sqlite3_step(statement);
	if (code == SQLITE_ROW)
		*number = sqlite3_column_int64(statement, 0);
	else if (code != SQLITE_DONE)
		ret = fail(sqlite, err);
	sqlite3_finalize(statement);
	return ret;
}

static void roll_back(struct sqlite *sqlite)
{
	sqlite3_exec(sqlite->db, "ROLLBACK", NULL, NULL, NULL);
}

static int check_format(struct sqlite *sqlite, struct error *err)
{
	uint64_t application = 0, version = 0;
	int ret;

	ret = query(sqlite, "PRAGMA application_id", 0, &application, err);
	ret = ret ?: query(sqlite, "PRAGMA user_version", 0, &version, err);
	if (ret)
		return ret;
	if (application != APPLICATION_ID)
		return error_set(err, WEFT_FAILED, "%s is another program's database, not a store",
				 sqlite->path);
	if (version > SCHEMA_VERSION)
		return store_refuse_format(sqlite->path, version, SCHEMA_VERSION, err);
	return 0;
}

static int is_blank(struct sqlite *sqlite, bool *blank, struct error *err)
{
	uint64_t application = 0, tables = 0;
	int ret;

	ret = query(sqlite, "PRAGMA application_id", 0, &application, err);
	ret = ret ?: query(sqlite, "SELECT count(*) FROM sqlite_master", 0, &tables, err);
	*blank = !application && !tables;
	return ret;
}

/* Looks before it locks, so that a daemon can start while another process is writing. */
static int create_if_blank(struct sqlite *sqlite, struct error *err)
{
	bool blank;
	int ret = is_blank(sqlite, &blank, err);

	if (ret || !blank)
		return ret;
	ret = run(sqlite, err, "BEGIN IMMEDIATE") ?: is_blank(sqlite, &blank, err);
	if (!ret && blank)
		ret = run(sqlite, err, "%s PRAGMA application_id = %d; PRAGMA user_version = %d",
			  schema, APPLICATION_ID, SCHEMA_VERSION);
	return ret ?: run(sqlite, err, "COMMIT");
}

/* Of daemons that start together, one gets to change the journal, and the others do not wait. */
static int use_log(struct sqlite *sqlite, struct error *err)
{
	for (int waited = 0; waited < BUSY_TIMEOUT_MS; waited += RETRY_MS) {
		int code = sqlite3_exec(sqlite->db, "PRAGMA journal_mode = WAL", NULL, NULL, NULL);

		if (code == SQLITE_OK)
			return run(sqlite, err, "PRAGMA synchronous = FULL");
		if (code != SQLITE_BUSY)
			break;
		sqlite3_sleep(RETRY_MS);
	}
	return fail(sqlite, err);
}

static int prepare(struct sqlite *sqlite, struct error *err)
{
	struct stat status;
	char *real_path;

	/* SQLite would let everyone read it. To open and close it would drop our locks on it. */
	if ((mknod(sqlite->path, S_IFREG | 0600, 0) && errno != EEXIST) ||
	    access(sqlite->path, R_OK | W_OK) || stat(sqlite->path, &status))
		return error_system(err, errno, "cannot open store %s", sqlite->path);
	/* SQLite takes one byte for none, and would write over it. */
	if (status.st_size == 1)
		return error_set(err, WEFT_FAILED, "store %s: file is not a database",
				 sqlite->path);
	/* Daemons that reach the store by different links must meet in one directory. */
	real_path = realpath(sqlite->path, NULL);
	sqlite->store.meeting_place = sqlite->directory =
		xasprintf("%s.d", real_path ?: sqlite->path);
	free(real_path);
	if (sqlite3_open_v2(sqlite->path, &sqlite->db, SQLITE_OPEN_READWRITE, NULL))
		return fail(sqlite, err);
	sqlite3_busy_timeout(sqlite->db, BUSY_TIMEOUT_MS);
	return create_if_blank(sqlite, err) ?: check_format(sqlite, err) ?: use_log(sqlite, err);
}

static int find_stamp(struct sqlite *sqlite, uint64_t revision, uint64_t *stamp, struct error *err)
{
	return query(sqlite, "SELECT stamp FROM history WHERE revision = ?", revision, stamp, err);
}

/* Opens a transaction. A file that has lost its name would take changes that nobody else sees. */
static int begin(struct sqlite *sqlite, bool writing, struct extent *extent, struct error *err)
{
	struct store_version *present = &extent->present;
	int moved = 0, ret;

	sqlite3_file_control(sqlite->db, "main", SQLITE_FCNTL_HAS_MOVED, &moved);
	if (moved)
		return error_set(
			err, WEFT_FAILED,
			"store %s has been removed or replaced; put it back, or restart weftd",
			sqlite->path);
	ret = writing ? run(sqlite, err, "BEGIN IMMEDIATE") : run(sqlite, err, "BEGIN");
	ret = ret ?: check_format(sqlite, err);
	ret = ret ?: query(sqlite, "SELECT min(revision) FROM history", 0, &extent->oldest, err);
	ret = ret ?: query(sqlite, "SELECT max(revision) FROM history", 0, &present->revision, err);
	return ret ?: find_stamp(sqlite, present->revision, &present->stamp, err);
}

static int check_known(struct sqlite *sqlite, struct store_version since,
		       const struct extent *extent, struct error *err)
{
	uint64_t stamp;

	if (!since.revision)
		return 0;
	if (since.revision < extent->oldest)
		return -ESTALE;
	if (since.revision > extent->present.revision)
		return -EXDEV;
	return find_stamp(sqlite, since.revision, &stamp, err) ?: stamp == since.stamp ? 0 : -EXDEV;
}

static int walk(struct sqlite *sqlite, uint64_t since, store_record_fn *take, void *context,
		struct error *err)
{
	static const char sql[] = "SELECT key, value, revision FROM records "
				  "WHERE revision > ?1 AND (?1 > 0 OR value NOT NULL)";
	sqlite3_stmt *rows;
	int code, ret = 0;

	if (sqlite3_prepare_v2(sqlite->db, sql, -1, &rows, NULL))
		return fail(sqlite, err);
	sqlite3_bind_int64(rows, 1, since);
	while (!ret && (code = sqlite3_step(rows)) == SQLITE_ROW)
		ret = take((const char *)sqlite3_column_text(rows, 0) ?: "",
			   (const char *)sqlite3_column_text(rows, 1),
			   sqlite3_column_int64(rows, 2), context);
	if (!ret && code != SQLITE_DONE)
		ret = fail(sqlite, err);
	sqlite3_finalize(rows);
	return ret;
}

static int sqlite_read(struct store *store, struct store_version *since, store_record_fn *take,
		       void *context, struct error *err)
{
	struct sqlite *sqlite = sqlite_of(store);
	struct extent extent = {};
	int ret;

	ret = begin(sqlite, false, &extent, err);
	ret = ret ?: check_known(sqlite, *since, &extent, err);
	ret = ret ?: walk(sqlite, since->revision, take, context, err);
	roll_back(sqlite);
	if (!ret)
		*since = extent.present;
	return ret;
}

/* SQLite tells nobody of a commit. The daemons tell each other. */
static void sqlite_await(struct store *store, int wake_fd, unsigned int ms)
{
	poll(&(struct pollfd){ .fd = wake_fd, .events = POLLIN }, 1, ms);
}

static int put_records(struct sqlite *sqlite, const struct store_batch *batch, uint64_t revision,
		       struct error *err)
{
	static const char sql[] = "INSERT OR REPLACE INTO records VALUES (?, ?, ?)";
	sqlite3_stmt *put;
	int ret = 0;

	if (sqlite3_prepare_v2(sqlite->db, sql, -1, &put, NULL))
		return fail(sqlite, err);
	for (size_t i = 0; !ret && i < batch->count; i++) {
		sqlite3_bind_text(put, 1, batch->records[i].key, -1, SQLITE_STATIC);
		sqlite3_bind_text(put, 2, batch->records[i].value, -1, SQLITE_STATIC);
		sqlite3_bind_int64(put, 3, revision);
		if (sqlite3_step(put) != SQLITE_DONE)
			ret = fail(sqlite, err);
		sqlite3_reset(put);
	}
	sqlite3_finalize(put);
	return ret;
}

static int forget_before(struct sqlite *sqlite, uint64_t revision, struct error *err)
{
	return run(sqlite, err,
		   "DELETE FROM records WHERE value IS NULL AND revision <= %" PRIu64 ";"
		   "DELETE FROM history WHERE revision < %" PRIu64,
		   revision, revision);
}

static int sqlite_commit(struct store *store, struct store_version base, uint64_t stamp,
			 const struct store_batch *batch, struct error *err)
{
	const uint64_t revision = base.revision + 1;
	struct sqlite *sqlite = sqlite_of(store);
	struct extent extent = {};
	int ret = begin(sqlite, true, &extent, err);

	if (!ret &&
	    (extent.present.revision != base.revision || extent.present.stamp != base.stamp))
		ret = -EAGAIN;
	ret = ret ?: put_records(sqlite, batch, revision, err);
	if (!ret)
		ret = run(sqlite, err, "INSERT INTO history VALUES (%" PRIu64 ", %" PRIu64 ")",
			  revision, stamp);
	if (!ret && revision % STORE_HISTORY == 0)
		ret = forget_before(sqlite, revision - STORE_HISTORY, err);
	ret = ret ?: run(sqlite, err, "COMMIT");
	if (ret)
		roll_back(sqlite);
	return ret;
}

static int sqlite_claim(struct store *store, const char *name, const char *place, struct error *err)
{
	return presence_claim(sqlite_of(store)->directory, name, &sqlite_of(store)->name_lock, err);
}

static int sqlite_list_live(struct store *store, store_name_fn *take, void *context,
			    struct error *err)
{
	return presence_list(sqlite_of(store)->directory, take, context, err);
}

/* Other handles may never be closed, and the file should be whole once all daemons have stopped. */
static void sqlite_close(struct store *store)
{
	struct sqlite *sqlite = sqlite_of(store);

	if (sqlite->usable)
		sqlite3_wal_checkpoint(sqlite->db, NULL);
	if (sqlite->name_lock >= 0)
		close(sqlite->name_lock);
	sqlite3_close(sqlite->db);
	free(sqlite->directory);
	free(sqlite->path);
	free(sqlite);
}

int sqlite_open(const char *path, struct store **store, struct error *err)
{
	static const struct store_ops ops = {
		.close = sqlite_close,
		.read = sqlite_read,
		.await = sqlite_await,
		.commit = sqlite_commit,
		.claim = sqlite_claim,
		.list_live = sqlite_list_live,
	};
	struct sqlite *sqlite = xcalloc(1, sizeof(*sqlite));
	int ret;

	*store = &sqlite->store;
	sqlite->store.ops = &ops;
	sqlite->name_lock = -1;
	/* To SQLite, some bare names are not files. */
	sqlite->path = xasprintf("%s%s", path[0] == '/' ? "" : "./", path);
	ret = prepare(sqlite, err);
	sqlite->usable = !ret;
	return ret;
}
