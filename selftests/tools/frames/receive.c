// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "frames.h"

/* Naps, where waiting on the socket would make the sender's CPU pay for a wake-up each frame. */
#define NAP_NS NS_PER_MS

struct stream {
	uint8_t *seen; /* a bit for each number */
	size_t seen_size;
	uint64_t next; /* one above the highest number */
};

struct tally {
	struct stream streams[MAX_STREAMS];
	json_int_t frames, bytes, out_of_order, duplicated, corrupt;
	uint64_t first_ns, last_ns, longest_pause_ns;
	uint64_t measured_from_ns;
	struct throughput measured;
};

typedef bool frame_handler(const struct options *options, const struct frame *frame, void *state);

static bool address_matches(const struct address *wanted, const uint8_t *seen)
{
	return !wanted->given || !memcmp(wanted->bytes, seen, ETH_ALEN);
}

static bool passes_filter(const struct options *options, const struct frame *frame)
{
	return frame->length >= ETH_HLEN && address_matches(&options->dst, frame->data) &&
	       address_matches(&options->src, frame->data + ETH_ALEN) &&
	       (!options->type || frame_type(frame) == options->type);
}

/* The handler says whether a frame counts. Returns the socket's own drops. */
static uint64_t listen_for(const struct options *options, frame_handler *handle, void *state)
{
	uint64_t left = options->count ?: UINT64_MAX, last_call = 0;
	struct frame frames[BATCH];
	struct packet_socket sock;

	socket_open(&sock, options, true);
	while (left) {
		size_t count = socket_receive(&sock, frames, 0);
		uint64_t left_before = left;

		for (size_t i = 0; i < count && left; i++)
			if (passes_filter(options, &frames[i]))
				left -= handle(options, &frames[i], state);
		if (left != left_before)
			sock.last_wanted = clock_ns();

		/* What arrived before the end still counts, but a flood cannot put the end off. */
		if (last_call && (count < BATCH || clock_ns() > last_call))
			break;
		if (!last_call && !socket_goes_on(&sock))
			last_call = clock_ns() + NS_PER_SEC;
		else if (count < BATCH)
			sleep_ns(NAP_NS);
	}
	return socket_drops(&sock);
}

/* Returns whether the number had been seen before. */
static bool mark_seen(struct stream *stream, uint32_t number)
{
	size_t byte = number / CHAR_BIT;
	uint8_t bit = 1 << number % CHAR_BIT;
	bool before;

	if (byte >= stream->seen_size) {
		size_t size = 2 * byte + 1;

		stream->seen = xreallocarray(stream->seen, size, 1);
		memset(stream->seen + stream->seen_size, 0, size - stream->seen_size);
		stream->seen_size = size;
	}
	before = stream->seen[byte] & bit;
	stream->seen[byte] |= bit;
	return before;
}

static void note_arrival(struct tally *tally, const struct frame *frame, uint64_t omit_ns)
{
	uint64_t now = MAX(frame->arrival_ns, tally->last_ns);

	if (tally->frames)
		tally->longest_pause_ns = MAX(tally->longest_pause_ns, now - tally->last_ns);
	else
		tally->first_ns = now;
	tally->last_ns = now;
	tally->frames++;
	tally->bytes += frame->length;

	if (tally->measured_from_ns) {
		tally->measured.frames++;
		tally->measured.bytes += frame->length;
		tally->measured.ns = now - tally->measured_from_ns;
	} else if (now - tally->first_ns >= omit_ns) {
		tally->measured_from_ns = now;
	}
}

static bool tally_frame(const struct options *options, const struct frame *frame, void *state)
{
	struct tally *tally = state;
	struct stream *stream;
	uint32_t id, number;
	enum stamp_verdict verdict = stamp_read(frame, &id, &number);

	tally->corrupt += verdict == STAMP_CORRUPT;
	if (verdict != STAMP_GOOD || (options->stream_given && id != options->stream))
		return false;

	stream = &tally->streams[id];
	if (mark_seen(stream, number)) {
		tally->duplicated++;
		return false;
	}
	if (number < stream->next)
		tally->out_of_order++;
	else
		stream->next = number + 1ULL;
	note_arrival(tally, frame, options->omit_ns);
	return true;
}

int command_recv(struct options *options)
{
	struct tally tally = {};
	json_int_t drops = listen_for(options, tally_frame, &tally), expected = 0;

	for (size_t i = 0; i < MAX_STREAMS; i++) {
		expected += tally.streams[i].next;
		free(tally.streams[i].seen);
	}
	report(json_pack("{sI sI sI sI sI sI sf sI}", "frames", tally.frames, "bytes", tally.bytes,
			 "lost", MAX(expected, options->count) - tally.frames, "out_of_order",
			 tally.out_of_order, "duplicated", tally.duplicated, "corrupt",
			 tally.corrupt, "longest_pause_ms", tally.longest_pause_ns / 1e6,
			 "socket_drops", drops),
	       &tally.measured);
	return 0;
}

static bool print_frame(const struct options *options, const struct frame *frame, void *state)
{
	for (size_t i = 0; i < frame->length; i++)
		printf("%02x", frame->data[i]);
	putchar('\n');
	fflush(stdout);
	return true;
}

int command_dump(struct options *options)
{
	listen_for(options, print_frame, NULL);
	return 0;
}
