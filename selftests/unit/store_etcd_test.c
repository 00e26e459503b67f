// SPDX-License-Identifier: GPL-2.0 OR MIT
/* What is peculiar to the store in etcd. */
#include <errno.h>
#include <netinet/in.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/util.h"
#include "etcd_fixture.h"
#include "store/etcd.h"
#include "store_fixture.h"

#define RELAY_PORT 2400
#define RELAY_URL "http://127.0.0.1:2400"
#define CLOSED_URL "http://127.0.0.1:2401"
/* All parts but the last are written ahead. */
#define LARGE (1000 << 10)
#define PARTS 4
#define LONG_WAIT_MS 20000

static struct error err;
/* What the relay says in place of the answer that it drops. */
static const char *last_words = "";

static struct store *open_urls(const char *urls)
{
	struct store *store;

	assert_done(store_open(&(struct store_config){ .urls = urls }, &store, &err), &err);
	return store;
}

static struct sockaddr_in loopback(uint16_t port)
{
	return (struct sockaddr_in){ .sin_family = AF_INET,
				     .sin_port = htons(port),
				     .sin_addr.s_addr = htonl(INADDR_LOOPBACK) };
}

/* A member that dies between carrying out a write and answering it, after `spared` others. */
static _Noreturn void relay(int listener, int spared)
{
	const struct sockaddr_in etcd = loopback(ETCD_PORT);
	struct pollfd ends[] = { { .fd = accept(listener, NULL, NULL), .events = POLLIN },
				 { .fd = socket(AF_INET, SOCK_STREAM, 0), .events = POLLIN } };
	static char bytes[1 << 16];

	close(listener);
	if (connect(ends[1].fd, (const struct sockaddr *)&etcd, sizeof(etcd)))
		_exit(1);
	while (poll(ends, 2, -1) > 0) {
		int from = !ends[0].revents;
		ssize_t size = read(ends[from].fd, bytes, sizeof(bytes));

		if (size <= 0)
			break;
		if (from && memmem(bytes, size, "response_put", strlen("response_put")) &&
		    !spared--)
			_exit(write(ends[0].fd, last_words, strlen(last_words)) < 0);
		if (write(ends[!from].fd, bytes, size) != size)
			break;
	}
	_exit(1);
}

static int commit_by_relay(const char *urls, int spared, struct store_version base, size_t size)
{
	const struct sockaddr_in address = loopback(RELAY_PORT);
	int listener = socket(AF_INET, SOCK_STREAM, 0), status, ret;
	struct store *store;
	char *value;
	pid_t pid;

	setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &(int){ 1 }, sizeof(int));
	assert_int_equal(bind(listener, (const struct sockaddr *)&address, sizeof(address)), 0);
	assert_int_equal(listen(listener, 1), 0);
	pid = fork();
	assert_true(pid >= 0);
	if (!pid) {
		prctl(PR_SET_PDEATHSIG, SIGKILL);
		relay(listener, spared);
	}
	close(listener);
	store = open_urls(urls);
	value = store_fixture_filler(size);
	ret = store_fixture_try(store, base, "relayed", value, &err);
	free(value);
	store_close(store);
	assert_int_equal(waitpid(pid, &status, 0), pid);
	assert_int_equal(status, 0);
	return ret;
}

static void a_commit_whose_answer_is_lost_is_made_once(void **state)
{
	struct store *store = store_fixture_open();
	const struct store_version empty = {};

	assert_done(commit_by_relay(RELAY_URL "," ETCD_URL, 0, empty, LARGE), &err);
	assert_done(commit_by_relay(RELAY_URL "," ETCD_URL, PARTS - 1, store_fixture_version(store),
				    LARGE),
		    &err);
	assert_int_equal(store_fixture_version(store).revision, 2);
	store_close(store);
}

static void with_nobody_left_to_ask_it_is_in_doubt(void **state)
{
	struct store *store = store_fixture_open();

	assert_int_equal(commit_by_relay(RELAY_URL, 0, store_fixture_version(store), 1),
			 -ETIMEDOUT);
	assert_string_equal(store_fixture_records(store), "relayed=x@1 ");
	store_close(store);
}

static void the_parts_of_a_broken_commit_never_show_and_are_removed(void **state)
{
	struct store *store = store_fixture_open();
	struct store_version version = store_fixture_set(store, "a", "1");

	assert_int_equal(commit_by_relay(RELAY_URL, 2, version, LARGE), -ENOTCONN);
	assert_int_equal(etcd_fixture_count(LOG), 1 + 3);
	assert_string_equal(store_fixture_records(store), "a=1@1 ");
	version = store_fixture_set(store, "b", "2");
	assert_int_equal(etcd_fixture_count(LOG), 2);

	assert_int_equal(commit_by_relay(RELAY_URL, 0, version, LARGE), -ENOTCONN);
	assert_done(store_claim(store, "successor", "here", &err), &err);
	assert_int_equal(etcd_fixture_count(LOG), 2);
	assert_string_equal(store_fixture_records(store), "a=1@1 b=2@2 ");
	store_close(store);
}

static void a_dead_member_is_passed_over(void **state)
{
	struct store *store = store_fixture_open();

	store_close(store);
	store = open_urls(CLOSED_URL ",127.0.0.1");
	store_fixture_set(store, "a", "1");
	store_close(store);

	store = open_urls(CLOSED_URL);
	assert_int_equal(store_claim(store, "a", "here", &err), -ENOTCONN);
	assert_contains(err.text, "cannot reach the store: etcd at " CLOSED_URL);
	store_close(store);
}

static void compact_all(void)
{
	json_t *request = json_pack("{s:I}", "revision", etcd_fixture_moment());

	json_decref(etcd_fixture_call("kv/compaction", request));
}

static bool is_woken(struct store *store, unsigned int ms)
{
	const uint64_t start = clock_ns();

	store_await(store, -1, ms);
	return clock_ns() - start < ms * NS_PER_MS;
}

static void a_watch_goes_on_after_a_compaction_and_a_restart(void **state)
{
	struct store *writer = store_fixture_open(), *reader = store_fixture_open();
	struct store_version seen = store_fixture_set(writer, "a", "1");

	assert_true(is_woken(reader, LONG_WAIT_MS));
	store_fixture_version(reader);
	assert_false(is_woken(reader, 100));
	store_fixture_set(writer, "b", "2");
	compact_all();
	assert_true(is_woken(reader, LONG_WAIT_MS));

	etcd_fixture_restart(KEEP_DATA, NULL);
	store_fixture_set(writer, "a", NULL);
	compact_all();
	for (int i = 0; !is_woken(reader, 200); i++)
		assert_in_range(i, 0, 100);
	assert_string_equal(store_fixture_changes(reader, seen), "b=2@2 a=(deleted)@3 ");
	store_close(writer);
	store_close(reader);
}

static void check_refused_untouched(const char *head, const char *cause)
{
	struct store *store = store_fixture_open();
	json_int_t moment;

	etcd_fixture_put(HEAD_KEY, head);
	moment = etcd_fixture_moment();
	assert_error(store_read(store, &(struct store_version){}, NULL, NULL, &err), &err,
		     WEFT_FAILED, cause);
	assert_error(store_claim(store, "a", "here", &err), &err, WEFT_FAILED, cause);
	assert_error(store_fixture_try(store, (struct store_version){}, "a", "1", &err), &err,
		     WEFT_FAILED, cause);
	assert_int_equal(etcd_fixture_moment(), moment);
	store_close(store);
}

static void newer_and_foreign_data_is_refused(void **state)
{
	check_refused_untouched("{\"format\":2,\"revision\":1}", "has format 2");
	check_refused_untouched("warp", "another program");
}

static void old_commits_are_deleted_and_forgotten(void **state)
{
	struct store *store = store_fixture_open();
	const json_int_t start = etcd_fixture_moment();
	char *value = store_fixture_filler(LARGE);
	const int commits = 13;

	etcd_fixture_put("weftless", "someone else's");
	for (int i = 0; i < commits; i++)
		assert_done(
			store_fixture_try(store, etcd_of(store)->head.version, "a", value, &err),
			&err);
	assert_int_equal(store_fixture_version(store).revision, commits);
	assert_int_equal(etcd_fixture_count(BASE), PARTS);
	assert_in_range(etcd_fixture_count(LOG), 1, PARTS * (commits - 4));
	assert_true(etcd_fixture_has_forgotten(start));
	assert_int_equal(etcd_fixture_count("weftless"), 1);
	free(value);
	store_close(store);
}

/* etcd does this to a write that finds the quota used up only after the log has taken it. */
static void a_commit_that_is_made_and_yet_refused_counts_as_made(void **state)
{
	struct store *store = store_fixture_open();
	int ret;

	last_words = "HTTP/1.0 429 Too Many Requests\r\n\r\n"
		     "{\"code\":8,\"message\":\"etcdserver: mvcc: database space exceeded\"}";
	ret = commit_by_relay(RELAY_URL "," ETCD_URL, 0, store_fixture_version(store), 1);
	last_words = "";
	assert_done(ret, &err);
	assert_string_equal(store_fixture_records(store), "relayed=x@1 ");
	store_close(store);
}

static void over_its_quota_the_answer_matches_what_is_stored(void **state)
{
	struct store *store = store_fixture_open();
	char *value = store_fixture_filler(50000);
	uint64_t made = 0;
	int ret;

	etcd_fixture_restart(LOSE_DATA, "--quota-backend-bytes=500000");
	while (!(ret = store_fixture_try(store, etcd_of(store)->head.version, "a", value, &err)))
		assert_in_range(++made, 1, 1000);
	assert_int_equal(ret, -ENOSPC);
	assert_contains(err.text, "alarm disarm");
	assert_int_equal(store_fixture_version(store).revision, made);
	free(value);
	store_close(store);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		STORE_TEST(a_commit_whose_answer_is_lost_is_made_once),
		STORE_TEST(with_nobody_left_to_ask_it_is_in_doubt),
		STORE_TEST(the_parts_of_a_broken_commit_never_show_and_are_removed),
		STORE_TEST(a_dead_member_is_passed_over),
		STORE_TEST(a_watch_goes_on_after_a_compaction_and_a_restart),
		STORE_TEST(newer_and_foreign_data_is_refused),
		STORE_TEST(old_commits_are_deleted_and_forgotten),
		STORE_TEST(a_commit_that_is_made_and_yet_refused_counts_as_made),
		STORE_TEST(over_its_quota_the_answer_matches_what_is_stored),
	};

	return !!cmocka_run_group_tests(tests, etcd_fixture_start, etcd_fixture_stop);
}
