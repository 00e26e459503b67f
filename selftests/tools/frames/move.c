// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Takes an address round several interfaces, and times how soon the others' frames follow it. */
#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "frames.h"

#define MOST_STOPS 8
#define DEFAULT_MOVES 100
#define PATIENCE_NS NS_PER_SEC
/* Between two tries, so that the daemons can have this CPU. */
#define PAUSE_NS 20000
#define REST_NS (5 * NS_PER_MS)

struct tour {
	struct packet_socket stops[MOST_STOPS];
	uint32_t stop_count;
	struct options options;
	struct address mover;
};

static void send_one(struct tour *tour, uint32_t stop, struct address from, struct address to,
		     uint32_t number)
{
	static uint8_t buffer[MAX_FRAME];
	struct frame frame = { .data = buffer };

	tour->options.src = from;
	tour->options.dst = to;
	tour->options.stream = stop;
	stamp_build(&tour->options, number, &frame);
	socket_send(&tour->stops[stop], &frame, 1);
}

/* A bit for each stop from which a frame of this move has come. */
static uint32_t take_arrivals(struct packet_socket *sock, uint32_t move)
{
	uint32_t arrived = 0, stream, number;
	struct frame frames[BATCH];

	for (size_t count; (count = socket_receive(sock, frames, 0));) {
		for (size_t i = 0; i < count; i++) {
			if (stamp_read(&frames[i], &stream, &number) == STAMP_GOOD &&
			    number == move && stream < MOST_STOPS)
				arrived |= 1U << stream;
		}
	}
	return arrived;
}

/* Its one frame is for an address on the same port, and so goes nowhere. Returns 0 on a time-out.
 */
static uint64_t time_move(struct tour *tour, uint32_t move)
{
	uint32_t here = move % tour->stop_count;
	uint32_t missing = ((1U << tour->stop_count) - 1) & ~(1U << here);
	uint64_t start = clock_ns();

	send_one(tour, here, tour->mover, tour->stops[here].own, move);
	while (missing && clock_ns() - start < PATIENCE_NS) {
		sleep_ns(PAUSE_NS);
		for (uint32_t stop = 0; stop < tour->stop_count; stop++) {
			if (missing >> stop & 1)
				send_one(tour, stop, tour->stops[stop].own, tour->mover, move);
		}
		missing &= ~take_arrivals(&tour->stops[here], move);
	}
	return missing ? 0 : clock_ns() - start;
}

int command_move(struct options *options)
{
	uint32_t count = options->count ?: DEFAULT_MOVES, followed = 0, move;
	struct tour tour = { .options = *options, .mover = options->src };
	uint64_t *times = xcalloc(count, sizeof(*times));
	char *names = xstrdup(options->dev), *rest = names;

	while (rest && tour.stop_count < MOST_STOPS) {
		tour.options.dev = strsep(&rest, ",");
		socket_open(&tour.stops[tour.stop_count++], &tour.options, true);
	}
	if (rest || tour.stop_count < 2 || !tour.mover.given)
		errx(1, "move needs a src, and 2 to %d interfaces", MOST_STOPS);
	for (uint32_t stop = 0; stop < tour.stop_count; stop++)
		send_one(&tour, stop, tour.stops[stop].own, tour.stops[stop].own, 0);
	send_one(&tour, 0, tour.mover, tour.stops[0].own, 0);
	sleep_ns(PATIENCE_NS / 10);
	for (move = 1; move <= count && socket_goes_on(tour.stops); move++) {
		times[followed] = time_move(&tour, move);
		followed += times[followed] != 0;
		sleep_ns(REST_NS);
	}
	report_times(times, followed, move - 1);
	free(times);
	free(names);
	return 0;
}
