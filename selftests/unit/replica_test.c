// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Two daemons' copies of the fabric in one store. */
#include <errno.h>
#include <stdlib.h>

#include "base/util.h"
#include "etcd_fixture.h"
#include "fabric_fixture.h"
#include "store/replica.h"
#include "store_fixture.h"

static struct replica writer, reader;
static struct store *store;
static struct error err;

static void load(struct replica *replica)
{
	assert_done(replica_load(replica, store, &err), &err);
}

static void check_fabric(const struct fabric *seen, const struct fabric *wanted)
{
	char *seen_text = fixture_describe(seen), *wanted_text = fixture_describe(wanted);

	assert_string_equal(seen_text, wanted_text);
	free(seen_text);
	free(wanted_text);
}

/* Frees the draft. */
static void commit(struct replica *replica, struct fabric *draft)
{
	assert_done(replica_commit(replica, store, draft, &err), &err);
	load(replica);
	check_fabric(replica->fabric, draft);
	fabric_free(draft);
}

static struct fabric *draft_of(const struct replica *replica, const char *batch)
{
	struct fabric *draft = fabric_copy(replica->fabric);

	fixture_change(&draft, batch);
	return draft;
}

static void change(struct replica *replica, const char *batch)
{
	commit(replica, draft_of(replica, batch));
}

/* Both are then at revision 2, with the switch blue. */
static void start(void)
{
	store = store_fixture_open();
	writer = (struct replica){ .fabric = fabric_new() };
	reader = (struct replica){ .fabric = fabric_new() };
	commit(&writer, fixture_fabric(FIXTURE_TWO_PATHS));
	change(&writer, FIXTURE_SWITCH("blue", "10mbit"));
	load(&reader);
}

static int tear_down(void **state)
{
	if (store) {
		fabric_free(writer.fabric);
		fabric_free(reader.fabric);
		store_close(store);
		store = NULL;
	}
	return store_fixture_leave(state);
}

static void check_reader_catches_up(void)
{
	load(&reader);
	assert_int_equal(reader.version.revision, store_fixture_version(store).revision);
	check_fabric(reader.fabric, writer.fabric);
}

static void a_copy_follows_additions_and_deletions(void **state)
{
	const struct fabric *unchanged;
	const struct vswitch *blue;

	start();
	unchanged = reader.fabric;
	blue = fabric_find_switch(reader.fabric, "blue");
	check_reader_catches_up();
	assert_ptr_equal(reader.fabric, unchanged);
	change(&writer, FIXTURE_SWITCH("red", "100mbit"));
	check_reader_catches_up();
	assert_ptr_equal(fabric_find_switch(reader.fabric, "blue"), blue);
	change(&writer, "switch del blue\n");
	change(&writer, "port del red/2\n");
	check_reader_catches_up();
	assert_null(fabric_find_switch(reader.fabric, "blue"));
}

static void a_draft_of_an_old_revision_is_not_stored(void **state)
{
	struct fabric *draft;

	start();
	draft = draft_of(&reader, FIXTURE_SWITCH("green", "100mbit"));
	change(&writer, FIXTURE_SWITCH("red", "100mbit"));
	assert_int_equal(replica_commit(&reader, store, draft, &err), -EAGAIN);
	fabric_free(draft);
	assert_int_equal(store_fixture_version(store).revision, 3);
	check_reader_catches_up();
	change(&reader, FIXTURE_SWITCH("green", "1mbit"));
}

static void a_commit_reaches_the_copy_only_with_a_load(void **state)
{
	struct fabric *draft;

	start();
	draft = draft_of(&writer, "switch del blue\n");
	assert_done(replica_commit(&writer, store, draft, &err), &err);
	fabric_free(draft);
	assert_int_equal(writer.version.revision, 2);
	check_fabric(writer.fabric, reader.fabric);
	load(&writer);
	assert_int_equal(writer.fabric->switch_count, 0);
}

static void a_copy_that_missed_a_forgotten_deletion_starts_again(void **state)
{
	start();
	change(&writer, "switch del blue\n" FIXTURE_SWITCH("red", "1mbit"));
	store_fixture_age(store);
	check_reader_catches_up();
}

static void check_load_fails(const char *cause)
{
	struct fabric *fabric = fabric_copy(reader.fabric);
	const struct replica before = reader;

	assert_error(replica_load(&reader, store, &err), &err, WEFT_FAILED, cause);
	assert_ptr_equal(reader.fabric, before.fabric);
	assert_int_equal(reader.version.revision, before.version.revision);
	assert_int_equal(reader.switches_revision, before.switches_revision);
	check_fabric(reader.fabric, fabric);
	fabric_free(fabric);
}

static void a_bad_record_leaves_the_copy_as_it_was(void **state)
{
	start();
	reader.node = 1;
	change(&writer, "switch del blue\n" FIXTURE_SWITCH("red", "1mbit"));
	store_fixture_set(store, "switch/bad", "{");
	check_load_fails("switch/bad");
	store_fixture_set(store, "switch/bad", NULL);
	check_reader_catches_up();
}

static void a_missing_node_leaves_the_copy_as_it_was(void **state)
{
	start();
	store_fixture_set(store, "node/2", NULL);
	check_load_fails("node");
}

static void a_damaged_store_leaves_the_copy_as_it_was(void **state)
{
	start();
	change(&writer, "switch del blue\n");
	if (store_fixture_config.urls) {
		etcd_fixture_delete("weft/log/");
		check_load_fails("is damaged");
	} else {
		store_fixture_sql("DROP TABLE records");
		check_load_fails("no such table");
	}
}

static void a_wiped_store_is_not_followed(void **state)
{
	start();
	store_fixture_wipe();
	check_load_fails("wiped");
	store_fixture_set(store, "stranger", "{}");
	store_fixture_age(store);
	check_load_fails("wiped");
}

static void only_a_switch_with_a_port_here_moves_the_switches_revision(void **state)
{
	start();
	reader.node = 1;
	change(&writer, FIXTURE_SWITCH("red", "1mbit"));
	change(&writer, "switch add far\nport add far/1 node e2 dev far1 rate 1mbit\n");
	check_reader_catches_up();
	assert_int_equal(reader.version.revision, 4);
	assert_int_equal(reader.switches_revision, 3);
}

#define REPLICA_TEST(test) cmocka_unit_test_setup_teardown(test, store_fixture_enter, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		REPLICA_TEST(a_copy_follows_additions_and_deletions),
		REPLICA_TEST(a_draft_of_an_old_revision_is_not_stored),
		REPLICA_TEST(a_commit_reaches_the_copy_only_with_a_load),
		REPLICA_TEST(a_copy_that_missed_a_forgotten_deletion_starts_again),
		REPLICA_TEST(a_bad_record_leaves_the_copy_as_it_was),
		REPLICA_TEST(a_missing_node_leaves_the_copy_as_it_was),
		REPLICA_TEST(a_damaged_store_leaves_the_copy_as_it_was),
		REPLICA_TEST(a_wiped_store_is_not_followed),
		REPLICA_TEST(only_a_switch_with_a_port_here_moves_the_switches_revision),
	};

	return store_fixture_run_on_both(tests, ARRAY_SIZE(tests));
}
