// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "datapath/health.h"

#include "base/util.h"

#define PATH_SEQ_SPACE 65536

static uint64_t settled_bursts(const struct weft_path_out *path, uint64_t now)
{
	/* A frame sent WEFT_SETTLE_NS after the mark would have moved it. */
	if (now > path->marked_at + 2 * WEFT_SETTLE_NS)
		return path->seq;
	return now > path->marked_at + WEFT_SETTLE_NS ? path->marked_seq : path->settled_seq;
}

void health_count_sent(struct sent_counts *counts, const struct weft_flow *flow, uint64_t now)
{
	*counts = (struct sent_counts){ .generation = WEFT_GENERATION(flow->run, flow->epoch) };
	for (uint32_t i = 0; i < WEFT_MAX_PATHS; i++) {
		const struct weft_path_out *path = &flow->paths[i];

		counts->paths[i] = (struct sent_on_path){ path->bytes, path->packets, path->seq,
							  settled_bursts(path, now) };
	}
}

void health_count_received(struct received_counts *counts, const struct weft_flow *flow,
			   uint64_t now)
{
	const struct weft_receiver *receiver = &flow->receiver;

	*counts = (struct received_counts){ .generation = receiver->generation,
					    .joined = receiver->joined == receiver->generation };
	for (uint32_t i = 0; i < WEFT_MAX_PATHS; i++) {
		const struct weft_path_in *path = &receiver->paths[i];
		uint32_t missed = counts->joined ? path->first : 0;
		uint64_t arrived = weft_whole_bursts(path->arrived);

		if (path->generation != receiver->generation)
			continue;
		counts->paths[i] = (struct received_on_path){
			.expected = path->expected - missed,
			.arrived = arrived,
			.recently_expected = path->expected - (path->marks[0].expected ?: missed),
			.recently_arrived = arrived - path->marks[0].arrived,
			.held = path->held,
			.flushes = path->flushes,
			.delay = path->delay,
			.has_delay = path->has_delay,
			.live = path->expected && now < path->arrived_at + WEFT_SETTLE_NS,
		};
	}
}

static uint64_t shortfall(uint64_t wanted, uint64_t had)
{
	return wanted - MIN(wanted, had);
}

/*
 * The receiver knows only of losses that a later frame has shown, and cannot see how often path_seq
 * wrapped in a blackout. The sender's count makes up for both.
 */
struct path_health health_of_path(const struct sent_counts *sent,
				  const struct received_counts *received, uint32_t index)
{
	static const struct received_on_path nothing;
	bool current = received->generation == sent->generation;
	const struct received_on_path *in = current ? &received->paths[index] : &nothing;
	const struct sent_on_path *out = &sent->paths[index];
	uint64_t unseen = current && received->joined ? 0 : shortfall(out->settled, in->expected);
	uint64_t tail = unseen, recent;

	if (in->live) {
		unseen = roundup(unseen, PATH_SEQ_SPACE);
		tail = 0;
	} else if (out->settled == out->bursts && in->expected) {
		tail %= PATH_SEQ_SPACE;
	}
	recent = in->recently_expected + tail;
	return (struct path_health){
		.lost = shortfall(in->expected + unseen, in->arrived),
		.held = in->held,
		.flushes = in->flushes,
		.loss = shortfall(recent, in->recently_arrived) * WEFT_SHARE_WHOLE / MAX(recent, 1),
	};
}

bool health_delays_us(const struct sent_counts *sent, const struct received_counts *received,
		      uint32_t path_count, uint64_t *delays)
{
	int64_t leads[WEFT_MAX_PATHS], least = 0;

	if (received->generation != sent->generation)
		return false;
	for (uint32_t i = 0; i < path_count; i++) {
		if (!received->paths[i].has_delay)
			return false;
		leads[i] = weft_delay_diff(received->paths[i].delay, received->paths[0].delay);
		least = MIN(least, leads[i]);
	}
	for (uint32_t i = 0; i < path_count; i++)
		delays[i] = ((leads[i] - least) << (WEFT_TIME_SHIFT - WEFT_DELAY_SHIFT)) / 1000;
	return true;
}
