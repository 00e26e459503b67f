// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "reseq/proof.h"

/* No step of a path_seq makes up for so many bursts. */
#define UNCOUNTABLE 0x10000
/* Numbers are forgotten when the turn is this far on, long before a wrap makes them look new. */
#define SWEEP_BURSTS (1U << 24)

static bool is_ahead(const struct reseq_flow *flow, const struct reseq_progress *progress)
{
	return progress->seen && !reseq_before(progress->seq, flow->turn.seq);
}

static void distrust(struct reseq_path *path, __u64 until)
{
	path->swaps_until = reseq_most(path->swaps_until, until);
}

static bool start_epoch(struct reseq *reseq, struct reseq_flow *flow,
			const struct reseq_place *place)
{
	if (flow->epoch.paths && !reseq_before(flow->epoch.newest, place->seq))
		return false;
	if (reseq_lead(flow, place) < 0 || !reseq_flow_widen(reseq, flow, place->paths))
		return false;
	flow->epoch = (struct reseq_epoch){
		.newest = place->seq,
		.from = place->seq,
		.swept = flow->turn.seq,
		.number = place->epoch,
		.paths = place->paths,
	};
	for (unsigned int i = 0; i < place->paths; i++) {
		flow->paths[i].progress = (struct reseq_progress){ .flushed = flow->turn.seq };
		flow->paths[i].timing = (struct reseq_timing){};
	}
	return true;
}

static void advance(struct reseq_progress *progress, const struct reseq_place *place)
{
	if (!progress->seen || reseq_before(progress->seq, place->seq)) {
		/* A path_seq that has wrapped can only make the count fall short. */
		__s32 bursts = progress->bursts + (__u16)(place->path_seq - progress->path_seq);

		progress->bursts = progress->seen && bursts > 1 ? bursts : 1;
		progress->seen = true;
		progress->seq = place->seq;
		progress->path_seq = place->path_seq;
		progress->segments_missing = place->segments;
	}
	if (progress->seq == place->seq)
		progress->segments_missing -= reseq_least(place->count, progress->segments_missing);
}

struct reseq_path *reseq_proof_arrived(struct reseq *reseq, struct reseq_flow *flow,
				       const struct reseq_header *header, __u64 now)
{
	const struct reseq_place *place = &header->place;
	struct reseq_epoch *epoch = &flow->epoch;
	struct reseq_path *path;

	if (!reseq_is_of_epoch(flow, place) && !start_epoch(reseq, flow, place))
		return NULL;
	path = &flow->paths[place->path];
	if (header->moved)
		distrust(path, now + RESEQ_MOVED_NS);
	if (path->progress.seen && reseq_before(place->seq, path->progress.seq))
		distrust(path, now + RESEQ_SWAPPED_NS);
	if (reseq_lead(flow, place) < 0)
		return NULL;

	if (!reseq_before(place->seq, epoch->newest)) {
		epoch->newest = place->seq;
		epoch->newest_path = place->path;
	}
	/* At least path_seq bursts of the epoch came before this one. */
	epoch->from = reseq_earlier(epoch->from, place->seq - place->path_seq);
	advance(&path->progress, place);
	return path;
}

void reseq_proof_answered(struct reseq_flow *flow, const struct reseq_header *header, __u64 now)
{
	struct reseq_path *path = &flow->paths[header->place.path];
	struct reseq_epoch *epoch = &flow->epoch;
	__u32 turn = flow->turn.seq;
	/* An epoch may be older than half of the sequence, so measure back from the newest burst.
	 */
	bool turn_is_in_epoch = epoch->newest - header->epoch_from >= epoch->newest - turn;

	if (header->moved)
		distrust(path, now + RESEQ_MOVED_NS);
	path->progress.flushed = reseq_later(path->progress.flushed, header->place.seq);
	if (reseq_before(turn, epoch->from))
		epoch->from = turn_is_in_epoch ? turn : header->epoch_from;
	epoch->from_is_exact = true;
}

static void sweep(struct reseq_flow *flow)
{
	struct reseq_epoch *epoch = &flow->epoch;
	__u32 turn = flow->turn.seq;

	if (turn - epoch->swept < SWEEP_BURSTS)
		return;
	epoch->swept = turn;
	epoch->newest = reseq_later(epoch->newest, turn - 1);
	epoch->from = reseq_later(epoch->from, turn);
	for (unsigned int i = 0; i < epoch->paths; i++) {
		struct reseq_progress *progress = &flow->paths[i].progress;

		progress->seen = is_ahead(flow, progress);
		progress->flushed = reseq_later(progress->flushed, turn);
	}
}

void reseq_proof_passed(struct reseq_flow *flow, const struct reseq_place *place)
{
	if (reseq_is_of_epoch(flow, place)) {
		struct reseq_progress *progress = &flow->paths[place->path].progress;

		if (!reseq_before(progress->seq, place->seq))
			progress->bursts = (__u16)(progress->path_seq - place->path_seq);
	}
	sweep(flow);
}

void reseq_proof_skipped(struct reseq_flow *flow, __u32 bursts)
{
	/* For all that is known, any one path may have had them all. */
	for (unsigned int i = 0; i < flow->epoch.paths; i++) {
		struct reseq_progress *progress = &flow->paths[i].progress;
		__s64 left = (__s64)progress->bursts - bursts;

		progress->bursts = left > -UNCOUNTABLE ? left : -UNCOUNTABLE;
	}
	sweep(flow);
}

__u32 reseq_proof_clear(const struct reseq_flow *flow, const struct reseq_path *path)
{
	const struct reseq_progress *progress = &path->progress;
	__u32 clear = reseq_later(progress->flushed, flow->turn.seq);

	if (!progress->seen)
		return clear;
	return reseq_later(clear, progress->seq + !progress->segments_missing);
}

static __u32 prove_by_every_path(const struct reseq_flow *flow, __u64 time)
{
	__u32 below = flow->epoch.newest;

	if (reseq_before(flow->turn.seq, flow->epoch.from))
		return flow->turn.seq;
	for (unsigned int i = 0; i < flow->epoch.paths; i++) {
		if (time < flow->paths[i].swaps_until)
			return flow->turn.seq;
		below = reseq_earlier(below, reseq_proof_clear(flow, &flow->paths[i]));
	}
	return below;
}

static __u32 prove_by_counting(const struct reseq_flow *flow, __u64 time)
{
	__u32 below = flow->epoch.newest, bursts = 0;

	for (unsigned int i = 0; i < flow->epoch.paths; i++) {
		const struct reseq_path *path = &flow->paths[i];

		if (!is_ahead(flow, &path->progress) || time < path->swaps_until)
			continue;
		bursts += path->progress.bursts > 1 ? path->progress.bursts : 1;
		if (path->progress.segments_missing)
			below = reseq_earlier(below, reseq_proof_clear(flow, path));
	}
	return bursts == flow->epoch.newest - flow->turn.seq + 1 ? below : flow->turn.seq;
}

__u32 reseq_proof_seek(const struct reseq_flow *flow, __u64 time)
{
	if (!flow->epoch.paths || reseq_before(flow->epoch.newest, flow->turn.seq))
		return flow->turn.seq;
	return reseq_later(prove_by_every_path(flow, time), prove_by_counting(flow, time));
}
