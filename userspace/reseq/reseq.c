// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * One deadline stands for four timers:
 *
 *  - hold: a switch's oldest frame has waited as long as it may.
 *  - grace: a flow's proof has stood for long enough.
 *  - lag: a frame that is in order has waited as long as the datapath asked.
 *  - idle: a flow has had no frame in time for a while, and is freed.
 */
#include <asm/byteorder.h>

#include "reseq/heap.h"
#include "reseq/lag.h"

_Static_assert(RESEQ_IDLE_NS > WEFT_MAX_HOLD_NS, "an idle flow holds nothing");

#define ANY_BUDGET (~0ULL)

struct arrival {
	struct weft_hold hold;
	__u64 budget;
	__u32 vni;
	bool is_answer;
	__u16 node;
};

static __u64 tick_before(__u64 time)
{
	return time & ~(RESEQ_TICK_NS - 1);
}

static __u64 tick_after(__u64 time)
{
	return tick_before(time + RESEQ_TICK_NS - 1);
}

/* A tick short of the limit, which leaves the host's timer room to be late. */
static __u64 hold_deadline(const struct reseq_frame *frame)
{
	return tick_before(frame->arrival + WEFT_MAX_HOLD_NS - RESEQ_TICK_NS);
}

static __u64 idle_deadline(const struct reseq_flow *flow)
{
	return tick_after(flow->last_arrival + RESEQ_IDLE_NS);
}

static void wake_by(struct reseq *reseq, __u64 deadline)
{
	if (deadline < reseq->deadline)
		reseq->deadline = deadline;
}

static struct reseq_frame *oldest_frame(const struct reseq_switch *owner)
{
	if (reseq_link_alone(&owner->frames))
		return NULL;
	return reseq_owner(owner->frames.next, struct reseq_frame, by_age);
}

static struct reseq_flow *idlest_flow(const struct reseq *reseq)
{
	if (reseq_link_alone(&reseq->flows))
		return NULL;
	return reseq_owner(reseq->flows.next, struct reseq_flow, by_idleness);
}

static void hold_frame(struct reseq *reseq, struct reseq_flow *flow, struct reseq_frame *frame)
{
	struct reseq_switch *owner = flow->owner;

	frame->flow = flow;
	frame->outcome = WEFT_OUTCOME_WAITED;
	frame->ticket = flow->tickets++;
	reseq_heap_push(&flow->held, frame);
	if (reseq_link_alone(&owner->frames))
		reseq_link_append(&reseq->holding, &owner->holding);
	reseq_link_append(&owner->frames, &frame->by_age);
	owner->held_bytes += frame->length;
	reseq->stats.held_bytes += frame->length;
	wake_by(reseq, hold_deadline(frame));
}

static struct reseq_frame *take_first(struct reseq *reseq, struct reseq_flow *flow)
{
	struct reseq_frame *frame = reseq_heap_pop(&flow->held);
	struct reseq_switch *owner = flow->owner;

	reseq->stats.held_bytes -= frame->length;
	owner->held_bytes -= frame->length;
	reseq_link_remove(&frame->by_age);
	if (reseq_link_alone(&owner->frames))
		reseq_link_remove(&owner->holding);
	return frame;
}

/* How many bursts a frame is ahead of its turn. */
static __s32 lead_of(const struct reseq_flow *flow, const struct reseq_frame *frame)
{
	return weft_seq_diff(frame->place.seq, flow->turn.seq);
}

/* Moves the turn just as the datapath will when the frame reaches it. */
static void hand_back(struct reseq *reseq, struct reseq_flow *flow, struct reseq_frame *frame)
{
	const struct reseq_place *place = &frame->place;

	if (lead_of(flow, frame) < 0) {
		reseq->stats.late++;
	} else {
		weft_turn_pass(&flow->turn, place->seq, place->count, place->segments);
		if (flow->turn.seq != place->seq)
			reseq_evidence_passed(&flow->evidence, place);
	}
	reseq_lag_enter(reseq, flow, frame);
}

static void release_in_turn(struct reseq *reseq, struct reseq_flow *flow)
{
	while (flow->held && lead_of(flow, flow->held) <= 0)
		hand_back(reseq, flow, take_first(reseq, flow));
}

static void give_up_gap(struct reseq *reseq, struct reseq_flow *flow, enum weft_gap cause)
{
	reseq->stats.gaps[cause]++;
	flow->held->outcome |= cause;
	reseq_evidence_skipped(&flow->evidence);
	hand_back(reseq, flow, take_first(reseq, flow));
	release_in_turn(reseq, flow);
}

static void release_flow(struct reseq *reseq, struct reseq_flow *flow)
{
	while (flow->held)
		give_up_gap(reseq, flow, WEFT_GAP_RESET);
	reseq_lag_release(reseq, flow, RESEQ_NEVER, 0);
}

/* Starts the grace for whatever has newly been proved lost. */
static void seek_proof(struct reseq *reseq, struct reseq_flow *flow, __u64 now)
{
	struct reseq_proof proof = {
		.due = tick_after(now + RESEQ_GRACE_NS),
		.below = reseq_evidence_prove(&flow->evidence, flow->turn.seq),
	};

	if (proof.below == flow->turn.seq)
		return;
	if (flow->proof_count) {
		const struct reseq_proof *last = &flow->proofs[flow->proof_count - 1];

		if (weft_seq_diff(proof.below, last->below) <= 0)
			return;
		if (last->due == proof.due || flow->proof_count == RESEQ_MAX_PROOFS)
			flow->proof_count--;
	}
	flow->proofs[flow->proof_count++] = proof;
	if (reseq_link_alone(&flow->proving))
		reseq_link_append(&reseq->proving, &flow->proving);
	wake_by(reseq, proof.due);
}

/* Gives up the first gap in the flow of the switch's oldest frame. */
static void hurry_oldest(struct reseq *reseq, struct reseq_switch *owner, enum weft_gap cause,
			 __u64 now)
{
	struct reseq_flow *flow = oldest_frame(owner)->flow;

	give_up_gap(reseq, flow, cause);
	seek_proof(reseq, flow, now);
	wake_by(reseq, reseq_lag_release(reseq, flow, now, ANY_BUDGET));
}

static void start_run(struct reseq *reseq, struct reseq_flow *flow, const struct weft_hold *hold,
		      __u64 now)
{
	release_flow(reseq, flow);
	flow->old_run = flow->run;
	flow->old_run_until = now + RESEQ_GRACE_NS;
	flow->run = hold->run;
	flow->turn = (struct weft_turn){ hold->seq, hold->segments };
	flow->evidence = (struct reseq_evidence){};
	flow->proof_count = 0;
	reseq_link_remove(&flow->proving);
}

/* The datapath is ahead when it has delivered frames by itself. */
static void catch_up(struct reseq *reseq, struct reseq_flow *flow, const struct weft_hold *hold)
{
	__s32 lead = weft_seq_diff(hold->seq, flow->turn.seq);

	if (lead < 0 || (lead == 0 && hold->segments <= flow->turn.segments))
		return;
	if (lead > 0)
		reseq_evidence_skipped(&flow->evidence);
	flow->turn = (struct weft_turn){ hold->seq, hold->segments };
	release_in_turn(reseq, flow);
	reseq_evidence_prove(&flow->evidence, flow->turn.seq);
}

static bool parse(const __u8 *data, struct reseq_frame *frame, bool whole, struct arrival *arrival)
{
	struct weft_header header;

	if (frame->length < RESEQ_HEADER_LEN)
		return false;
	__builtin_memcpy(&arrival->hold, data, sizeof(arrival->hold));
	__builtin_memcpy(&header, data + ETH_HLEN, sizeof(header));
	arrival->vni = __be32_to_cpu(header.geneve.vni) >> 8;
	arrival->budget = (__u64)arrival->hold.budget << WEFT_BUDGET_SHIFT;
	arrival->is_answer = header.geneve.option_type == WEFT_OPTION_FLUSHED;
	frame->lag = arrival->hold.lag;
	arrival->node = __be16_to_cpu(header.tag.src);
	frame->place = (struct reseq_place){
		.seq = __be32_to_cpu(header.tag.seq),
		.path_seq = __be16_to_cpu(header.tag.path_seq),
		.segments = header.tag.segments,
		.count = whole ? arrival->hold.count : 1,
		.epoch = header.tag.epoch,
		.path = header.tag.paths & 0xf,
		.paths = (header.tag.paths >> 4) + 1,
	};
	return __be16_to_cpu(header.geneve.option_class) == WEFT_OPTION_CLASS &&
	       (arrival->is_answer ||
		(header.geneve.option_type == WEFT_OPTION_TAG && frame->place.segments)) &&
	       frame->place.path < frame->place.paths;
}

static void turn_away(struct reseq *reseq, struct reseq_frame *frame, __u64 *counter)
{
	++*counter;
	reseq->host->hand_back(reseq, frame);
}

static void keep_alive(struct reseq *reseq, struct reseq_flow *flow, __u64 now)
{
	flow->last_arrival = now;
	reseq_link_remove(&flow->by_idleness);
	reseq_link_append(&reseq->flows, &flow->by_idleness);
	wake_by(reseq, idle_deadline(flow));
}

static void resequence(struct reseq *reseq, struct reseq_flow *flow, struct reseq_frame *frame)
{
	if (lead_of(flow, frame) >= 0)
		reseq_evidence_arrived(&flow->evidence, &frame->place);
	if (lead_of(flow, frame) > 0) {
		hold_frame(reseq, flow, frame);
	} else {
		hand_back(reseq, flow, frame);
		release_in_turn(reseq, flow);
	}
}

void reseq_receive(struct reseq *reseq, struct reseq_frame *frame, const void *data, __u32 length,
		   bool whole, __u64 now)
{
	struct reseq_flow *flow;
	struct arrival arrival;

	frame->length = length;
	frame->arrival = now;
	frame->outcome = 0;
	if (!parse(data, frame, whole, &arrival))
		return turn_away(reseq, frame, &reseq->stats.malformed);
	if (arrival.is_answer)
		return reseq->host->consume(reseq, frame);
	flow = reseq_flow_get(reseq, arrival.vni, arrival.node, &arrival.hold);
	if (!flow)
		return turn_away(reseq, frame, &reseq->stats.no_memory);

	if (arrival.hold.run != flow->run) {
		/* A straggler from another CPU must not bring the old run back. */
		if (arrival.hold.run == flow->old_run && now < flow->old_run_until)
			return turn_away(reseq, frame, &reseq->stats.late);
		start_run(reseq, flow, &arrival.hold, now);
	}
	/* Late frames keep no flow alive: the datapath may have made it anew with the same run. */
	if (lead_of(flow, frame) >= 0 || reseq_link_alone(&flow->by_idleness))
		keep_alive(reseq, flow, now);

	catch_up(reseq, flow, &arrival.hold);
	resequence(reseq, flow, frame);
	seek_proof(reseq, flow, now);
	while (flow->owner->held_bytes > arrival.budget)
		hurry_oldest(reseq, flow->owner, WEFT_GAP_BUDGET, now);
	wake_by(reseq, reseq_lag_release(reseq, flow, now, arrival.budget));
}

static void expire_graces(struct reseq *reseq, struct reseq_flow *flow, __u64 now)
{
	while (flow->proof_count && flow->proofs[0].due <= now) {
		__u32 below = flow->proofs[0].below;

		flow->proof_count--;
		for (__u32 i = 0; i < flow->proof_count; i++)
			flow->proofs[i] = flow->proofs[i + 1];
		while (flow->held && weft_seq_diff(flow->held->place.seq, below) <= 0)
			give_up_gap(reseq, flow, WEFT_GAP_PROOF);
		seek_proof(reseq, flow, now);
	}
	if (flow->proof_count)
		wake_by(reseq, flow->proofs[0].due);
	else
		reseq_link_remove(&flow->proving);
}

static void expire_holds(struct reseq *reseq, struct reseq_switch *owner, __u64 now)
{
	const struct reseq_frame *frame;

	while ((frame = oldest_frame(owner)) && hold_deadline(frame) <= now)
		hurry_oldest(reseq, owner, WEFT_GAP_TIMER, now);
	if (frame)
		wake_by(reseq, hold_deadline(frame));
}

void reseq_expire(struct reseq *reseq, __u64 now)
{
	struct reseq_link *link, *next;
	struct reseq_flow *flow;

	if (now < reseq->deadline)
		return;
	reseq->deadline = RESEQ_NEVER;
	for (link = reseq->proving.next; link != &reseq->proving; link = next) {
		next = link->next;
		expire_graces(reseq, reseq_owner(link, struct reseq_flow, proving), now);
	}
	for (link = reseq->holding.next; link != &reseq->holding; link = next) {
		next = link->next;
		expire_holds(reseq, reseq_owner(link, struct reseq_switch, holding), now);
	}
	for (link = reseq->lagging.next; link != &reseq->lagging; link = next) {
		next = link->next;
		flow = reseq_owner(link, struct reseq_flow, lagging);
		wake_by(reseq, reseq_lag_release(reseq, flow, now, ANY_BUDGET));
	}
	while ((flow = idlest_flow(reseq)) && idle_deadline(flow) <= now)
		reseq_flow_free(reseq, flow);
	if (flow)
		wake_by(reseq, idle_deadline(flow));
}

void reseq_release_all(struct reseq *reseq)
{
	struct reseq_flow *flow;

	while ((flow = idlest_flow(reseq))) {
		release_flow(reseq, flow);
		reseq_flow_free(reseq, flow);
	}
	reseq->deadline = RESEQ_NEVER;
}

void reseq_init(struct reseq *reseq, const struct reseq_host *host)
{
	__builtin_memset(reseq, 0, sizeof(*reseq));
	reseq->host = host;
	reseq->settings = (struct reseq_settings){ WEFT_MAX_HOLD_NS, RESEQ_GRACE_NS };
	reseq->deadline = RESEQ_NEVER;
	reseq_link_init(&reseq->flows);
	reseq_link_init(&reseq->proving);
	reseq_link_init(&reseq->holding);
	reseq_link_init(&reseq->lagging);
}
