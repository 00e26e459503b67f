// SPDX-License-Identifier: GPL-2.0 OR MIT
/* What is peculiar to the store in SQLite. */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/util.h"
#include "store_fixture.h"

#define WRITERS 3
#define WRITES 40
#define MOST_FILE (1 << 16)

static struct error err;

static int open_path(const char *path, struct store **store)
{
	return store_open(&(struct store_config){ .path = path }, store, &err);
}

static int ignore_record(const char *key, const char *value, uint64_t revision, void *context)
{
	return 0;
}

/* In a child, where an assertion must not fail. */
static int write_records(int count)
{
	struct store_version version = {};
	struct store *store;
	int ret = open_path(STORE_FILE, &store);

	while (!ret && count) {
		ret = store_read(store, &version, ignore_record, NULL, &err);
		ret = ret ?: store_fixture_try(store, version, "child", "1", &err);
		count -= !ret;
		ret = ret == -EAGAIN ? 0 : ret;
	}
	store_close(store);
	return ret;
}

/* It starts when `gate` is closed. Fork before opening a store, which must not be inherited. */
static pid_t fork_writer(const int gate[2], int count)
{
	pid_t pid = fork();
	char byte;

	assert_true(pid >= 0);
	if (pid)
		return pid;
	close(gate[1]);
	_exit(read(gate[0], &byte, 1) || write_records(count));
}

static void open_gate(const int gate[2], const pid_t *pids, int count)
{
	close(gate[0]);
	close(gate[1]);
	for (int i = 0; i < count; i++) {
		int status;

		assert_int_equal(waitpid(pids[i], &status, 0), pids[i]);
		assert_int_equal(status, 0);
	}
}

static void processes_that_start_together_lose_no_commit(void **state)
{
	pid_t pids[WRITERS];
	struct store *store;
	int gate[2];

	assert_int_equal(pipe(gate), 0);
	for (int i = 0; i < WRITERS; i++)
		pids[i] = fork_writer(gate, WRITES);
	open_gate(gate, pids, WRITERS);
	store = store_fixture_open();
	assert_int_equal(store_fixture_version(store).revision, WRITERS * WRITES);
	store_close(store);
}

/* Closing any descriptor of a file drops all of the process's POSIX locks on it. */
static void a_second_handle_leaves_the_first_its_locks(void **state)
{
	struct store *first, *second;
	int gate[2], log_is_gone;
	pid_t pid;

	assert_int_equal(pipe(gate), 0);
	pid = fork_writer(gate, 1);
	first = store_fixture_open();
	store_fixture_set(first, "a", "1");
	second = store_fixture_open();
	open_gate(gate, &pid, 1);
	/* A process that takes itself for the last deletes the log that others still write to. */
	log_is_gone = access(STORE_FILE "-wal", F_OK);
	store_close(first);
	store_close(second);
	assert_false(log_is_gone);
}

static void a_commit_that_finds_no_room_changes_nothing(void **state)
{
	struct store *store = store_fixture_open();
	char *large = store_fixture_filler(MOST_FILE);
	struct store_version version = store_fixture_set(store, "a", "1");
	struct rlimit limit;
	int ret;

	signal(SIGXFSZ, SIG_IGN);
	assert_int_equal(getrlimit(RLIMIT_FSIZE, &limit), 0);
	assert_int_equal(setrlimit(RLIMIT_FSIZE, &(struct rlimit){ MOST_FILE, limit.rlim_max }), 0);
	ret = store_fixture_try(store, version, "a", large, &err);
	setrlimit(RLIMIT_FSIZE, &limit);
	free(large);

	assert_error(ret, &err, WEFT_FAILED, STORE_FILE);
	assert_string_equal(store_fixture_records(store), "a=1@1 ");
	store_fixture_set(store, "b", "2");
	assert_string_equal(store_fixture_records(store), "a=1@1 b=2@2 ");
	store_close(store);
}

static void only_its_owner_can_read_any_of_its_files(void **state)
{
	mode_t mask = umask(0);
	struct store *store = store_fixture_open();
	struct stat status;
	glob_t files;

	store_fixture_set(store, "a", "1");
	umask(mask);
	assert_int_equal(glob("*", 0, NULL, &files), 0);
	for (size_t i = 0; i < files.gl_pathc; i++) {
		assert_int_equal(stat(files.gl_pathv[i], &status), 0);
		assert_int_equal(status.st_mode & ALLPERMS, 0600);
	}
	globfree(&files);
	store_close(store);
}

static size_t read_file(char *bytes)
{
	int fd = open(STORE_FILE, O_RDONLY);
	ssize_t size = read(fd, bytes, MOST_FILE);

	close(fd);
	assert_in_range(size, 1, MOST_FILE - 1);
	return size;
}

static void check_refused_untouched(const char *cause)
{
	static char before[MOST_FILE], after[MOST_FILE];
	size_t size = read_file(before), file_count;
	struct store *store;
	int ret = open_path(STORE_FILE, &store);
	glob_t files;

	store_close(store);
	assert_error(ret, &err, WEFT_FAILED, cause);
	assert_contains(err.text, STORE_FILE);
	assert_int_equal(read_file(after), size);
	assert_memory_equal(after, before, size);
	assert_int_equal(glob("*", 0, NULL, &files), 0);
	file_count = files.gl_pathc;
	globfree(&files);
	assert_int_equal(file_count, 1);
}

static void a_foreign_database_is_refused(void **state)
{
	store_fixture_sql("CREATE TABLE records (title); INSERT INTO records VALUES ('Blue')");
	check_refused_untouched("another program's database");
	store_fixture_sql("DROP TABLE records; PRAGMA application_id = 7");
	check_refused_untouched("another program's database");
}

static void a_newer_format_is_refused(void **state)
{
	store_close(store_fixture_open());
	store_fixture_sql("PRAGMA user_version = 1000");
	check_refused_untouched("has format 1000");
}

static void check_text_refused(const char *text, int times)
{
	FILE *out = fopen(STORE_FILE, "w");

	assert_non_null(out);
	while (times--)
		fputs(text, out);
	fclose(out);
	check_refused_untouched("not a");
}

static void a_file_that_is_no_database_is_refused(void **state)
{
	check_text_refused("node e1\n", 1);
	check_text_refused("node e1\n", 2000);
}

/* SQLite takes it for an empty one. */
static void a_file_of_one_byte_is_refused(void **state)
{
	check_text_refused("1", 1);
}

static void a_path_that_cannot_be_a_file_is_named(void **state)
{
	struct store *store;

	assert_error(open_path("missing/db", &store), &err, WEFT_FAILED,
		     "missing/db: No such file");
	assert_int_equal(mkdir("folder", 0700), 0);
	assert_error(open_path("folder", &store), &err, WEFT_FAILED, "folder");
}

static void names_that_are_special_to_sqlite_are_plain_files(void **state)
{
	const char *const names[] = { ":memory:", "file:db?mode=memory" };

	for (size_t i = 0; i < 2 * ARRAY_SIZE(names); i++) {
		struct store *store;

		assert_done(open_path(names[i / 2], &store), &err);
		assert_int_equal(store_fixture_version(store).revision, i % 2);
		store_fixture_set(store, "a", "1");
		store_close(store);
	}
}

static void a_file_that_has_been_removed_takes_no_commit(void **state)
{
	struct store *store = store_fixture_open();
	struct store_version version = store_fixture_set(store, "a", "1");

	assert_int_equal(rename(STORE_FILE, "aside"), 0);
	assert_error(store_fixture_try(store, version, "a", "2", &err), &err, WEFT_FAILED,
		     "removed or replaced");
	assert_int_equal(rename("aside", STORE_FILE), 0);
	assert_string_equal(store_fixture_records(store), "a=1@1 ");
	store_close(store);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		STORE_TEST(processes_that_start_together_lose_no_commit),
		STORE_TEST(a_second_handle_leaves_the_first_its_locks),
		STORE_TEST(a_commit_that_finds_no_room_changes_nothing),
		STORE_TEST(only_its_owner_can_read_any_of_its_files),
		STORE_TEST(a_foreign_database_is_refused),
		STORE_TEST(a_newer_format_is_refused),
		STORE_TEST(a_file_that_is_no_database_is_refused),
		STORE_TEST(a_file_of_one_byte_is_refused),
		STORE_TEST(a_path_that_cannot_be_a_file_is_named),
		STORE_TEST(names_that_are_special_to_sqlite_are_plain_files),
		STORE_TEST(a_file_that_has_been_removed_takes_no_commit),
	};

	return !!cmocka_run_group_tests(tests, NULL, NULL);
}
