// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <ctype.h>
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "frames.h"

/* A sender that lost the CPU for longer does not make up for it in one burst. */
#define MAX_CATCH_UP_NS (10 * NS_PER_MS)
#define RETRY_NS 100000

struct pace {
	double interval_ns; /* 0 for as fast as it can */
	double next_ns;
};

static struct pace pace_of(const struct options *options)
{
	struct pace pace = { .next_ns = clock_ns() };

	if (options->pps)
		pace.interval_ns = 1e9 / options->pps;
	else if (options->rate)
		pace.interval_ns = 8e9 * options->size / options->rate;
	return pace;
}

/* Sleeps until a frame is due, and returns how many are, up to `most`. */
static size_t pace_wait(struct pace *pace, size_t most)
{
	double now = clock_ns();
	size_t due;

	if (!pace->interval_ns)
		return most;
	if (now < pace->next_ns) {
		sleep_ns(pace->next_ns - now);
		now = MAX(pace->next_ns, clock_ns());
	}
	pace->next_ns = MAX(pace->next_ns, now - MAX_CATCH_UP_NS);
	due = MIN(most, 1 + (size_t)((now - pace->next_ns) / pace->interval_ns));
	pace->next_ns += due * pace->interval_ns;
	return due;
}

/* Tries again while the interface refuses, so that what is counted as sent did leave. */
static size_t send_all(struct packet_socket *sock, const struct frame *frames, size_t count)
{
	size_t sent = 0;

	while (sent < count && socket_goes_on(sock)) {
		size_t taken = socket_send(sock, frames + sent, count - sent);

		if (!taken)
			sleep_ns(RETRY_NS);
		sent += taken;
	}
	return sent;
}

int command_send(struct options *options)
{
	static uint8_t buffers[BATCH][MAX_FRAME];
	uint64_t count = options->count ?: options->time_ns ? INT32_MAX : 1, sent = 0, start;
	uint64_t last, longest_pause_ns = 0;
	struct frame frames[BATCH];
	struct packet_socket sock;
	struct pace pace;

	socket_open(&sock, options, false);
	options_default_addresses(options, &sock.own);
	pace = pace_of(options);
	start = last = clock_ns();
	while (sent < count && socket_goes_on(&sock)) {
		size_t due = pace_wait(&pace, MIN(BATCH, count - sent));
		uint64_t now = clock_ns();

		longest_pause_ns = MAX(longest_pause_ns, now - last);
		last = now;
		for (size_t i = 0; i < due; i++) {
			frames[i].data = buffers[i];
			stamp_build(options, options->first + sent + i, &frames[i]);
		}
		sent += send_all(&sock, frames, due);
	}
	report(json_pack("{sI sI sf}", "frames", (json_int_t)sent, "bytes",
			 (json_int_t)sent * options->size, "longest_pause_ms",
			 longest_pause_ns / 1e6),
	       &(struct throughput){ sent, sent * options->size, clock_ns() - start });
	return 0;
}

static void read_hex(const char *hex, struct frame *frame)
{
	frame->length = 0;
	for (const char *at = hex; *at; at++) {
		if (isspace((unsigned char)*at))
			continue;
		if (!isxdigit((unsigned char)at[0]) || !isxdigit((unsigned char)at[1]))
			errx(1, "'%.2s' is not a byte in hex", at);
		if (frame->length == MAX_FRAME)
			errx(1, "a frame is longer than %d bytes", MAX_FRAME);
		frame->data[frame->length++] = strtoul((char[]){ at[0], at[1], 0 }, NULL, 16);
		at++;
	}
}

static void inject(struct packet_socket *sock, struct pace *pace, const char *hex, uint32_t count)
{
	static uint8_t buffer[MAX_FRAME];
	struct frame frame = { .data = buffer };

	read_hex(hex, &frame);
	while (frame.length && count--) {
		pace_wait(pace, 1);
		if (!send_all(sock, &frame, 1))
			errx(2, "stopped before every frame was sent");
	}
}

int command_inject(struct options *options)
{
	struct pace pace = pace_of(options);
	struct packet_socket sock;
	char *line = NULL;
	size_t size;

	socket_open(&sock, options, false);
	for (size_t i = 0; i < options->hex_count; i++)
		inject(&sock, &pace, options->hex[i], options->count ?: 1);
	while (!options->hex_count && getline(&line, &size, stdin) > 0)
		inject(&sock, &pace, line, options->count ?: 1);
	free(line);
	return 0;
}
