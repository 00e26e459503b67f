/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A stand-in for weftd, in a child process. */
#ifndef UNIT_MOCK_DAEMON_H
#define UNIT_MOCK_DAEMON_H

#include "api/command.h"

/* Called in the child, for each request but WEFT_CMD_HELLO. */
typedef void mock_fn(const struct command *command);

/* Moves the test to a network namespace of its own, or else ends it as skipped. */
void mock_isolate(void);
/* Gives up the process's capabilities, or takes them back. */
void mock_set_privileged(bool privileged);

/* The child is as privileged as the caller is now. */
void mock_start(mock_fn *serve);
/* A cmocka teardown. */
int mock_stop(void **state);

/* Answers to the request that is being served. */
struct nlmsghdr *mock_row(void);
void mock_send(const struct nlmsghdr *message);
void mock_send_as_stranger(const struct nlmsghdr *message);
void mock_finish(enum weft_status status, uint32_t line, const char *text);

#endif
