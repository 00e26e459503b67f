// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * One direction of a cable with delay or loss. Each frame is given its time of arrival at the far
 * end as it comes in, so a late wake-up delays frames but costs no rate.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>
#include <unistd.h>

#include "weft-wire/wire.h"

/* Frames that fall due within one tick share a wake-up. */
#define TICK_NS 100000
#define FRAMES_PER_TURN 64
#define MAX_HELD_BYTES (256U << 20)
#define NS_PER_US 1000
#define US_PER_SEC 1000000
#define MILLION 1000000

struct frame {
	STAILQ_ENTRY(frame) next;
	uint64_t due;
	uint32_t size;
	uint8_t bytes[];
};

struct relay {
	const struct cable *cable;
	int to;
	struct event *readable, *timer;
	uint64_t longest_wait;
	uint64_t busy_until; /* when the last frame will have been sent */
	uint64_t remainder; /* of a nanosecond, in parts of the rate */
	size_t held;
	STAILQ_HEAD(, frame) frames;
};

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

static void set_timer(struct relay *relay)
{
	const struct frame *first = STAILQ_FIRST(&relay->frames);
	uint64_t now = clock_ns(), us;

	if (!first)
		return;
	us = first->due > now ? howmany(roundup(first->due, TICK_NS) - now, NS_PER_US) : 0;
	evtimer_add(relay->timer, (&(struct timeval){ us / US_PER_SEC, us % US_PER_SEC }));
}

static void deliver(evutil_socket_t unused, short what, void *context)
{
	struct relay *relay = context;
	uint64_t now = clock_ns();

	for (int i = 0; i < FRAMES_PER_TURN; i++) {
		struct frame *frame = STAILQ_FIRST(&relay->frames);

		if (!frame || frame->due > now)
			break;
		if (write(relay->to, frame->bytes, frame->size) < 0)
			perror("weft-wire: a frame is lost");
		STAILQ_REMOVE_HEAD(&relay->frames, next);
		relay->held -= frame->size;
		free(frame);
	}
	set_timer(relay);
}

static void receive(evutil_socket_t from, short what, void *context)
{
	static uint8_t bytes[2 * ETH_MAX_MTU];
	struct relay *relay = context;
	bool idle = STAILQ_EMPTY(&relay->frames);
	uint64_t now = clock_ns();

	for (int i = 0; i < FRAMES_PER_TURN; i++) {
		ssize_t size = read(from, bytes, sizeof(bytes));

		if (size < 0) {
			/* A tap that has been deleted would be readable for ever. */
			if (errno != EAGAIN)
				event_del(relay->readable);
			break;
		}
		if (serialize(relay, size, now) && drand48() * MILLION >= relay->cable->loss)
			hold(relay, bytes, size);
	}
	if (idle)
		set_timer(relay);
}

int relay_start(struct event_base *base, const struct cable *cable, int from, int to)
{
	uint64_t least_bits = 8ULL * QUEUE_MIN_FRAMES * largest_frame(cable);
	struct relay *relay = xcalloc(1, sizeof(*relay));

	relay->cable = cable;
	relay->to = to;
	relay->longest_wait =
		MAX(QUEUE_NS, cable->rate ? least_bits * NS_PER_SEC / cable->rate : 0);
	STAILQ_INIT(&relay->frames);
	relay->readable = event_new(base, from, EV_READ | EV_PERSIST, receive, relay);
	relay->timer = evtimer_new(base, deliver, relay);
	return relay->readable && relay->timer && !event_add(relay->readable, NULL) ? 0 : -ENOMEM;
}
