// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 *   any CPU --> input --> round --> the core --> output --> the device's ingress hook
 *
 * Only `input` has a lock. The rest belongs to whoever owns the NAPI: the poll, or
 * weft_shard_stop() once it has disabled that.
 *
 * A round takes all of the input, reads the clock once, gives the core those frames and then lets
 * it expire. So it never gives up on a frame that had already arrived.
 *
 * Timers, both of which end in weft_shard_stop():
 *
 *  - deadline: stands for all of the core's timers, and only wakes the poll. It is moved only to
 *    an earlier time, as waking for nothing is cheaper than programming the hardware.
 *  - the NAPI's own, which is idle unless someone sets gro_flush_timeout on the device.
 */
#include <linux/hrtimer.h>
#include <linux/slab.h>
#include <linux/smp.h>

#include "compat.h"
#include "frame.h"
#include "memory.h"
#include "shard.h"

struct weft_shard {
	struct weft_device *weft;
	int cpu;
	bool open; /* under the input's lock */
	struct sk_buff_head input;
	call_single_data_t wake_call;
	struct napi_struct napi;

	struct sk_buff_head round, output;
	u64 now; /* when the round began */
	struct weft_held *newcomer; /* the frame being fed, until the core lets go of it */
	struct hrtimer deadline;
	u64 armed_for; /* or RESEQ_NEVER */
	struct u64_stats_sync stats_sync;
	struct reseq core;
};

static struct weft_shard *shard_of(struct reseq *core)
{
	return container_of(core, struct weft_shard, core);
}

static void count_one(const struct weft_shard *shard, enum weft_counter counter)
{
	weft_count(shard->weft->counters, counter, 1);
}

static struct sk_buff *unwrap(struct weft_shard *shard, struct reseq_frame *frame)
{
	struct weft_held *held = container_of(frame, struct weft_held, core);
	struct sk_buff *skb = held->skb;

	if (held == shard->newcomer)
		shard->newcomer = NULL;
	weft_held_free(held);
	return skb;
}

static void host_hand_back(struct reseq *core, struct reseq_frame *frame)
{
	struct weft_shard *shard = shard_of(core);
	u8 outcome = frame->outcome;
	struct sk_buff *skb = unwrap(shard, frame);

	/* The frame matters more than its outcome. */
	if (unlikely(weft_frame_set_outcome(skb, outcome)))
		count_one(shard, WEFT_COUNT_NO_MEMORY);
	__skb_queue_tail(&shard->output, skb);
}

static void host_consume(struct reseq *core, struct reseq_frame *frame)
{
	consume_skb(unwrap(shard_of(core), frame));
}

static void host_flush(struct reseq *core, const void *data)
{
	struct sk_buff *skb = weft_frame_from_bytes(data, RESEQ_HEADER_LEN);
	struct weft_shard *shard = shard_of(core);

	/* It has no turn, and frames wait for its answer. */
	if (skb)
		__skb_queue_head(&shard->output, skb);
	else
		count_one(shard, WEFT_COUNT_NO_MEMORY);
}

static const struct reseq_host host = {
	.alloc = weft_state_alloc,
	.free = weft_state_free,
	.hand_back = host_hand_back,
	.consume = host_consume,
	.flush = host_flush,
};

static void feed_frame(struct weft_shard *shard, struct sk_buff *skb)
{
	struct weft_held *held = weft_held_alloc();

	if (unlikely(!held)) {
		count_one(shard, WEFT_COUNT_NO_MEMORY);
		__skb_queue_tail(&shard->output, skb);
		return;
	}
	held->skb = skb;
	shard->newcomer = held;
	reseq_receive(&shard->core, &held->core, skb->data, skb->len, skb_is_gso(skb), shard->now);

	/* Only a frame that stays is worth a copy. */
	if (shard->newcomer && weft_frame_is_bloated(skb))
		count_one(shard, weft_frame_compact(&held->skb) ? WEFT_COUNT_NO_MEMORY :
								  WEFT_COUNT_COMPACTED);
}

static void begin_round(struct weft_shard *shard)
{
	const struct weft_device *weft = shard->weft;

	shard->core.settings.hold_ns = (u64)READ_ONCE(weft->hold_us) * NSEC_PER_USEC;
	shard->core.settings.grace_ns = (u64)READ_ONCE(weft->grace_us) * NSEC_PER_USEC;
	shard->now = ktime_get_ns();
	spin_lock(&shard->input.lock);
	skb_queue_splice_init(&shard->input, &shard->round);
	spin_unlock(&shard->input.lock);
}

static void feed(struct weft_shard *shard, int budget)
{
	if (skb_queue_empty(&shard->round))
		begin_round(shard);
	u64_stats_update_begin(&shard->stats_sync);
	while (budget-- && !skb_queue_empty(&shard->round))
		feed_frame(shard, __skb_dequeue(&shard->round));
	if (skb_queue_empty(&shard->round))
		reseq_expire(&shard->core, shard->now);
	u64_stats_update_end(&shard->stats_sync);
}

static int deliver(struct weft_shard *shard, int budget)
{
	struct weft_device *weft = shard->weft;
	unsigned int bytes = 0;
	int done;

	for (done = 0; done < budget && !skb_queue_empty(&shard->output); done++) {
		struct sk_buff *skb = __skb_dequeue(&shard->output);

		bytes += skb->len;
		weft_frame_deliver(skb, weft->dev);
	}
	if (done) {
		weft_count(weft->counters, WEFT_COUNT_RETURNED, done);
		weft_count(weft->counters, WEFT_COUNT_RETURNED_BYTES, bytes);
	}
	return done;
}

/* Feeds only once the output is empty, so that this never outgrows what was held. */
static int work(struct weft_shard *shard, int budget)
{
	int done = deliver(shard, budget);

	if (done == budget)
		return done;
	feed(shard, budget);
	return done + deliver(shard, budget - done);
}

static void arm_deadline(struct weft_shard *shard)
{
	if (shard->armed_for <= shard->now)
		shard->armed_for = RESEQ_NEVER;
	if (shard->core.deadline >= shard->armed_for)
		return;
	shard->armed_for = shard->core.deadline;
	hrtimer_start(&shard->deadline, ns_to_ktime(shard->armed_for), HRTIMER_MODE_ABS_PINNED);
}

static int weft_poll(struct napi_struct *napi, int budget)
{
	struct weft_shard *shard = container_of(napi, struct weft_shard, napi);
	int done = work(shard, budget);

	if (done == budget || !skb_queue_empty(&shard->round))
		return budget;
	arm_deadline(shard);
	/* This polls again if anything called wake() meanwhile. */
	napi_complete_done(napi, done);
	return done;
}

static void on_wake_call(void *napi)
{
	__napi_schedule(napi);
}

/* The poll runs on the shard's own CPU, where the datapath goes on, unless that is offline. */
static void wake(struct weft_shard *shard)
{
	if (!napi_schedule_prep(&shard->napi))
		return;
	if (shard->cpu == smp_processor_id() ||
	    smp_call_function_single_async(shard->cpu, &shard->wake_call))
		__napi_schedule(&shard->napi);
}

static enum hrtimer_restart on_deadline(struct hrtimer *timer)
{
	wake(container_of(timer, struct weft_shard, deadline));
	return HRTIMER_NORESTART;
}

int weft_shard_enqueue(struct weft_shard *shard, struct sk_buff *skb)
{
	unsigned int waiting;
	int err = 0;

	spin_lock(&shard->input.lock);
	waiting = skb_queue_len(&shard->input);
	if (unlikely(!shard->open))
		err = -ENETDOWN;
	else if (waiting + skb_queue_len_lockless(&shard->round) >= READ_ONCE(shard->weft->backlog))
		err = -ENOBUFS;
	else
		__skb_queue_tail(&shard->input, skb);
	spin_unlock(&shard->input.lock);

	if (!err && !waiting)
		wake(shard);
	return err;
}

static void set_open(struct weft_shard *shard, bool open)
{
	spin_lock_bh(&shard->input.lock);
	shard->open = open;
	spin_unlock_bh(&shard->input.lock);
}

void weft_shard_start(struct weft_shard *shard)
{
	shard->armed_for = RESEQ_NEVER;
	napi_enable(&shard->napi);
	set_open(shard, true);
}

/* In steps, between which the queues further on can empty. */
static void drain(struct weft_shard *shard)
{
	while (!skb_queue_empty(&shard->input) || !skb_queue_empty(&shard->round) ||
	       !skb_queue_empty(&shard->output)) {
		local_bh_disable();
		work(shard, NAPI_POLL_WEIGHT);
		local_bh_enable();
		cond_resched();
	}
}

void weft_shard_stop(struct weft_shard *shard)
{
	set_open(shard, false);
	napi_disable(&shard->napi);
	hrtimer_cancel(&shard->deadline);
	drain(shard);

	local_bh_disable();
	u64_stats_update_begin(&shard->stats_sync);
	reseq_release_all(&shard->core);
	u64_stats_update_end(&shard->stats_sync);
	local_bh_enable();
	drain(shard);
}

void weft_shard_add_stats(const struct weft_shard *shard, struct reseq_stats *sum)
{
	struct reseq_stats stats;
	unsigned int start;

	do {
		start = u64_stats_fetch_begin(&shard->stats_sync);
		stats = data_race(shard->core.stats);
	} while (u64_stats_fetch_retry(&shard->stats_sync, start));

	for (int cause = 0; cause < __WEFT_GAP_COUNT; cause++)
		sum->gaps[cause] += stats.gaps[cause];
	sum->flushes += stats.flushes;
	sum->answers += stats.answers;
	sum->late += stats.late;
	sum->malformed += stats.malformed;
	sum->no_memory += stats.no_memory;
	sum->held_bytes += stats.held_bytes;
	sum->flows += stats.flows;
}

struct weft_shard *weft_shard_create(struct weft_device *weft, int cpu)
{
	struct weft_shard *shard;

	shard = kvzalloc_node(sizeof(*shard), GFP_KERNEL_ACCOUNT, cpu_to_node(cpu));
	if (!shard)
		return NULL;
	shard->weft = weft;
	shard->cpu = cpu;
	skb_queue_head_init(&shard->input);
	__skb_queue_head_init(&shard->round);
	__skb_queue_head_init(&shard->output);
	INIT_CSD(&shard->wake_call, on_wake_call, &shard->napi);
	weft_hrtimer_setup(&shard->deadline, on_deadline, CLOCK_MONOTONIC, HRTIMER_MODE_ABS_PINNED);
	u64_stats_init(&shard->stats_sync);
	reseq_init(&shard->core, &host);
	/* The "tx" kind is the one that no socket may busy-poll, from another CPU. */
	netif_napi_add_tx(weft->dev, &shard->napi, weft_poll);
	return shard;
}

void weft_shard_unlink(struct weft_shard *shard)
{
	__netif_napi_del(&shard->napi);
}

void weft_shard_free(struct weft_shard *shard)
{
	kvfree(shard);
}
