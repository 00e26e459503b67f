// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <errno.h>
#include <stdio.h>

#include "asserts.h"
#include "dice.h"
#include "fabric/ledger.h"
#include "fabric/records.h"
#include "fabric_fixture.h"

/* A stored fabric, which every later version must still read. Link 65537 is node 1's first. */
static const char *const stored[][2] = {
	{ "fabric", "{\"format\":1,\"id\":\"fedcba9876543210\",\"last_vni\":9}" },
	{ "node/1", "{\"name\":\"e1\",\"control\":\"c\",\"rules\":4294967295,\"resequencer\":1}" },
	{ "node/2", "{\"name\":\"é\\\"2\",\"control\":\"\",\"rules\":0,\"resequencer\":0}" },
	{ "link/1/1", "{\"dev\":\"l\",\"rate\":100000000000000,\"hook\":1,\"peer\":131073,"
		      "\"mtu\":9000,\"mac\":\"02:00:00:00:00:ff\",\"carrier\":true,\"xdp\":true,"
		      "\"veth\":false,\"delay_us\":4000}" },
	{ "switch/a",
	  "{\"vni\":9,\"tenant\":\"t\",\"mode\":0,\"ageing\":30,\"ports\":["
	  "{\"number\":1,\"node\":1,\"dev\":\"x\",\"in\":34400000000,\"out\":1000,\"hook\":2},"
	  "{\"number\":2,\"node\":2,\"dev\":\"y\",\"in\":2000,\"out\":3000,\"hook\":0}],"
	  "\"paths\":[{\"from\":1,\"to\":2,\"share\":1000000,\"links\":[65537]}],"
	  "\"reservations\":[{\"link\":65537,\"rate\":3000}]}" },
};

/* Backwards, as the order must not matter. */
static int load(void **state)
{
	struct error err = {};

	*state = fabric_new();
	for (size_t i = ARRAY_SIZE(stored); i--;)
		assert_done(records_apply(*state, stored[i][0], stored[i][1], &err), &err);
	return records_check(*state, &err);
}

static int unload(void **state)
{
	fabric_free(*state);
	return 0;
}

static void assert_described(const struct fabric *fabric, const char *expected)
{
	char *seen = fixture_describe(fabric);

	assert_string_equal(seen, expected);
	free(seen);
}

static void every_field_is_read(void **state)
{
	assert_described(*state, "fabric fedcba9876543210 9\n"
				 "node 1 e1 c 4294967295 1\n"
				 "node 2 é\"2  0 0\n"
				 "link 10001 l 100000000000000 1 20001 9000 2:0:0:0:0:ff 1 1 0\n"
				 "switch a 9 t 0 30\n"
				 "port 1 1 x 34400000000 1000 2\n"
				 "port 2 2 y 2000 3000 0\n"
				 "path 1 2 1000000 10001\n"
				 "reserved 10001 3000\n");
}

static int compare_with_stored(const char *key, const char *value, void *context)
{
	size_t *next = context;

	assert_in_range(*next, 0, ARRAY_SIZE(stored) - 1);
	assert_string_equal(key, stored[*next][0]);
	assert_string_equal(value, stored[*next][1]);
	++*next;
	return 0;
}

static void every_field_is_written_back(void **state)
{
	struct fabric *empty = fabric_new();
	size_t count = 0;

	assert_int_equal(records_diff(empty, *state, compare_with_stored, &count), 0);
	assert_int_equal(count, ARRAY_SIZE(stored));
	fabric_free(empty);
}

static int list_key(const char *key, const char *value, void *list)
{
	sprintf(strchr(list, '\0'), "%c%s ", value ? '+' : '-', key);
	return 0;
}

static int refuse_key(const char *key, const char *value, void *calls)
{
	++*(int *)calls;
	return -EDQUOT;
}

static void only_what_changed_is_written(void **state)
{
	struct fabric *after = fabric_copy(*state);
	char list[256] = "";
	int calls = 0;

	fixture_change(&after, "switch add b");
	assert_int_equal(records_diff(*state, after, list_key, list), 0);
	assert_string_equal(list, "+fabric +switch/b ");

	list[0] = '\0';
	fixture_change(&after, "switch del a\nnode del e1");
	assert_int_equal(records_diff(*state, after, list_key, list), 0);
	assert_string_equal(list, "+fabric -node/1 -link/1/1 -switch/a +switch/b ");

	assert_int_equal(records_diff(*state, after, refuse_key, &calls), -EDQUOT);
	assert_int_equal(calls, 1);
	fabric_free(after);
}

/* The stored record, with the first `old` in it replaced. The caller frees it. */
static char *edited(const char *key, const char *old, const char *new)
{
	size_t i = 0;
	const char *at;

	while (strcmp(stored[i][0], key) != 0)
		i++;
	at = strstr(stored[i][1], old);
	return xasprintf("%.*s%s%s", (int)(at - stored[i][1]), stored[i][1], new, at + strlen(old));
}

static void a_bad_record_names_its_field_and_changes_nothing(void **state)
{
	static const struct {
		const char *key, *old, *new, *cause;
	} cases[] = {
		{ "fabric", "\"format\":1", "\"format\":2", "newer version: bad format" },
		{ "fabric", "fedc", "FED", "bad id" },
		{ "fabric", "}", "", "bad JSON" },
		{ "fabric", "{", "{\"last_vni\":1,", "bad JSON" },
		{ "node/1", "e1", "e 1", "bad name" },
		{ "node/1", "4294967295", "4294967296", "bad rules" },
		{ "link/1/1", "100000000000000", "1e9", "bad rate" },
		{ "link/1/1", "\"l\"", "\"1234567890123456\"", "bad dev" },
		{ "link/1/1", "131073", "131072", "bad peer" },
		{ "link/1/1", "00:ff", "ff", "bad mac" },
		{ "link/1/1", "true", "1", "bad carrier" },
		{ "switch/a", "\"vni\":9", "\"vni\":16777216", "bad vni" },
		{ "switch/a", "\"number\":2", "\"number\":1", "bad number" },
		{ "switch/a", "\"node\":2", "\"node\":1025", "bad node" },
		{ "switch/a", "2000", "-2000", "bad in" },
		{ "switch/a", "\"share\":1000000", "\"share\":999999", "bad share" },
		{ "switch/a", "[65537]", "[]", "bad links" },
		{ "switch/a", "[65537]", "[131073]", "bad links" },
		{ "switch/a", "\"link\":65537", "\"link\":66560", "bad link" },
		{ "switch/a", "reservations", "other", "bad reservations" },
		{ "switch/a", "\"rate\":3000", "\"rate\":3000,\"extra\":3001", "bad extra" },
		{ "switch/a", "{", "{\"degraded\":true,", "bad degraded" },
		{ "switch/a", "{", "{\"protect\":1,", "bad protect" },
		{ "switch/a", "{", "{\"claimed\":7,", "bad claimed" },
		{ "switch/a", "{",
		  "{\"standbys\":[{\"from\":1,\"to\":2,\"share\":1000000,\"links\":[65537]}],",
		  "bad failed" },
	};
	char *before = fixture_describe(*state);

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		char *value = edited(cases[i].key, cases[i].old, cases[i].new);
		struct error err = {};

		assert_error(records_apply(*state, cases[i].key, value, &err), &err, WEFT_FAILED,
			     cases[i].cause);
		assert_contains(err.text, cases[i].key);
		assert_described(*state, before);
		free(value);
	}
	free(before);
}

static void a_bad_key_is_refused(void **state)
{
	static const char *const keys[] = { "node/",   "node/0",    "node/01", "node/1025",
					    "node/1x", "link/1",    "link/1/", "link/1/1024",
					    "switch/", "switch/a/b" };
	struct error err = {};

	for (size_t i = 0; i < ARRAY_SIZE(keys); i++)
		assert_error(records_apply(*state, keys[i], NULL, &err), &err, WEFT_FAILED,
			     "bad key");
}

static void unknown_keys_and_fields_are_skipped(void **state)
{
	char *before = fixture_describe(*state), *value = edited("switch/a", "{", "{\"new\":[1],");
	struct error err = {};

	assert_done(records_apply(*state, "wire/1", "anything", &err), &err);
	assert_done(records_apply(*state, "switch/a", value, &err), &err);
	assert_described(*state, before);
	free(before);
	free(value);
}

static void what_a_record_names_must_exist(void **state)
{
	static const char *const cases[][2] = {
		{ "node/1", "link/1/1 has no node" },
		{ "node/2", "switch/a lacks the node of a port" },
		{ "link/1/1", "switch/a lacks a reserved link" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct fabric *copy = fabric_copy(*state);
		struct error err = {};

		assert_done(records_apply(copy, cases[i][0], NULL, &err), &err);
		assert_error(records_check(copy, &err), &err, WEFT_FAILED, cases[i][1]);
		fabric_free(copy);
	}
}

/* The ledger indexes its tables by what the records hold, under the sanitizers' eyes. */
static void a_damaged_record_is_refused_or_safe_to_use(void **state)
{
	static const char alphabet[] = "0123456789999-\"[]{},:e";
	struct dice dice = dice_seeded(5);
	int accepted = 0, rounds = 4000;

	for (int round = 0; round < rounds; round++) {
		const char *const *record = dice_pick(&dice, stored);
		int cut = dice_roll(&dice, 0, strlen(record[1]) - 1);
		char inserted = dice_pick(&dice, alphabet);
		char *value = xasprintf("%.*s%c%s", cut, record[1], inserted,
					record[1] + cut + dice_roll(&dice, 0, 1));
		struct fabric *copy = fabric_copy(*state);
		struct error err = {};

		if (!records_apply(copy, record[0], value, &err) && !records_check(copy, &err)) {
			ledger_free(ledger_new(copy));
			accepted++;
		}
		fabric_free(copy);
		free(value);
	}
	assert_in_range(accepted, rounds / 100, rounds / 2);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, load, unload)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(every_field_is_read),
		TEST(every_field_is_written_back),
		TEST(only_what_changed_is_written),
		TEST(a_bad_record_names_its_field_and_changes_nothing),
		TEST(a_bad_key_is_refused),
		TEST(unknown_keys_and_fields_are_skipped),
		TEST(what_a_record_names_must_exist),
		TEST(a_damaged_record_is_refused_or_safe_to_use),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
