// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "reseq/flush.h"
#include "reseq/proof.h"
#include "reseq/queue.h"

/* A peak fades over about a second, but by at most 1/32 for each sample, so it outlasts a pause. */
#define DECAY_SHIFT 30
#define MOST_DECAY_NS (1U << (DECAY_SHIFT - 5))
/* Until a round trip has been measured, it is taken to be this much more than the lateness. */
#define GUESSED_TRIP_NS 4000000U
#define LONGEST_SAMPLE_NS 1000000000U
#define MOST_DOUBLINGS 8

void reseq_flush_learn(const struct reseq_flow *flow, struct reseq_path *path,
		       const struct reseq_place *place, __u64 now)
{
	struct reseq_timing *timing = &path->timing;
	__u64 lateness, faded;

	/*
	 * Only a frame that was waited for, or that has overtaken one, tells how its path compares.
	 * A frame with no other near it would make a slow path look fast.
	 */
	if (!reseq_lead(flow, place) && flow->first)
		lateness = reseq_least(now - reseq_queue_oldest(flow)->arrival, LONGEST_SAMPLE_NS);
	else if (reseq_lead(flow, place) && place->seq == flow->epoch.newest)
		lateness = 0;
	else
		return;
	faded = timing->lateness_ns * reseq_least(now - timing->sampled_at, MOST_DECAY_NS);
	timing->lateness_ns = reseq_most(timing->lateness_ns - (faded >> DECAY_SHIFT), lateness);
	timing->sampled_at = now;
}

bool reseq_flush_answered(struct reseq_path *path, __u32 seq, __u64 now)
{
	struct reseq_timing *timing = &path->timing;
	__u32 trip = reseq_least(now - timing->asked_at, LONGEST_SAMPLE_NS);

	/* A seq in between may be from before the sender's restart, and so not yet sent. */
	if (!timing->unanswered || (seq != timing->first_asked && seq != timing->last_asked))
		return false;
	timing->unanswered = 0;
	timing->repeat_at = 0;
	if (seq == timing->first_asked) {
		__u32 known = timing->round_trip_ns ?: trip;

		timing->round_trip_ns = known - known / 4 + trip / 4;
		/* The answer has stood in the path's queues, so a longer lateness is of the past.
		 */
		timing->lateness_ns = reseq_least(timing->lateness_ns, trip);
	}
	return true;
}

/* Returns a bit for each path that may still have a burst below `seq`. */
static __u32 find_paths_behind(const struct reseq_flow *flow, __u32 seq)
{
	__u32 paths = 0;

	for (unsigned int i = 0; i < flow->epoch.paths; i++)
		if (reseq_before(reseq_proof_clear(flow, &flow->paths[i]), seq))
			paths |= 1U << i;
	return paths;
}

static __u32 find_suspects(const struct reseq_flow *flow)
{
	const struct reseq_epoch *epoch = &flow->epoch;
	bool may_be_older = reseq_before(flow->turn.seq, epoch->from);
	__u32 suspects, gap_end;

	if (!flow->first || !epoch->paths)
		return 0;
	gap_end = flow->first->place.seq;
	/* The paths of another epoch cannot be flushed. */
	if ((may_be_older && epoch->from_is_exact) || reseq_before(epoch->newest, gap_end))
		return 0;
	/* Proved lost already. */
	if (flow->grace_count && !reseq_before(flow->graces[flow->grace_count - 1].below, gap_end))
		return 0;

	suspects = find_paths_behind(flow, gap_end);
	/* Any answer tells where the epoch began. */
	return !suspects && may_be_older ? 1U << epoch->newest_path : suspects;
}

__u64 reseq_flush_due(const struct reseq_flow *flow)
{
	__u64 lateness = 0, repeat_at = RESEQ_NEVER, threshold;
	__u32 suspects = find_suspects(flow);

	if (!suspects)
		return RESEQ_NEVER;
	for (unsigned int i = 0; i < flow->epoch.paths; i++) {
		if (suspects & 1U << i) {
			lateness = reseq_most(lateness, flow->paths[i].timing.lateness_ns);
			repeat_at = reseq_least(repeat_at, flow->paths[i].timing.repeat_at);
		}
	}
	threshold = lateness + (lateness >> 3) + RESEQ_MARGIN_NS;
	return reseq_tick_after(
		reseq_most(reseq_queue_oldest(flow)->arrival + threshold, repeat_at));
}

/* How long the flush that is about to go may take. */
static __u64 patience(const struct reseq_timing *timing)
{
	__u64 trip = timing->round_trip_ns ?: timing->lateness_ns + GUESSED_TRIP_NS;
	__u64 first = trip + (trip >> 1) + RESEQ_MARGIN_NS;

	return reseq_least(first << reseq_least(timing->unanswered, MOST_DOUBLINGS),
			   WEFT_MAX_HOLD_NS);
}

static void flush_path(struct reseq *reseq, struct reseq_flow *flow, __u8 index, __u64 now)
{
	struct reseq_timing *timing = &flow->paths[index].timing;
	__u8 data[RESEQ_HEADER_LEN];

	timing->last_asked = flow->epoch.newest + 1;
	if (!timing->unanswered) {
		timing->first_asked = timing->last_asked;
		timing->asked_at = now;
	}
	timing->repeat_at = now + patience(timing);
	reseq_header_write_flush(data, reseq_flow_vni(flow), reseq_flow_node(flow), index,
				 timing->last_asked, timing->unanswered++);
	reseq->stats.flushes++;
	reseq->host->flush(reseq, data);
}

void reseq_flush_send(struct reseq *reseq, struct reseq_flow *flow, __u64 now)
{
	__u32 suspects;

	if (reseq_flush_due(flow) > now)
		return;
	/* Those of later gaps too, or each gap would wait for a round trip of its own. */
	suspects = find_suspects(flow) | find_paths_behind(flow, flow->epoch.newest);
	for (unsigned int i = 0; i < flow->epoch.paths; i++)
		if (suspects & 1U << i && flow->paths[i].timing.repeat_at <= now)
			flush_path(reseq, flow, i, now);
}
