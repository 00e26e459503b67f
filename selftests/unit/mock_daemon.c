// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "mock_daemon.h"

#include <libmnl/libmnl.h>
#include <linux/capability.h>
#include <sched.h>
#include <signal.h>
#include <stdalign.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "asserts.h"
#include "base/util.h"

#define KSFT_SKIP 4

static pid_t child;
static int listener;
static struct sockaddr_nl asker;
static const struct nlmsghdr *request;
static alignas(struct nlmsghdr) char answer[MESSAGE_SIZE];

void mock_isolate(void)
{
	if (!unshare(CLONE_NEWNET))
		return;
	puts("1..0 # SKIP needs root");
	exit(KSFT_SKIP);
}

void mock_set_privileged(bool privileged)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3];

	assert_int_equal(syscall(SYS_capget, &header, sets), 0);
	for (size_t i = 0; i < ARRAY_SIZE(sets); i++)
		sets[i].effective = privileged ? sets[i].permitted : 0;
	assert_int_equal(syscall(SYS_capset, &header, sets), 0);
}

struct nlmsghdr *mock_row(void)
{
	return message_start(answer, message_cmd(request), request->nlmsg_seq);
}

static void send_from(int fd, const struct nlmsghdr *message)
{
	sendto(fd, message, message->nlmsg_len, 0, (struct sockaddr *)&asker, sizeof(asker));
}

void mock_send(const struct nlmsghdr *message)
{
	send_from(listener, message);
}

void mock_send_as_stranger(const struct nlmsghdr *message)
{
	int fd = socket(AF_NETLINK, SOCK_RAW, NETLINK_GENERIC);

	send_from(fd, message);
	close(fd);
}

void mock_finish(enum weft_status status, uint32_t line, const char *text)
{
	struct error result = { .status = status, .line = line };

	copy_string(result.text, text, sizeof(result.text));
	mock_send(result_encode(answer, &result, request->nlmsg_seq));
}

static void serve_datagram(mock_fn *serve)
{
	static alignas(struct nlmsghdr) char datagram[WEFT_NL_DATAGRAM_SIZE];
	socklen_t length = sizeof(asker);
	int size = recvfrom(listener, datagram, sizeof(datagram), 0, (struct sockaddr *)&asker,
			    &length);

	for (request = (struct nlmsghdr *)datagram; size > 0 && mnl_nlmsg_ok(request, size);
	     request = mnl_nlmsg_next(request, &size)) {
		struct command command;
		struct error err = {};

		if (command_decode(request, &command, &err))
			mock_finish(err.status, err.line, err.text);
		else if (command.cmd == WEFT_CMD_HELLO)
			mock_finish(WEFT_DONE, 0, "");
		else
			serve(&command);
	}
}

void mock_start(mock_fn *serve)
{
	struct sockaddr_nl address = { .nl_family = AF_NETLINK, .nl_pid = WEFT_NL_PORT };

	listener = socket(AF_NETLINK, SOCK_RAW, NETLINK_GENERIC);
	assert_int_equal(bind(listener, (struct sockaddr *)&address, sizeof(address)), 0);
	child = fork();
	assert_true(child >= 0);
	if (!child) {
		prctl(PR_SET_PDEATHSIG, SIGKILL);
		for (;;)
			serve_datagram(serve);
	}
	close(listener);
}

int mock_stop(void **state)
{
	if (child > 0) {
		kill(child, SIGKILL);
		waitpid(child, NULL, 0);
	}
	child = 0;
	return 0;
}
