// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * One deadline stands for five timers:
 *
 *  - flush: a gap has stood for longer than its suspects explain, or an answer is overdue.
 *  - grace: a failover, or a proof from a path that may swap its frames, has stood for long enough.
 *  - hold: a frame has waited as long as it may.
 *  - lag: a frame that is in order has waited as long as the datapath asked.
 *  - idle: a flow has had no frame in time for a while, and is freed.
 *
 * All but a lag act only in reseq_expire(), as what is missing may be next in the host's backlog.
 */
#include "reseq/flush.h"
#include "reseq/lag.h"
#include "reseq/proof.h"
#include "reseq/queue.h"
#include "reseq/turn.h"

/* After so long with no frame in time, none can still be on its way back to the datapath. */
#define SETTLED_NS (5 * WEFT_MAX_HOLD_NS)
#define MOST_FREED_AT_ONCE 256

_Static_assert(RESEQ_IDLE_NS > SETTLED_NS, "an idle flow holds nothing");

static void wake_by(struct reseq *reseq, __u64 deadline)
{
	reseq->deadline = reseq_least(reseq->deadline, deadline);
}

static __u64 idle_deadline(const struct reseq_flow *flow)
{
	return reseq_tick_after(flow->active_at + RESEQ_IDLE_NS);
}

static __u64 hold_deadline(const struct reseq *reseq, const struct reseq_flow *flow)
{
	return flow->first ? reseq_hold_deadline(reseq, reseq_queue_oldest(flow)) : RESEQ_NEVER;
}

/* Ends all work on a flow: hands back what is due, and sets its timers. */
static void schedule_flow(struct reseq *reseq, struct reseq_flow *flow, __u64 now)
{
	flow->due = reseq_lag_release(reseq, flow, now);
	if (flow->first) {
		flow->due = reseq_least(flow->due, hold_deadline(reseq, flow));
		flow->due = reseq_least(flow->due, reseq_flush_due(flow));
	}
	if (flow->grace_count)
		flow->due = reseq_least(flow->due, flow->graces[0].due);

	if (flow->due == RESEQ_NEVER)
		reseq_link_remove(&flow->busy);
	else if (reseq_link_alone(&flow->busy))
		reseq_link_append(&reseq->busy, &flow->busy);
	wake_by(reseq, flow->due);
}

static void release_flow(struct reseq *reseq, struct reseq_flow *flow)
{
	while (flow->first)
		reseq_turn_give_up(reseq, flow, WEFT_GAP_RESET);
	reseq_lag_release(reseq, flow, RESEQ_NEVER);
}

static void start_afresh(struct reseq *reseq, struct reseq_flow *flow,
			 const struct weft_hold *stamp)
{
	release_flow(reseq, flow);
	flow->run = stamp->run;
	flow->turn = (struct weft_turn){ stamp->seq, stamp->segments };
	flow->epoch = (struct reseq_epoch){};
}

/* False for a straggler from another CPU, which must not bring the old run back. */
static bool follow_stamp(struct reseq *reseq, struct reseq_flow *flow,
			 const struct weft_hold *stamp, __u64 now)
{
	if (stamp->run != flow->run) {
		if (stamp->run == flow->old_run && now < flow->old_run_until)
			return false;
		flow->old_run = flow->run;
		flow->old_run_until = now + RESEQ_MOST_GRACE_NS;
		start_afresh(reseq, flow, stamp);
	}
	reseq_turn_catch_up(reseq, flow, stamp);
	return true;
}

/* Lags go first, as that loses nothing. Then the gaps before the oldest frame do. */
static void keep_to_budget(struct reseq *reseq, struct reseq_switch *owner, __u64 budget, __u64 now)
{
	while (owner->held_bytes > budget) {
		struct reseq_flow *flow;

		if (reseq_link_alone(&owner->lagging)) {
			flow = reseq_owner(owner->early.next, struct reseq_frame, in_switch)->flow;
			reseq_turn_give_up(reseq, flow, WEFT_GAP_BUDGET);
			reseq_turn_seek_proof(reseq, flow, WEFT_GAP_PROOF, now);
		} else {
			flow = reseq_owner(owner->lagging.next, struct reseq_flow, lagging);
			reseq_lag_cut_short(reseq, flow);
		}
		schedule_flow(reseq, flow, now);
	}
}

static void receive_answer(struct reseq *reseq, const struct reseq_header *header, __u64 now)
{
	struct reseq_flow *flow = reseq_flow_find(reseq, header->vni, header->node);
	const struct reseq_place *place = &header->place;
	enum weft_gap cause = WEFT_GAP_PROOF;

	reseq->stats.answers++;
	if (!flow || !follow_stamp(reseq, flow, &header->stamp, now))
		return;
	if (reseq_is_of_epoch(flow, place) &&
	    reseq_flush_answered(&flow->paths[place->path], place->seq, now)) {
		reseq_proof_answered(flow, header, now);
		cause = WEFT_GAP_FLUSH;
	}
	reseq_turn_seek_proof(reseq, flow, cause, now);
	schedule_flow(reseq, flow, now);
}

static __u64 greatest_lateness(const struct reseq_flow *flow)
{
	__u64 lateness_ns = 0;

	for (unsigned int i = 0; i < flow->epoch.paths; i++)
		lateness_ns = reseq_most(lateness_ns, flow->paths[i].timing.lateness_ns);
	return lateness_ns;
}

static void resequence(struct reseq *reseq, struct reseq_flow *flow, struct reseq_frame *frame,
		       const struct reseq_header *header, __u64 now)
{
	__u64 old_lateness_ns = header->failed_over ? greatest_lateness(flow) : 0;
	struct reseq_path *path;

	/* The datapath may have made the flow anew, and with the same run. */
	if (reseq_lead(flow, &frame->place) < 0 && now > flow->active_at + SETTLED_NS &&
	    !reseq_before(frame->place.seq, header->stamp.seq))
		start_afresh(reseq, flow, &header->stamp);
	if (reseq_lead(flow, &frame->place) >= 0)
		reseq_flow_keep_alive(reseq, flow, now);
	path = reseq_proof_arrived(reseq, flow, header, now);
	if (path)
		reseq_flush_learn(flow, path, &frame->place, now);

	reseq->incoming = frame;
	reseq_turn_take(reseq, flow, frame);
	if (path && header->failed_over)
		reseq_turn_fail_over(reseq, flow, &header->place, old_lateness_ns, now);
	reseq_turn_seek_proof(reseq, flow, WEFT_GAP_PROOF, now);
	schedule_flow(reseq, flow, now);
	keep_to_budget(reseq, flow->owner, (__u64)header->stamp.budget << WEFT_BUDGET_SHIFT, now);
	reseq->incoming = NULL;
}

static struct reseq_flow *get_flow(struct reseq *reseq, const struct reseq_header *header,
				   __u64 now)
{
	struct reseq_flow *flow = reseq_flow_find(reseq, header->vni, header->node);

	if (!flow) {
		flow = reseq_flow_add(reseq, header->vni, header->node, &header->stamp, now);
		if (flow)
			wake_by(reseq, idle_deadline(flow));
	}
	return flow;
}

static void turn_away(struct reseq *reseq, struct reseq_frame *frame, __u64 *counter)
{
	++*counter;
	reseq->host->hand_back(reseq, frame);
}

static void receive_data(struct reseq *reseq, struct reseq_frame *frame,
			 const struct reseq_header *header, __u64 now)
{
	struct reseq_flow *flow = get_flow(reseq, header, now);

	frame->arrival = now;
	frame->place = header->place;
	frame->lag = header->stamp.lag;
	if (!flow)
		turn_away(reseq, frame, &reseq->stats.no_memory);
	else if (!follow_stamp(reseq, flow, &header->stamp, now))
		turn_away(reseq, frame, &reseq->stats.late);
	else
		resequence(reseq, flow, frame, header, now);
}

void reseq_receive(struct reseq *reseq, struct reseq_frame *frame, const void *data, __u32 length,
		   bool whole, __u64 now)
{
	struct reseq_header header;
	bool sound = reseq_header_read(&header, data, length, whole);

	frame->length = length;
	frame->outcome = WEFT_GAP_NONE;
	if (header.is_answer) {
		if (sound)
			receive_answer(reseq, &header, now);
		else
			reseq->stats.malformed++;
		reseq->host->consume(reseq, frame);
	} else if (sound) {
		receive_data(reseq, frame, &header, now);
	} else {
		turn_away(reseq, frame, &reseq->stats.malformed);
	}
}

static void expire_flow(struct reseq *reseq, struct reseq_flow *flow, __u64 now)
{
	reseq_turn_end_graces(reseq, flow, now);
	reseq_turn_seek_proof(reseq, flow, WEFT_GAP_PROOF, now);
	while (hold_deadline(reseq, flow) <= now) {
		reseq_turn_give_up(reseq, flow, WEFT_GAP_TIMER);
		reseq_turn_seek_proof(reseq, flow, WEFT_GAP_PROOF, now);
	}
	reseq_flush_send(reseq, flow, now);
	schedule_flow(reseq, flow, now);
}

static void free_idle_flows(struct reseq *reseq, __u64 now)
{
	struct reseq_flow *flow;

	for (unsigned int freed = 0; (flow = reseq_flow_idlest(reseq)); freed++) {
		if (idle_deadline(flow) > now || freed == MOST_FREED_AT_ONCE) {
			wake_by(reseq, reseq_most(idle_deadline(flow), reseq_tick_after(now + 1)));
			return;
		}
		reseq_flow_free(reseq, flow);
	}
}

void reseq_expire(struct reseq *reseq, __u64 now)
{
	struct reseq_link *link, *next;

	if (now < reseq->deadline)
		return;
	reseq->deadline = RESEQ_NEVER;
	for (link = reseq->busy.next; link != &reseq->busy; link = next) {
		struct reseq_flow *flow = reseq_owner(link, struct reseq_flow, busy);

		next = link->next;
		if (flow->due <= now)
			expire_flow(reseq, flow, now);
		else
			wake_by(reseq, flow->due);
	}
	free_idle_flows(reseq, now);
}

void reseq_release_all(struct reseq *reseq)
{
	struct reseq_flow *flow;

	while ((flow = reseq_flow_idlest(reseq))) {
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
	reseq_link_init(&reseq->busy);
}
