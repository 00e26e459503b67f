// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <libmnl/libmnl.h>
#include <linux/genetlink.h>
#include <stdalign.h>

#include "api/attribute.h"
#include "asserts.h"
#include "base/units.h"
#include "dice.h"

static alignas(struct nlmsghdr) char buffer[MESSAGE_SIZE];

static const struct command port_add = {
	.cmd = WEFT_CMD_PORT_ADD,
	.given = { GIVEN(LINE), GIVEN(SWITCH), GIVEN(PORT), GIVEN(NODE), GIVEN(DEV), GIVEN(IN),
		   GIVEN(OUT), GIVEN(HOOK) },
	.line = 7,
	.sw = "blue",
	.port = 2,
	.node = "e1",
	.dev = "h1",
	.in = 34400000000,
	.out = 1000,
	.hook = WEFT_HOOK_XDP,
};

static struct nlmsghdr *port_add_without(enum weft_attr type)
{
	struct command command = port_add;

	if (type < __WEFT_A_COUNT)
		command.given[type] = false;
	return command_encode(buffer, &command, 1);
}

/* From a copy of the exact size, so that the sanitizer sees any read past the end. */
static int decode(const struct nlmsghdr *message, struct command *command, struct error *err)
{
	struct nlmsghdr *copy = xmemdup(message, message->nlmsg_len);
	int ret = command_decode(copy, command, err);

	free(copy);
	return ret;
}

static void assert_refused(const struct nlmsghdr *message, const char *cause)
{
	struct command command;
	struct error err = {};

	assert_error(decode(message, &command, &err), &err, WEFT_BAD_INPUT, cause);
}

static void assert_value_refused(enum weft_attr type, const void *value, size_t size,
				 const char *cause)
{
	struct nlmsghdr *message = port_add_without(type);

	mnl_attr_put(message, type, size, value);
	assert_refused(message, cause);
}

static void a_command_comes_back_whole(void **state)
{
	struct nlmsghdr *message = command_encode(buffer, &port_add, 42);
	struct command command;
	struct error err = {};

	assert_int_equal(message->nlmsg_seq, 42);
	assert_done(decode(message, &command, &err), &err);
	assert_memory_equal(&command, &port_add, sizeof(command));
	assert_int_equal(err.line, 0);
}

/* Other clients are written against these numbers. */
static void the_layout_stays(void **state)
{
	const struct {
		struct nlmsghdr header;
		struct genlmsghdr generic;
		struct nlattr sw;
		char name[4];
		struct nlattr port;
		uint32_t number;
	} message = {
		{ 36, 0x7766, NLM_F_REQUEST, 5, 0 }, { 19, 1, 0 }, { 8, 6 }, "red", { 8, 8 }, 3,
	};
	const struct command port_del = {
		WEFT_CMD_PORT_DEL, { GIVEN(SWITCH), GIVEN(PORT) }, .sw = "red", .port = 3
	};

	assert_memory_equal(command_encode(buffer, &port_del, 5), &message, sizeof(message));
}

static void foreign_messages_are_refused(void **state)
{
	struct nlmsghdr *message = message_start(buffer, WEFT_CMD_HELLO, 1);

	message->nlmsg_type++;
	assert_refused(message, "not of version 1");
	message = message_start(buffer, WEFT_CMD_HELLO, 1);
	((struct genlmsghdr *)mnl_nlmsg_get_payload(message))->version++;
	assert_refused(message, "not of version 1");
	assert_refused(message_start(buffer, WEFT_CMD_RESULT, 1), "knows no command 1");
	assert_refused(message_start(buffer, 200, 1), "knows no command 200");
}

static void attributes_must_suit_the_command(void **state)
{
	struct nlmsghdr *message = command_encode(buffer, &port_add, 1);

	mnl_attr_put_u32(message, WEFT_A_PORT, 2);
	assert_refused(message, "\"port\" is given twice");
	assert_refused(port_add_without(WEFT_A_OUT), "\"out\" is missing");
	assert_value_refused(WEFT_A_TENANT, "t", 2, "takes no attribute \"tenant\"");
	assert_value_refused(__WEFT_A_COUNT, "", 0, "knows no attribute");

	message = message_start(buffer, WEFT_CMD_PORT_GET, 1);
	mnl_attr_put_u32(message, WEFT_A_PORT, 2);
	assert_refused(message, "\"port\" needs \"switch\"");
}

static void values_are_checked(void **state)
{
	assert_value_refused(WEFT_A_IN, &(uint32_t){ 1000 }, 4, "\"in\" is malformed");
	assert_value_refused(WEFT_A_IN, &(uint64_t){ 999 }, 8, "in 999 is not between");
	assert_value_refused(WEFT_A_PORT, &(uint32_t){ 65280 }, 4, "port 65280 is not between");
	assert_value_refused(WEFT_A_HOOK, &(uint32_t){ 3 }, 4, "hook 3 is not between");
	assert_value_refused(WEFT_A_SWITCH, "blue", 4, "\"switch\" is malformed");
	assert_value_refused(WEFT_A_SWITCH, "x\0y", 4, "\"switch\" is malformed");
	assert_value_refused(WEFT_A_SWITCH, "a/b", 4, "may not contain");
	assert_value_refused(WEFT_A_DEV, "1234567890123456", 17, "longer than 15");
}

static void an_error_has_the_senders_line(void **state)
{
	struct command command;
	struct error err = {};

	assert_error(decode(port_add_without(WEFT_A_DEV), &command, &err), &err, WEFT_BAD_INPUT,
		     "dev");
	assert_int_equal(err.line, 7);
}

static void a_damaged_message_is_refused_or_valid(void **state)
{
	struct dice dice = dice_seeded(4);
	int accepted = 0, rounds = 100000;

	for (int round = 0; round < rounds; round++) {
		struct nlmsghdr *message = command_encode(buffer, &port_add, 1);
		struct command command;
		struct error err = {};

		for (int left = dice_roll(&dice, 1, 3); left; left--)
			buffer[dice_roll(&dice, 4, message->nlmsg_len - 1)] ^=
				1 << dice_roll(&dice, 0, 7);
		if (!dice_roll(&dice, 0, 3))
			message->nlmsg_len = dice_roll(&dice, NLMSG_HDRLEN, message->nlmsg_len);
		if (decode(message, &command, &err))
			continue;
		accepted++;
		for (enum weft_attr type = 0; type < __WEFT_A_COUNT; type++)
			assert_true(command_has(&command, type) ?
					    command_allows(command.cmd, type) :
					    !command_requires(command.cmd, type));
		if (command.cmd != WEFT_CMD_PORT_ADD)
			continue;
		assert_done(check_name("switch", command.sw, &err), &err);
		assert_done(check_dev(command.dev, &err), &err);
		assert_in_range(command.port, 1, WEFT_MAX_PORT_NUMBER);
		assert_in_range(command.out, WEFT_MIN_RATE, WEFT_MAX_RATE);
	}
	assert_in_range(accepted, rounds / 100, rounds / 2);
}

static void a_result_comes_back_whole(void **state)
{
	struct error sent = { WEFT_NOT_ADMITTED, 12, "" }, received;

	memset(sent.text, 'x', sizeof(sent.text) - 1);
	assert_int_equal(result_decode(result_encode(buffer, &sent, 1), &received), 0);
	assert_memory_equal(&received, &sent, sizeof(sent));

	sent.status = WEFT_NOT_ADMITTED + 1;
	assert_error(result_decode(result_encode(buffer, &sent, 1), &received), &received,
		     WEFT_FAILED, "malformed");
	assert_error(result_decode(message_start(buffer, WEFT_CMD_RESULT, 1), &received), &received,
		     WEFT_FAILED, "malformed");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_command_comes_back_whole),
		cmocka_unit_test(the_layout_stays),
		cmocka_unit_test(foreign_messages_are_refused),
		cmocka_unit_test(attributes_must_suit_the_command),
		cmocka_unit_test(values_are_checked),
		cmocka_unit_test(an_error_has_the_senders_line),
		cmocka_unit_test(a_damaged_message_is_refused_or_valid),
		cmocka_unit_test(a_result_comes_back_whole),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
