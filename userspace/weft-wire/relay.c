// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Each frame is given its time of arrival at the far end as it comes in, so a late wake-up delays
 * frames but costs no rate.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "weft-wire/wire.h"

#define FRAMES_PER_TURN 128

struct frame {
	STAILQ_ENTRY(frame) next;
	uint64_t due;
	uint32_t size;
	uint8_t bytes[];
};

void relay_init(struct relay *relay, const struct cable *cable, int from, int to)
{
	uint64_t least_bits = 8ULL * QUEUE_MIN_FRAMES * largest_frame(cable);

	*relay = (struct relay){ .cable = cable, .from = from, .to = to };
	if (cable->rate)
		relay->longest_wait = MAX(QUEUE_NS, least_bits * NS_PER_SEC / cable->rate);
	STAILQ_INIT(&relay->frames);
}

/* Takes the frame's turn on the cable. Fails if the queue is full. */
static bool serialize(struct relay *relay, uint32_t size, uint64_t now)
{
	uint64_t rate = relay->cable->rate;

	relay->busy_until = MAX(relay->busy_until, now);
	if (relay->busy_until - now > relay->longest_wait || relay->held > MAX_HELD_BYTES)
		return false;
	if (rate) {
		relay->remainder += 8 * NS_PER_SEC * size;
		relay->busy_until += relay->remainder / rate;
		relay->remainder %= rate;
	}
	return true;
}

static void hold(struct relay *relay, const uint8_t *bytes, uint32_t size)
{
	struct frame *frame = xreallocarray(NULL, 1, sizeof(*frame) + size);

	frame->due = relay->busy_until + relay->cable->delay_ns;
	frame->size = size;
	memcpy(frame->bytes, bytes, size);
	STAILQ_INSERT_TAIL(&relay->frames, frame, next);
	relay->held += size;
}

int relay_receive(struct relay *relay, uint64_t now)
{
	static uint8_t bytes[2 * ETH_MAX_MTU];
	int count;

	for (count = 0; count < FRAMES_PER_TURN; count++) {
		ssize_t size = read(relay->from, bytes, sizeof(bytes));

		if (size < 0)
			return errno == EAGAIN ? count : -errno;
		if (serialize(relay, size, now) && drand48() * MILLION >= relay->cable->loss)
			hold(relay, bytes, size);
	}
	return count;
}

uint64_t relay_next_due(const struct relay *relay)
{
	return STAILQ_EMPTY(&relay->frames) ? UINT64_MAX : STAILQ_FIRST(&relay->frames)->due;
}

int relay_deliver(struct relay *relay, uint64_t now)
{
	int count;

	for (count = 0; count < FRAMES_PER_TURN && relay_next_due(relay) <= now; count++) {
		struct frame *frame = STAILQ_FIRST(&relay->frames);

		if (write(relay->to, frame->bytes, frame->size) < 0)
			perror("weft-wire: a frame is lost");
		STAILQ_REMOVE_HEAD(&relay->frames, next);
		relay->held -= frame->size;
		free(frame);
	}
	return count;
}
