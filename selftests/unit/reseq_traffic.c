// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "reseq_traffic.h"

#define MOST_DEAD_BURSTS 300
#define FAILOVER_BURSTS 8
#define MOST_BLACKOUT_BURSTS (1U << 25) /* on each path */

struct sender_path {
	uint64_t last_arrival;
	uint32_t dead_bursts;
	uint16_t path_seq;
	uint8_t lag;
};

struct sender {
	const struct weather *weather;
	struct dice *dice;
	struct traffic_frame next;
	struct sender_path paths[WEFT_MAX_PATHS];
	bool failed_over;
};

static uint64_t draw(struct sender *sender, uint64_t most)
{
	return dice_roll(sender->dice, 0, MIN(most, INT64_MAX));
}

static bool happens(struct sender *sender, uint32_t thousandths)
{
	return traffic_happens(sender->dice, thousandths);
}

static void start_epoch(struct sender *sender)
{
	const struct weather *weather = sender->weather;
	struct traffic_frame *next = &sender->next;

	sender->failed_over = weather->failover && happens(sender, weather->failover);
	next->header.epoch++;
	next->header.paths =
		weather->steady.interval_ns ? 2 : 1 + draw(sender, weather->most_paths - 1);
	next->epoch.from = next->header.seq;
	for (size_t i = 0; i < next->header.paths; i++) {
		sender->paths[i] = (struct sender_path){ .lag = draw(sender, weather->most_lag) };
		next->epoch.delays_ns[i] = weather->steady.interval_ns ?
						   weather->steady.delays_ns[i] :
						   draw(sender, weather->most_delay_ns);
	}
}

/* Half of all runs start just below the top of the sequence. */
static void start_run(struct sender *sender)
{
	struct held_header *header = &sender->next.header;

	header->run++;
	header->seq = -draw(sender, happens(sender, 500) ? sender->weather->bursts : UINT32_MAX);
	header->epoch = happens(sender, 500) ? header->epoch - 1 : UINT8_MAX - 2;
	sender->next.run_start = header->seq;
	start_epoch(sender);
}

/* The sender goes on counting while nothing gets through. */
static void black_out(struct sender *sender)
{
	for (size_t i = 0; i < sender->next.header.paths; i++) {
		uint32_t bursts = draw(sender, MOST_BLACKOUT_BURSTS);

		sender->paths[i].path_seq += bursts;
		sender->next.header.seq += bursts;
	}
	sender->next.sent += NS_PER_SEC + draw(sender, 2 * RESEQ_IDLE_NS);
}

static uint8_t pick_path(struct sender *sender)
{
	const struct steady *steady = &sender->weather->steady;
	const struct held_header *header = &sender->next.header;

	if (!steady->interval_ns)
		return draw(sender, draw(sender, header->paths - 1));
	return (header->seq - sender->next.run_start) % (steady->shares[0] + steady->shares[1]) >=
	       steady->shares[0];
}

static bool is_lost(struct sender *sender, uint8_t path)
{
	const struct weather *weather = sender->weather;

	if (weather->steady.interval_ns && !weather->steady.lossy[path])
		return false;
	return sender->paths[path].dead_bursts || happens(sender, weather->loss);
}

static struct traffic_frame *send_burst(struct sender *sender, struct traffic_frame *frame)
{
	const struct weather *weather = sender->weather;
	struct held_header *header = &sender->next.header;
	uint64_t behind = happens(sender, 50) ? draw(sender, weather->most_overtaking_ns) : 0;
	struct sender_path *path;

	header->path = pick_path(sender);
	path = &sender->paths[header->path];
	if (path->dead_bursts)
		path->dead_bursts--;
	else if (happens(sender, weather->dead_path))
		path->dead_bursts = draw(sender, MOST_DEAD_BURSTS);
	header->failed_over = sender->failed_over && path->path_seq < FAILOVER_BURSTS;
	header->path_seq = path->path_seq++;
	header->lag = happens(sender, 900) ? path->lag : 0;
	header->segments = happens(sender, 700) ? 1 : 1 + draw(sender, weather->most_segments - 1);
	header->count = header->segments;
	header->whole = happens(sender, weather->whole);
	for (size_t i = 0; i < (header->whole ? 1 : header->segments); i++, frame++) {
		*frame = sender->next;
		path->last_arrival = MAX(path->last_arrival,
					 frame->sent + frame->epoch.delays_ns[header->path]) +
				     draw(sender, weather->most_gap_ns / weather->most_segments);
		frame->length = RESEQ_HEADER_LEN + draw(sender, ETH_FRAME_LEN);
		frame->in_line = path->last_arrival;
		frame->arrival =
			is_lost(sender, header->path) ? RESEQ_NEVER : frame->in_line + behind;
	}
	header->seq++;
	return frame;
}

static bool are_of_one_epoch(const struct traffic_frame *a, const struct traffic_frame *b)
{
	return a->header.epoch == b->header.epoch && a->header.run == b->header.run;
}

/*
 * `frame` is sent right after `last`. Notes the frames that it overtakes on its path, and holds it
 * back behind those that it cannot.
 */
static void join_path(const struct weather *weather, struct traffic_frame *first,
		      struct traffic_frame *last, struct traffic_frame *frame)
{
	for (struct traffic_frame *earlier = last + 1; earlier-- > first;) {
		if (!are_of_one_epoch(earlier, frame))
			break;
		if (earlier->header.path != frame->header.path)
			continue;
		if (frame->arrival < earlier->in_line)
			frame->arrival = earlier->in_line + 1;
		if (earlier->in_line + weather->most_overtaking_ns <= frame->arrival)
			break;
		if (earlier->arrival != RESEQ_NEVER && earlier->arrival > frame->arrival) {
			earlier->overtaken = MIN(earlier->overtaken, frame->arrival);
			frame->header.moved = !weather->unmarked_swaps;
		}
	}
}

static struct traffic_frame *send_flow(struct sender *sender, struct traffic_frame *first)
{
	const struct weather *weather = sender->weather;
	struct traffic_frame *end = first;

	start_run(sender);
	for (size_t i = 0; i < weather->bursts; i++) {
		if (happens(sender, weather->restart))
			start_run(sender);
		else if (happens(sender, weather->new_epoch))
			start_epoch(sender);
		else if (happens(sender, weather->blackout))
			black_out(sender);
		else if (happens(sender, weather->silence))
			sender->next.sent += draw(sender, 2 * RESEQ_IDLE_NS);
		sender->next.sent +=
			weather->steady.interval_ns ?: draw(sender, weather->most_gap_ns);
		end = send_burst(sender, end);
	}
	for (struct traffic_frame *frame = first + 1; frame < end; frame++)
		join_path(weather, first, frame - 1, frame);
	return end;
}

struct traffic_frame *traffic_make(const struct weather *weather, struct dice *dice, size_t *count)
{
	struct traffic_frame *frames = xcalloc(
		(size_t)weather->flows * weather->bursts * weather->most_segments, sizeof(*frames));
	struct traffic_frame *end = frames;

	for (uint32_t flow = 0; flow < weather->flows; flow++) {
		struct sender sender = {
			.weather = weather,
			.dice = dice,
			.next.flow = flow,
			.next.overtaken = RESEQ_NEVER,
			.next.header.vni = flow % TRAFFIC_SWITCHES,
			.next.header.node = flow / TRAFFIC_SWITCHES,
			.next.header.budget = weather->budget,
		};

		end = send_flow(&sender, end);
	}
	*count = end - frames;
	return frames;
}

static struct traffic_frame *last_sent(struct traffic_frame *first, struct traffic_frame *end,
				       uint64_t time)
{
	while (end - first > 1) {
		struct traffic_frame *middle = first + (end - first) / 2;

		if (middle->sent <= time)
			first = middle;
		else
			end = middle;
	}
	return first;
}

bool traffic_answer(const struct weather *weather, struct dice *dice, struct traffic_frame *first,
		    struct traffic_frame *end, const struct flush_fields *flush, uint64_t now,
		    struct traffic_frame *answer)
{
	struct traffic_frame *last = last_sent(first, end, now);
	uint64_t there = now + last->epoch.delays_ns[flush->unanswered % last->header.paths];

	last = last_sent(first, end, there);
	if (flush->suspect >= last->header.paths || traffic_happens(dice, weather->flush_loss))
		return false;
	*answer = *last;
	answer->header.is_answer = true;
	answer->header.moved = answer->header.failed_over = false;
	answer->header.seq = flush->seq;
	answer->header.path = flush->suspect;
	answer->header.epoch_from = last->epoch.from;
	answer->arrival = there + last->epoch.delays_ns[flush->suspect];
	join_path(weather, first, last, answer);
	return true;
}
