// SPDX-License-Identifier: GPL-2.0 OR MIT
/* What the weft program prints for a daemon's answers. */
#include <libmnl/libmnl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include <weft/drops.h>

#include "api/value.h"
#include "asserts.h"
#include "base/util.h"
#include "mock_daemon.h"

/* `output` is standard output and standard error together. */
static void assert_weft(const char *words, const char *input, int status, const char *output)
{
	char *program = sibling_program("../weft"), *copy = xstrdup(words), *rest = copy;
	char *argv[16] = { program }, seen[2048] = "";
	FILE *in = tmpfile(), *out = tmpfile();
	int outcome;
	pid_t pid;

	for (int argc = 1; rest; argc++)
		argv[argc] = strsep(&rest, " ");
	fputs(input, in);
	rewind(in);
	pid = fork();
	if (!pid) {
		dup2(fileno(in), STDIN_FILENO);
		dup2(fileno(out), STDOUT_FILENO);
		dup2(fileno(out), STDERR_FILENO);
		_exit(execv(program, argv));
	}
	assert_int_equal(waitpid(pid, &outcome, 0), pid);
	assert_true(pread(fileno(out), seen, sizeof(seen) - 1, 0) >= 0);
	fclose(in);
	fclose(out);
	free(program);
	free(copy);
	assert_string_equal(seen, output);
	assert_int_equal(outcome, W_EXITCODE(status, 0));
}

static void assert_prints(const char *words, const char *output)
{
	assert_weft(words, "", WEFT_DONE, output);
}

static void send_port(const char *sw, uint32_t number)
{
	struct nlmsghdr *row = mock_row();

	mnl_attr_put_strz(row, WEFT_A_SWITCH, sw);
	mnl_attr_put_u32(row, WEFT_A_PORT, number);
	mnl_attr_put_u32(row, WEFT_A_MTU, 1500);
	mnl_attr_put_u32(row, WEFT_A_STATE, WEFT_STATE_UP);
	mock_send(row);
}

static void serve_unsorted(const struct command *command)
{
	if (!command_has(command, WEFT_A_SWITCH)) {
		send_port("s10", 1);
		send_port("s2", 10);
		send_port("s2", 9);
	}
	mock_finish(WEFT_DONE, 0, "");
}

static void rows_are_sorted_as_people_count(void **state)
{
	mock_start(serve_unsorted);
	assert_prints("port show",
		      "s2/9 mtu 1500 state up\ns2/10 mtu 1500 state up\ns10/1 mtu 1500 state up\n");
	assert_prints("port show empty", "");
	assert_prints("-j port show empty", "[]\n");
	assert_prints("-j -p port show empty", "[]\n");
}

static void serve_link(const struct command *command)
{
	struct nlmsghdr *row = mock_row();

	mnl_attr_put_strz(row, WEFT_A_FROM, "e1");
	mnl_attr_put_u64(row, WEFT_A_RATE, 34400000000);
	mnl_attr_put_u32(row, WEFT_A_MTU, 1618);
	mnl_attr_put_u32(row, __WEFT_A_COUNT, 1);
	if (command_has(command, WEFT_A_STATS)) {
		struct nlattr *drops = mnl_attr_nest_start(row, WEFT_A_DROPS);

		mnl_attr_put_u64(row, WEFT_DROP_LINK_RATE, 1ULL << 40);
		mnl_attr_put_u64(row, WEFT_DROP_TOO_BIG, 0);
		mnl_attr_put_u64(row, 99, 2);
		mnl_attr_nest_end(row, drops);
	}
	mock_send(row);
	mock_finish(WEFT_DONE, 0, "");
}

static void flags_add_details_and_counters(void **state)
{
	mock_start(serve_link);
	assert_prints("link", "e1 -> ? rate 34.4gbit\n");
	assert_prints("-d link", "e1 -> ? rate 34.4gbit mtu 1618\n");
	assert_prints("-s link",
		      "e1 -> ? rate 34.4gbit drops link_rate 1099511627776 reason_99 2\n");
	assert_prints("-j -s link",
		      "[{\"from\":\"e1\",\"to\":null,\"rate\":34400000000,\"mtu\":1618,"
		      "\"drops\":{\"link_rate\":1099511627776,\"too_big\":0,\"reason_99\":2}}]\n");
}

static void serve_address(const struct command *command)
{
	struct nlmsghdr *row = mock_row();

	mnl_attr_put_strz(row, WEFT_A_SWITCH, "é\"\\%s\033\xff");
	mnl_attr_put(row, WEFT_A_MAC, command_has(command, WEFT_A_SWITCH) ? 5 : 6,
		     "\2\0\0\0\xab\1");
	mock_send(row);
	mock_finish(WEFT_DONE, 0, "");
}

static void text_stays_text(void **state)
{
	mock_start(serve_address);
	assert_prints("fdb", "é\"\\%s\\x1b\\xff mac 02:00:00:00:ab:01\n");
	assert_prints(
		"-j fdb",
		"[{\"switch\":\"é\\\"\\\\%s\\u001b\\ufffd\",\"mac\":\"02:00:00:00:ab:01\"}]\n");
}

static void a_malformed_row_prints_nothing(void **state)
{
	mock_start(serve_address);
	assert_weft("-j fdb show short", "", WEFT_FAILED, "weft: weftd sent a malformed row\n");
}

/* Ends a transaction with the status that its last change has as its ageing. */
static void serve_status(const struct command *command)
{
	static struct command last;

	if (command->cmd == WEFT_CMD_COMMIT)
		mock_finish(last.ageing, last.line, last.tenant);
	last = *command;
}

static void the_daemons_verdict_is_the_exit_status(void **state)
{
	mock_start(serve_status);
	assert_prints("switch add a", "");
	assert_prints("-b -", "");
	assert_weft("switch add a tenant hm", "", WEFT_DONE, "weft: warning: hm\n");
	assert_weft("switch add a tenant no ageing 2", "", WEFT_FAILED, "weft: no\n");
	assert_weft("-b -", "switch add a\n\nswitch add b tenant full ageing 3\n",
		    WEFT_NOT_ADMITTED, "weft: standard input:3: full\n");
}

static void serve_settings(const struct command *command)
{
	struct nlmsghdr *row = mock_row();
	struct port_settings settings = port_defaults;
	static const enum weft_attr sent[] = { WEFT_A_COST,  WEFT_A_BPDU_GUARD, WEFT_A_PORT_VLAN,
					       WEFT_A_TRUNK, WEFT_A_ALLOW_MAC,	WEFT_A_ALLOW_IP };
	struct error err;

	settings.bpdu_guard = true;
	vlan_set_parse("trunk", "2-4", &settings.trunk, &err);
	prefix_list_parse("allow-ip", "::1,10.0.0.0/8", &settings.allow_ip, &err);
	mnl_attr_put_strz(row, WEFT_A_SWITCH, "a");
	for (size_t i = 0; i < ARRAY_SIZE(sent); i++)
		value_put(row, sent[i], setting_in(&settings, sent[i]));
	mock_send(row);
	mock_finish(WEFT_DONE, 0, "");
}

static void text_leaves_out_default_settings(void **state)
{
	mock_start(serve_settings);
	assert_prints("port",
		      "a mtu ? state ? bpdu-guard on trunk 2-4 allow-ip ::1/128,10.0.0.0/8\n");
	assert_prints(
		"-d port",
		"a mtu ? state ? cost auto bpdu-guard on vlan 1 trunk 2-4 allow-mac any allow-ip ::1/128,10.0.0.0/8\n");
	assert_prints(
		"-j port",
		"[{\"switch\":\"a\",\"mtu\":null,\"state\":null,\"cost\":null,\"bpdu_guard\":true,"
		"\"vlan\":1,\"trunk\":[2,3,4],\"allow_mac\":[],\"allow_ip\":[\"::1/128\",\"10.0.0.0/8\"]}]\n");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_teardown(rows_are_sorted_as_people_count, mock_stop),
		cmocka_unit_test_teardown(flags_add_details_and_counters, mock_stop),
		cmocka_unit_test_teardown(text_leaves_out_default_settings, mock_stop),
		cmocka_unit_test_teardown(text_stays_text, mock_stop),
		cmocka_unit_test_teardown(a_malformed_row_prints_nothing, mock_stop),
		cmocka_unit_test_teardown(the_daemons_verdict_is_the_exit_status, mock_stop),
	};

	mock_isolate();
	return cmocka_run_group_tests(tests, NULL, NULL);
}
