// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "reseq/proof.h"

static __u32 earlier(__u32 a, __u32 b)
{
	return weft_seq_diff(a, b) < 0 ? a : b;
}

static __u32 later(__u32 a, __u32 b)
{
	return weft_seq_diff(a, b) > 0 ? a : b;
}

static bool is_of_epoch(const struct reseq_evidence *evidence, const struct reseq_place *place)
{
	return place->epoch == evidence->epoch && place->paths == evidence->path_count;
}

void reseq_evidence_arrived(struct reseq_evidence *evidence, const struct reseq_place *place)
{
	struct reseq_path *path = &evidence->paths[place->path];

	if (!is_of_epoch(evidence, place)) {
		if (evidence->path_count && weft_seq_diff(place->seq, evidence->newest) <= 0)
			return;
		*evidence = (struct reseq_evidence){
			.newest = place->seq,
			.epoch_from = place->seq,
			.epoch = place->epoch,
			.path_count = place->paths,
		};
	}
	evidence->newest = later(evidence->newest, place->seq);
	/* At least path_seq bursts of the epoch came before this one. */
	evidence->epoch_from = earlier(evidence->epoch_from, place->seq - place->path_seq);

	if (!path->ahead || weft_seq_diff(place->seq, path->seq) > 0) {
		path->ahead = true;
		path->seq = place->seq;
		path->path_seq = place->path_seq;
		path->segments_missing = place->segments;
	}
	if (path->seq == place->seq)
		path->segments_missing -= place->count < path->segments_missing ?
						  place->count :
						  path->segments_missing;
	if (!path->counting) {
		path->counting = true;
		path->first_due = place->path_seq;
	}
}

void reseq_evidence_passed(struct reseq_evidence *evidence, const struct reseq_place *place)
{
	if (!is_of_epoch(evidence, place))
		return;
	evidence->paths[place->path].counting = true;
	evidence->paths[place->path].first_due = place->path_seq + 1;
}

void reseq_evidence_skipped(struct reseq_evidence *evidence)
{
	for (unsigned int i = 0; i < evidence->path_count; i++)
		evidence->paths[i].counting = false;
}

static void forget_behind(struct reseq_evidence *evidence, __u32 turn)
{
	evidence->newest = later(evidence->newest, turn - 1);
	evidence->epoch_from = later(evidence->epoch_from, turn);
	for (unsigned int i = 0; i < evidence->path_count; i++)
		if (weft_seq_diff(evidence->paths[i].seq, turn) < 0)
			evidence->paths[i].ahead = false;
}

static __u32 prove_by_every_path(const struct reseq_evidence *evidence, __u32 turn)
{
	__u32 below = evidence->newest;

	if (evidence->epoch_from != turn)
		return turn;
	for (unsigned int i = 0; i < evidence->path_count; i++) {
		if (!evidence->paths[i].ahead)
			return turn;
		below = earlier(below, evidence->paths[i].seq);
	}
	return below;
}

/* A path_seq that has wrapped can only make the count fall short. */
static __u32 prove_by_counting(const struct reseq_evidence *evidence, __u32 turn)
{
	__u32 below = evidence->newest, bursts = 0;

	for (unsigned int i = 0; i < evidence->path_count; i++) {
		const struct reseq_path *path = &evidence->paths[i];

		if (!path->ahead)
			continue;
		if (path->counting)
			bursts += (__u16)(path->path_seq - path->first_due + 1);
		if (path->segments_missing)
			below = earlier(below, path->seq);
	}
	return bursts && bursts == evidence->newest - turn + 1 ? below : turn;
}

__u32 reseq_evidence_prove(struct reseq_evidence *evidence, __u32 turn)
{
	if (!evidence->path_count)
		return turn;
	forget_behind(evidence, turn);
	return later(prove_by_every_path(evidence, turn), prove_by_counting(evidence, turn));
}
