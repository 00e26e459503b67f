// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Round trips between two processes, below IP. */
#include <stdlib.h>
#include <string.h>

#include "frames.h"

#define DEFAULT_PINGS 100
#define POLL_MS 20
#define ANSWER_WAIT_NS NS_PER_SEC

int command_echo(struct options *options)
{
	uint64_t left = options->count ?: UINT64_MAX;
	struct frame frames[BATCH];
	struct packet_socket sock;

	socket_open(&sock, options, true);
	options->src = sock.own;
	while (left && socket_goes_on(&sock)) {
		size_t count = socket_receive(&sock, frames, POLL_MS);

		for (struct frame *frame = frames; frame < frames + count && left; frame++) {
			uint32_t number;

			if (stamp_read(frame, &options->stream, &number) != STAMP_GOOD)
				continue;
			memcpy(options->dst.bytes, frame->data + ETH_ALEN, ETH_ALEN);
			options->size = frame->length;
			options->type = frame_type(frame);
			stamp_build(options, number, frame);
			left -= socket_send(&sock, frame, 1);
			sock.last_wanted = clock_ns();
		}
	}
	return 0;
}

/* Returns the time that the answer took, or 0 if none came. */
static uint64_t round_trip(struct packet_socket *sock, const struct options *options, uint32_t sent)
{
	static uint8_t buffer[MAX_FRAME];
	struct frame ping = { .data = buffer }, frames[BATCH];
	uint32_t stream, number;
	uint64_t start;

	stamp_build(options, sent, &ping);
	start = clock_ns();
	socket_send(sock, &ping, 1);
	while (clock_ns() - start < ANSWER_WAIT_NS) {
		size_t count = socket_receive(sock, frames, POLL_MS);

		for (size_t i = 0; i < count; i++)
			if (stamp_read(&frames[i], &stream, &number) == STAMP_GOOD &&
			    stream == options->stream && number == sent)
				return clock_ns() - start;
	}
	return 0;
}

int command_ping(struct options *options)
{
	uint32_t count = options->count ?: DEFAULT_PINGS, sent;
	uint64_t *times = xcalloc(count, sizeof(*times));
	struct packet_socket sock;
	int answers = 0;

	socket_open(&sock, options, true);
	options_default_addresses(options, &sock.own);
	for (sent = 0; sent < count && socket_goes_on(&sock); sent++) {
		times[answers] = round_trip(&sock, options, sent);
		answers += times[answers] != 0;
		if (options->pps)
			sleep_ns(NS_PER_SEC / options->pps);
	}
	report_times(times, answers, sent);
	free(times);
	return 0;
}
