// SPDX-License-Identifier: GPL-2.0 OR MIT
/* What every store must do, on real files and on a real etcd. */
#include <errno.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/util.h"
#include "store/backend.h"
#include "store_fixture.h"

#define WRITERS 3
/* Far more than etcd takes in one transaction, in operations and in bytes. */
#define MANY_RECORDS 2000
#define RECORD_SIZE 1000

struct writer {
	pthread_t thread;
	int commits, records;
	int ret;
	struct error err;
};

/* Each commit of a writer sets all of its records to one more than they were. */
struct tally {
	int records;
	long least, most;
};

static struct error err;

static int refuse_record(const char *key, const char *value, uint64_t revision, void *calls)
{
	++*(int *)calls;
	return -EPROTO;
}

static void records_outlast_the_handle(void **state)
{
	struct store *store = store_fixture_open();
	struct store_version second, third;

	assert_int_equal(store_fixture_version(store).revision, 0);
	assert_string_equal(store_fixture_records(store), "");
	store_fixture_set(store, "a", "old");
	second = store_fixture_set(store, "'); DROP TABLE records; --", "\"%s\"");
	third = store_fixture_set(store, "a", "");
	store_close(store);

	store = store_fixture_open();
	assert_string_equal(store_fixture_records(store),
			    "'); DROP TABLE records; --=\"%s\"@2 a=@3 ");
	assert_string_equal(store_fixture_changes(store, second), "a=@3 ");
	assert_string_equal(store_fixture_changes(store, third), "");
	store_close(store);
}

static void only_one_of_two_handles_gets_a_revision(void **state)
{
	struct store *winner = store_fixture_open(), *loser = store_fixture_open();
	const struct store_version empty = store_fixture_version(loser);
	const struct store_version first = store_fixture_set(winner, "a", "winner");
	const struct store_version wrong[] = { empty, { 2, first.stamp }, { 1, first.stamp + 1 } };

	err = (struct error){};
	for (size_t i = 0; i < ARRAY_SIZE(wrong); i++)
		assert_int_equal(store_fixture_try(loser, wrong[i], "c", "lost", &err), -EAGAIN);
	assert_string_equal(err.text, "");
	/* The loser holds no lock. */
	store_fixture_set(winner, "b", "winner");
	store_fixture_set(loser, "a", "loser");
	assert_string_equal(store_fixture_records(winner), "b=winner@2 a=loser@3 ");
	store_close(winner);
	store_close(loser);
}

static int tally_record(const char *key, const char *value, uint64_t revision, void *context)
{
	struct tally *tally = context;
	long number = strtol(value, NULL, 10);

	tally->least = tally->records++ ? MIN(tally->least, number) : number;
	tally->most = MAX(tally->most, number);
	return 0;
}

/* In a thread, where an assertion must not fail. */
static int count_up(struct writer *writer, struct store *store)
{
	struct store_version version = {};
	struct store_batch batch = {};
	struct tally tally = {};
	int ret = store_read(store, &version, tally_record, &tally, &writer->err);

	if (ret)
		return ret;
	if (tally.least != tally.most || (tally.records && tally.records != writer->records))
		return error_set(&writer->err, WEFT_FAILED, "read part of a commit");
	for (int i = 0; i < writer->records; i++) {
		char key[16], value[RECORD_SIZE + 1];

		snprintf(key, sizeof(key), "%d", i);
		snprintf(value, sizeof(value), "%0*ld", RECORD_SIZE, tally.most + 1);
		store_batch_add(&batch, key, value);
	}
	ret = store_commit(store, version, &batch, &writer->err);
	store_batch_free(&batch);
	return ret;
}

static void *run_writer(void *context)
{
	struct writer *writer = context;
	struct store *store;

	writer->ret = store_open(&store_fixture_config, &store, &writer->err);
	for (int left = writer->commits; left && (!writer->ret || writer->ret == -EAGAIN);
	     left -= !writer->ret)
		writer->ret = count_up(writer, store);
	store_close(store);
	return NULL;
}

static void check_writers_lose_nothing(int commits, int records)
{
	struct store *store = store_fixture_open();
	struct store_version version = {};
	struct writer writers[WRITERS];
	struct tally tally = {};

	for (int i = 0; i < WRITERS; i++) {
		writers[i] = (struct writer){ .commits = commits, .records = records };
		assert_int_equal(pthread_create(&writers[i].thread, NULL, run_writer, &writers[i]),
				 0);
	}
	for (int i = 0; i < WRITERS; i++)
		pthread_join(writers[i].thread, NULL);
	for (int i = 0; i < WRITERS; i++)
		assert_done(writers[i].ret, &writers[i].err);
	assert_done(store_read(store, &version, tally_record, &tally, &err), &err);
	assert_int_equal(version.revision, WRITERS * commits);
	assert_int_equal(tally.records, records);
	assert_int_equal(tally.least, WRITERS * commits);
	assert_int_equal(tally.most, WRITERS * commits);
	store_close(store);
}

static void rivals_lose_no_commit(void **state)
{
	check_writers_lose_nothing(20, 1);
}

static void large_commits_of_rivals_show_whole_or_not_at_all(void **state)
{
	check_writers_lose_nothing(1, MANY_RECORDS);
}

static int measure_record(const char *key, const char *value, uint64_t revision, void *size)
{
	*(size_t *)size += strspn(value, "x");
	return 0;
}

static void one_record_may_be_larger_than_a_request(void **state)
{
	struct store *store = store_fixture_open();
	struct store_version since = store_fixture_set(store, "a", "1");
	char *large = store_fixture_filler(2 << 20);
	size_t size = 0;

	assert_done(store_fixture_try(store, since, "b", large, &err), &err);
	assert_done(store_read(store, &since, measure_record, &size, &err), &err);
	assert_int_equal(size, strlen(large));
	free(large);
	store_close(store);
}

static int count_deletion(const char *key, const char *value, uint64_t revision, void *count)
{
	*(uint64_t *)count += !value;
	return 0;
}

static void a_reader_gets_every_deletion_or_is_told_that_it_is_stale(void **state)
{
	static struct store_version versions[2 * STORE_HISTORY + 9];
	const uint64_t last = ARRAY_SIZE(versions) - 1;
	struct store *store = store_fixture_open();
	uint64_t since, count = 0;

	versions[1] = store_fixture_set(store, "kept", "1");
	for (uint64_t i = 2; i <= last; i++) {
		char key[24];

		snprintf(key, sizeof(key), "%" PRIu64, i);
		versions[i] = versions[i - 1];
		assert_done(store_fixture_try(store, versions[i], key, NULL, &err), &err);
		assert_done(store_read(store, &versions[i], count_deletion, &count, &err), &err);
	}
	assert_int_equal(count, last - 1);
	count = 0;
	for (since = 1;; since++) {
		if (store_read(store, &versions[since], count_deletion, &count, &err) != -ESTALE)
			break;
		assert_int_equal(versions[since].revision, since);
	}
	assert_in_range(since, 2, last - STORE_HISTORY);
	assert_int_equal(count, last - since);
	assert_string_equal(store_fixture_records(store), "kept=1@1 ");
	store_close(store);
}

static void a_failed_read_keeps_its_place(void **state)
{
	struct store *store = store_fixture_open();
	struct store_version version = {};
	int calls = 0;

	store_fixture_set(store, "a", "1");
	store_fixture_set(store, "b", "2");
	assert_int_equal(store_read(store, &version, refuse_record, &calls, &err), -EPROTO);
	assert_int_equal(calls, 1);
	assert_int_equal(version.revision, 0);
	store_fixture_set(store, "c", "3");
	store_close(store);
}

static void a_wiped_store_is_known_however_far_it_has_got_again(void **state)
{
	struct store *store = store_fixture_open(), *other = store_fixture_open();
	struct store_version old;
	int calls = 0;

	store_fixture_set(store, "a", "1");
	old = store_fixture_set(store, "a", "2");
	store_fixture_wipe();
	for (int i = 0; i < 4; i++) {
		assert_int_equal(store_fixture_try(store, old, "a", "3", &err), -EAGAIN);
		assert_int_equal(store_read(store, &old, refuse_record, &calls, &err), -EXDEV);
		store_fixture_set(other, "b", "1");
	}
	assert_int_equal(calls, 0);
	assert_string_equal(store_fixture_records(other), "b=1@4 ");
	store_close(store);
	store_close(other);
}

static void note_name(const char *name, void *names)
{
	*(unsigned int *)names |= 1U << (name[0] - 'a');
}

static unsigned int live_names(struct store *store)
{
	unsigned int names = 0;

	assert_done(store_list_live(store, note_name, &names, &err), &err);
	return names;
}

static void a_name_is_live_while_it_is_claimed_and_then_free(void **state)
{
	struct store *kept = store_fixture_open(), *dead = store_fixture_open();
	struct store *heir = store_fixture_open();
	const uint64_t deadline = clock_ns() + 20 * NS_PER_SEC;

	assert_int_equal(live_names(kept), 0);
	assert_done(store_claim(dead, "b", "there", &err), &err);
	assert_done(store_claim(kept, "a", "here", &err), &err);
	assert_int_equal(live_names(kept), 3);
	store_close(dead);
	while (live_names(kept) & 2 && clock_ns() < deadline) {
		store_await(kept, -1, 200);
		assert_done(store_claim(kept, "a", "here", &err), &err);
	}
	assert_int_equal(live_names(kept), 1);
	assert_done(store_claim(heir, "b", "elsewhere", &err), &err);
	assert_int_equal(live_names(kept), 3);
	store_close(kept);
	store_close(heir);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		STORE_TEST(records_outlast_the_handle),
		STORE_TEST(only_one_of_two_handles_gets_a_revision),
		STORE_TEST(rivals_lose_no_commit),
		STORE_TEST(large_commits_of_rivals_show_whole_or_not_at_all),
		STORE_TEST(one_record_may_be_larger_than_a_request),
		STORE_TEST(a_reader_gets_every_deletion_or_is_told_that_it_is_stale),
		STORE_TEST(a_failed_read_keeps_its_place),
		STORE_TEST(a_wiped_store_is_known_however_far_it_has_got_again),
		STORE_TEST(a_name_is_live_while_it_is_claimed_and_then_free),
	};

	return store_fixture_run_on_both(tests, ARRAY_SIZE(tests));
}
