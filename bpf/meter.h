/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Meters. A frame within the rate goes straight on. Any other waits in an HTB class of the same
 * rate, or is dropped here if too much waits already: the class itself never drops.
 */
#ifndef BPF_METER_H
#define BPF_METER_H

#include <linux/pkt_sched.h>

#include "detour.h"

/* How long a frame that has left the queue may still be on its way on that CPU. */
#define METER_SETTLE_NS 1000000
/* A queue that looks full after so long without work has lost its frames. */
#define METER_STUCK_TICKS (100000000LL << WEFT_TICK_SHIFT)

/* Urgent frames may add 1/512 to a meter's rate, out of what links keep for control traffic. */
#define URGENT_SHARE_SHIFT 9
#define URGENT_BURST 8ULL /* frames */
#define MICROSECOND_SHIFT 10 /* near enough */

static __always_inline __s64 debt_at(const struct frame *frame, __u64 due)
{
	return (__s64)(due - (frame->now << WEFT_TICK_SHIFT));
}

static __always_inline __u32 charge_for(const struct weft_rate *rate, __u32 bytes)
{
	__u32 least = rate->queue / WEFT_MOST_WAITING;

	if (least < WEFT_LEAST_CHARGE)
		least = WEFT_LEAST_CHARGE;
	return bytes > least ? bytes : least;
}

/* Returns false to drop the frame. Else `note` says whether it has to wait, as it may already. */
static __always_inline bool meter_admit(struct frame *frame, const struct weft_rate *rate,
					__u32 bytes, struct note *note)
{
	struct weft_meter *meter = meter_at(rate->meter);
	__u32 waiting, cpu;
	bool settled;
	__s64 debt;
	__u64 due;

	if (!meter)
		return false;
	waiting = progress_pending(&meter->queue);
	due = READ_ONCE(meter->due);
	if (waiting || debt_at(frame, due) > (__s64)rate->burst)
		frame->now = bpf_ktime_get_ns();
	debt = debt_at(frame, due);
	if (waiting >= rate->queue && debt > -METER_STUCK_TICKS)
		return false;

	/* Idle time is not saved up. Of CPUs that race here one wins, and all still pay. */
	if (debt < 0)
		__sync_val_compare_and_swap(&meter->due, due, due - debt);
	else if (debt > (__s64)rate->most_debt)
		__sync_val_compare_and_swap(&meter->due, due, due - debt + rate->most_debt);
	__sync_fetch_and_add(&meter->due, bytes * rate->cost >> WEFT_COST_SHIFT);
	if (frame->segments) {
		__sync_fetch_and_add(&meter->bytes, bytes);
		__sync_fetch_and_add(&meter->packets, frame->segments);
	}

	/* Order holds only on one CPU, so a queue gives its frames back where they were running. */
	cpu = bpf_get_smp_processor_id();
	settled = !waiting && (cpu == meter->cpu ||
			       (__s64)(frame->now - READ_ONCE(meter->left_at)) > METER_SETTLE_NS);
	if (settled && debt <= (__s64)rate->burst && note->stage == STAGE_NONE)
		return true;
	if (settled)
		meter->cpu = cpu;
	note->stage = STAGE_WAIT;
	note->meter = rate->meter;
	note->position = progress_enter(&meter->queue, charge_for(rate, bytes));
	note->target = hash_for_cpu(frame, meter->cpu);
	return true;
}

/* Lets a control frame jump the queue. If it returns false, the frame is metered as any other. */
static __always_inline bool meter_admit_urgent(struct frame *frame, const struct weft_rate *rate)
{
	__u64 cost = frame->bytes * rate->cost >>
		     (WEFT_COST_SHIFT + WEFT_TICK_SHIFT + MICROSECOND_SHIFT - URGENT_SHARE_SHIFT);
	struct weft_meter *meter = meter_at(rate->meter);
	__u32 now = frame->now >> MICROSECOND_SHIFT, debt;

	if (!meter)
		return false;
	/* A new meter owes nothing, even when the clock is about to wrap. */
	debt = (READ_ONCE(meter->urgent_due) ?: now) - now;
	/* More than it can have run up: the time has passed. */
	if (debt > 2 * URGENT_BURST * cost)
		debt = 0;
	if (debt > (URGENT_BURST - 1) * cost)
		return false;
	meter->urgent_due = now + debt + cost;
	if (!frame->is_xdp)
		frame->skb->priority = TC_PRIO_CONTROL;
	return true;
}

/* The CPU on which an admitted frame goes on. */
static __always_inline __u32 meter_next_cpu(const struct frame *frame, const struct note *note)
{
	if (note->stage != STAGE_WAIT)
		return bpf_get_smp_processor_id();
	return (__u64)note->target * frame->settings->cpus >> 32;
}

static __always_inline void meter_leave(struct frame *frame, struct weft_meter *meter,
					const struct note *note)
{
	meter->left_at = frame->now = bpf_ktime_get_ns();
	progress_leave(&meter->queue, note->position);
}

/* Sends a frame that the exit's meter has admitted. */
static __always_inline int exit_send(struct frame *frame, const struct weft_exit *exit,
				     struct note *note)
{
	if (note->stage == STAGE_NONE) {
		if (!frame->is_xdp || exit->flags & WEFT_EXIT_XDP)
			return bpf_redirect(exit->ifindex, 0);
		*note = (struct note){ .stage = STAGE_SEND, .target = exit->ifindex };
	}
	return detour(frame, note);
}

/* Why a frame cannot leave by an open port of this node. If it can, it has been metered. */
static __always_inline enum weft_drop port_admit(struct frame *frame, const struct weft_exit *exit,
						 struct note *note)
{
	if (!frame_fits(frame, exit->mtu))
		return WEFT_DROP_TOO_BIG;
	/* The kernel lets XDP send only one VLAN tag beyond the MTU. The queue keeps the order. */
	if (frame->is_xdp && exit->flags & WEFT_EXIT_XDP &&
	    frame->longest > exit->mtu + ETH_HLEN + VLAN_HLEN)
		note->stage = STAGE_WAIT;
	return meter_admit(frame, &exit->rate, frame->bytes, note) ? WEFT_DROP_NONE :
								     WEFT_DROP_OUT_RATE;
}

/* Sends a frame out of a port of this node. */
static __always_inline int port_send(struct frame *frame, const struct weft_key *port,
				     const struct weft_exit *exit)
{
	struct note note = {};
	enum weft_drop refusal;

	if (!exit_is_open(exit))
		return frame_drop(frame, exit ? port : NULL, WEFT_DROP_NO_PORT);
	refusal = port_admit(frame, exit, &note);
	return refusal ? frame_drop(frame, port, refusal) : exit_send(frame, exit, &note);
}

#endif
