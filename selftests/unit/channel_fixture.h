/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Nodes with real channels, in one event loop, on the loopback of a namespace of their own. */
#ifndef UNIT_CHANNEL_FIXTURE_H
#define UNIT_CHANNEL_FIXTURE_H

#include "asserts.h"
#include "base/util.h"
#include "channel/channel.h"

#define FABRIC 0x0123456789abcdefULL
#define LONG_MS 20000

/* A node answers a call with as many rows as the number in it, unless it is mute. */
struct end {
	const char *control; /* NULL for a Unix socket */
	struct tls_files tls;
	uint64_t fabric;
	unsigned int greeting_ms;
	bool mute;

	struct channel *channel;
	unsigned int calls, notices, disorder, missed, complaints;
	uint32_t last_caller;
	char complaint[512];
};

struct outcome {
	unsigned int rows;
	bool done, answered;
};

extern struct end ends[4];
extern struct event_base *loop;

/* For cmocka. The first enters the namespace, and a directory with certificates. */
int ends_set_up_all(void **state);
int ends_tear_down_all(void **state);
int ends_tear_down(void **state);

/* "good" and "expired" are of the CA "ca"; "foreign" is of "other". */
#define TLS(ca, name) ((struct tls_files){ ca ".pem", name ".pem", name ".key" })

void end_start(uint32_t node);
void end_stop(uint32_t node);
/* Notices are expected with the numbers 0, 1, 2... */
void end_notify(uint32_t from, uint32_t to, uint32_t number);
void end_begin_call(uint32_t from, uint32_t to, uint32_t rows, unsigned int patience_ms,
		    struct outcome *outcome);
struct outcome end_call(uint32_t from, uint32_t to, uint32_t rows, unsigned int patience_ms);

void loop_turn(void);
void set_loopback(bool up);

#define run_until(condition)                                          \
	do {                                                          \
		uint64_t deadline = clock_ns() + LONG_MS * NS_PER_MS; \
		while (!(condition) && clock_ns() < deadline)         \
			loop_turn();                                  \
		assert_true(condition);                               \
	} while (0)

#endif
