// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Two daemons' copies of the fabric in one store. */
#include <errno.h>
#include <stdlib.h>

#include "fabric_fixture.h"
#include "store/replica.h"
#include "store_fixture.h"

static struct replica writer, reader;
static struct error err;

static void load(struct replica *replica)
{
	assert_done(replica_load(replica, &err), &err);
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
	assert_done(replica_commit(replica, replica->revision, replica->fabric, draft, &err), &err);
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

/* Both are at revision 2, with the switch blue. */
static int set_up(void **state)
{
	if (store_fixture_enter(state))
		return -1;
	assert_done(replica_open(&writer, STORE_FILE, &err), &err);
	commit(&writer, fixture_fabric(FIXTURE_TWO_PATHS));
	change(&writer, FIXTURE_SWITCH("blue", "10mbit"));
	assert_done(replica_open(&reader, STORE_FILE, &err), &err);
	return 0;
}

static int tear_down(void **state)
{
	replica_close(&writer);
	replica_close(&reader);
	return store_fixture_leave(state);
}

static void check_reader_catches_up(void)
{
	load(&reader);
	assert_int_equal(reader.revision, store_fixture_revision(writer.store));
	check_fabric(reader.fabric, writer.fabric);
}

static void a_copy_follows_additions_and_deletions(void **state)
{
	const struct vswitch *blue = fabric_find_switch(reader.fabric, "blue");
	const struct fabric *unchanged = reader.fabric;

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
	struct fabric *draft = draft_of(&reader, FIXTURE_SWITCH("green", "100mbit"));

	change(&writer, FIXTURE_SWITCH("red", "100mbit"));
	assert_int_equal(replica_commit(&reader, reader.revision, reader.fabric, draft, &err),
			 -EAGAIN);
	fabric_free(draft);
	assert_int_equal(store_fixture_revision(reader.store), 3);
	check_reader_catches_up();
	change(&reader, FIXTURE_SWITCH("green", "1mbit"));
}

static void a_commit_reaches_the_copy_only_with_a_load(void **state)
{
	struct fabric *draft = draft_of(&writer, "switch del blue\n");

	assert_done(replica_commit(&writer, 2, writer.fabric, draft, &err), &err);
	fabric_free(draft);
	assert_int_equal(writer.revision, 2);
	check_fabric(writer.fabric, reader.fabric);
	load(&writer);
	assert_int_equal(writer.fabric->switch_count, 0);
}

static void a_copy_that_missed_a_forgotten_deletion_starts_again(void **state)
{
	change(&writer, "switch del blue\n" FIXTURE_SWITCH("red", "1mbit"));
	store_fixture_age(writer.store);
	check_reader_catches_up();
}

static void check_load_fails(const char *cause)
{
	struct fabric *fabric = fabric_copy(reader.fabric);
	const struct replica before = reader;

	assert_error(replica_load(&reader, &err), &err, WEFT_FAILED, cause);
	assert_ptr_equal(reader.fabric, before.fabric);
	assert_int_equal(reader.revision, before.revision);
	assert_int_equal(reader.switches_revision, before.switches_revision);
	check_fabric(reader.fabric, fabric);
	fabric_free(fabric);
}

static void a_bad_record_leaves_the_copy_as_it_was(void **state)
{
	reader.node = 1;
	change(&writer, "switch del blue\n" FIXTURE_SWITCH("red", "1mbit"));
	store_fixture_set(writer.store, "switch/bad", "{");
	check_load_fails("switch/bad");
	store_fixture_age(writer.store);
	check_load_fails("switch/bad");
	store_fixture_set(writer.store, "switch/bad", NULL);
	check_reader_catches_up();
}

static void a_missing_node_leaves_the_copy_as_it_was(void **state)
{
	store_fixture_set(writer.store, "node/2", NULL);
	check_load_fails("node");
}

static void a_damaged_store_leaves_the_copy_as_it_was(void **state)
{
	change(&writer, "switch del blue\n");
	store_fixture_sql("DROP TABLE records");
	check_load_fails("no such table");
}

static void only_a_switch_with_a_port_here_moves_the_switches_revision(void **state)
{
	reader.node = 1;
	change(&writer, FIXTURE_SWITCH("red", "1mbit"));
	change(&writer, "switch add far\nport add far/1 node e2 dev far1 rate 1mbit\n");
	check_reader_catches_up();
	assert_int_equal(reader.revision, 4);
	assert_int_equal(reader.switches_revision, 3);
}

#define REPLICA_TEST(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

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
		REPLICA_TEST(only_a_switch_with_a_port_here_moves_the_switches_revision),
	};

	return !!cmocka_run_group_tests(tests, NULL, NULL);
}
