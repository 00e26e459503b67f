// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <errno.h>
#include <libmnl/libmnl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "api/attribute.h"
#include "api/client.h"
#include "asserts.h"
#include "base/util.h"
#include "mock_daemon.h"

#define MANY 20000

static const struct command switch_add = { WEFT_CMD_SWITCH_ADD, { GIVEN(SWITCH) }, .sw = "a" };

static int change(const struct command *commands, size_t count, struct error *err)
{
	struct client *client;
	int ret = client_open(&client, err) ?: client_change(client, commands, count, err);

	client_close(client);
	return ret;
}

static void no_daemon_is_told_apart(void **state)
{
	struct error err = {};
	int ret = change(&switch_add, 1, &err);

	assert_error(ret, &err, WEFT_FAILED, "no daemon");
	assert_int_equal(ret, -ECONNREFUSED);
}

static void serve_counting(const struct command *command)
{
	static uint32_t in_order = MANY * 2;
	char text[32];

	if (command->cmd == WEFT_CMD_BEGIN) {
		in_order = 0;
	} else if (command->cmd == WEFT_CMD_COMMIT) {
		snprintf(text, sizeof(text), "%u in order", in_order);
		mock_finish(WEFT_DONE, 0, text);
	} else if (command->line == in_order + 1) {
		in_order++;
	}
}

static void a_long_batch_is_one_transaction(void **state)
{
	struct command *commands = xcalloc(MANY, sizeof(*commands));
	struct error err = {};

	for (size_t i = 0; i < MANY; i++) {
		commands[i] = switch_add;
		commands[i].line = i + 1;
		memset(commands[i].sw, 'a', 1 + i % (WEFT_NAME_SIZE - 1));
	}
	mock_start(serve_counting);
	assert_done(change(commands, MANY, &err), &err);
	assert_string_equal(err.text, "20000 in order");
	free(commands);
}

static void serve_rows(const struct command *command)
{
	for (uint32_t id = 0; id < MANY; id++) {
		struct nlmsghdr *row = mock_row();

		mnl_attr_put_u32(row, WEFT_A_ID, id);
		mock_send(row);
		if (id % 1000)
			continue;
		mock_send_as_stranger(row);
		row->nlmsg_seq--;
		mock_send(row);
	}
	mock_finish(WEFT_DONE, 0, "");
}

static void take_row(const struct nlmsghdr *row, void *context)
{
	struct attribute_set set;
	struct error err = {};
	uint32_t *count = context;

	assert_done(attributes_parse(row, &set, &err), &err);
	assert_int_equal(attribute_number(set.of[WEFT_A_ID]), (*count)++);
}

static void only_the_daemons_rows_for_this_request_count(void **state)
{
	const struct command get = { .cmd = WEFT_CMD_NODE_GET };
	struct client *client;
	struct error err = {};
	uint32_t count = 0;

	mock_start(serve_rows);
	assert_done(client_open(&client, &err), &err);
	assert_done(client_get(client, &get, take_row, &count, &err), &err);
	assert_int_equal(count, MANY);
	client_close(client);
}

static void serve_dying(const struct command *command)
{
	if (command->cmd == WEFT_CMD_COMMIT)
		_exit(0);
}

static void a_daemon_that_dies_is_noticed(void **state)
{
	struct error err = {};

	mock_start(serve_dying);
	assert_error(change(&switch_add, 1, &err), &err, WEFT_FAILED, "stopped before it answered");
	assert_contains(err.text, "wholly or not at all");
}

static void an_unprivileged_daemon_is_not_believed(void **state)
{
	struct error err = {};

	mock_set_privileged(false);
	mock_start(serve_counting);
	mock_set_privileged(true);
	assert_error(change(&switch_add, 1, &err), &err, WEFT_FAILED, "unprivileged process");
}

static void an_unprivileged_caller_is_refused(void **state)
{
	struct error err = {};
	int ret;

	mock_start(serve_counting);
	mock_set_privileged(false);
	ret = change(&switch_add, 1, &err);
	mock_set_privileged(true);
	assert_error(ret, &err, WEFT_FAILED, "CAP_NET_ADMIN");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(no_daemon_is_told_apart),
		cmocka_unit_test_teardown(a_long_batch_is_one_transaction, mock_stop),
		cmocka_unit_test_teardown(only_the_daemons_rows_for_this_request_count, mock_stop),
		cmocka_unit_test_teardown(a_daemon_that_dies_is_noticed, mock_stop),
		cmocka_unit_test_teardown(an_unprivileged_daemon_is_not_believed, mock_stop),
		cmocka_unit_test_teardown(an_unprivileged_caller_is_refused, mock_stop),
	};

	mock_isolate();
	return cmocka_run_group_tests(tests, NULL, NULL);
}
