// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <stdlib.h>

#include "base/util.h"
#include "reseq_traffic.h"

struct sender_path {
	uint64_t delay, last_arrival;
	uint16_t path_seq;
};

struct sender {
	const struct weather *weather;
	unsigned short *seed;
	struct traffic_frame next;
	struct sender_path paths[WEFT_MAX_PATHS];
};

uint64_t traffic_draw(unsigned short seed[3], uint64_t most)
{
	return erand48(seed) * (most + 1);
}

static uint64_t draw(struct sender *sender, uint64_t most)
{
	return traffic_draw(sender->seed, most);
}

static bool happens(struct sender *sender, uint32_t thousandths)
{
	return draw(sender, 999) < thousandths;
}

static void start_epoch(struct sender *sender)
{
	sender->next.header.epoch++;
	sender->next.header.paths = 1 + draw(sender, sender->weather->most_paths - 1);
	for (size_t i = 0; i < WEFT_MAX_PATHS; i++)
		sender->paths[i] =
			(struct sender_path){ .delay = draw(sender,
							    sender->weather->most_delay_ns) };
}

/* Half of all runs start just below the top of the sequence. */
static void start_run(struct sender *sender)
{
	struct held_header *header = &sender->next.header;

	header->run++;
	header->seq = -draw(sender, happens(sender, 500) ? TRAFFIC_BURSTS : UINT32_MAX);
	header->epoch = happens(sender, 500) ? header->epoch - 1 : UINT8_MAX - 2;
	sender->next.run_start = header->seq;
	start_epoch(sender);
}

static uint8_t pick_path(struct sender *sender)
{
	const struct held_header *header = &sender->next.header;

	if (sender->weather->even_shares)
		return (header->path + 1) % header->paths;
	return draw(sender, draw(sender, header->paths - 1));
}

static struct traffic_frame *send_burst(struct sender *sender, struct traffic_frame *frame)
{
	const struct weather *weather = sender->weather;
	struct held_header *header = &sender->next.header;
	uint64_t behind = happens(sender, 50) ? draw(sender, weather->most_overtaking_ns) : 0;
	bool spared = header->seq - sender->next.run_start < weather->spared_bursts;
	struct sender_path *path;

	header->path = pick_path(sender);
	path = &sender->paths[header->path];
	header->path_seq = path->path_seq++;
	header->segments = happens(sender, 700) ? 1 : 1 + draw(sender, weather->most_segments - 1);
	for (size_t i = 0; i < header->segments; i++, frame++) {
		path->last_arrival = MAX(path->last_arrival, sender->next.sent + path->delay) +
				     draw(sender, weather->most_gap_ns / weather->most_segments);
		*frame = sender->next;
		frame->length = RESEQ_HEADER_LEN + draw(sender, ETH_FRAME_LEN);
		frame->arrival = path->last_arrival + behind;
		if (!spared && happens(sender, weather->loss))
			frame->arrival = RESEQ_NEVER;
	}
	header->seq++;
	return frame;
}

static void note_overtaking(struct traffic_frame *first, struct traffic_frame *end)
{
	uint64_t soonest[WEFT_MAX_PATHS] = {};

	for (struct traffic_frame *frame = end; frame-- > first;) {
		const struct held_header *header = &frame->header;

		if (frame + 1 == end || frame[1].header.epoch != header->epoch ||
		    frame[1].header.run != header->run)
			for (size_t i = 0; i < WEFT_MAX_PATHS; i++)
				soonest[i] = RESEQ_NEVER;
		frame->overtaken = soonest[header->path];
		soonest[header->path] = MIN(frame->overtaken, frame->arrival);
	}
}

static struct traffic_frame *send_flow(struct sender *sender, struct traffic_frame *first)
{
	const struct weather *weather = sender->weather;
	struct traffic_frame *end = first;

	start_run(sender);
	for (size_t i = 0; i < TRAFFIC_BURSTS; i++) {
		if (happens(sender, weather->restart))
			start_run(sender);
		else if (happens(sender, weather->new_epoch))
			start_epoch(sender);
		sender->next.sent +=
			draw(sender, happens(sender, weather->silence) ? 2 * RESEQ_IDLE_NS :
									 weather->most_gap_ns);
		end = send_burst(sender, end);
	}
	note_overtaking(first, end);
	return end;
}

struct traffic_frame *traffic_make(const struct weather *weather, unsigned short seed[3],
				   size_t *count)
{
	struct traffic_frame *frames =
		xcalloc(TRAFFIC_FLOWS * TRAFFIC_BURSTS * weather->most_segments, sizeof(*frames));
	struct traffic_frame *end = frames;

	for (uint32_t flow = 0; flow < TRAFFIC_FLOWS; flow++) {
		struct sender sender = {
			.weather = weather,
			.seed = seed,
			.next.flow = flow,
			.next.header.vni = flow % TRAFFIC_SWITCHES,
			.next.header.node = flow / TRAFFIC_SWITCHES,
			.next.header.budget = weather->budget,
		};

		end = send_flow(&sender, end);
	}
	*count = end - frames;
	return frames;
}
