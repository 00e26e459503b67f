/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Hands a copy of a port's frame to weftd. Each port has a budget for each kind. */
#ifndef BPF_PUNT_H
#define BPF_PUNT_H

#include "budget.h"
#include "frame.h"

/* A frame costs this much of its port's time, and as much again for each PUNT_UNIT bytes. */
#define PUNT_COST_NS 250000ULL
#define PUNT_UNIT 128
/* A bridge sends a few BPDUs a second, and each is work for two daemons. */
#define PUNT_BPDU_COST_NS (20 * PUNT_COST_NS)
#define PUNT_BURST_NS (2048 * PUNT_COST_NS)
/* The second half of the ring is for ports that have been quiet. */
#define PUNT_CROWDED_SHIFT 7

static __always_inline bool punt_afford(__u64 *due, const struct weft_punt *head)
{
	bool crowded = bpf_ringbuf_query(&punts, BPF_RB_AVAIL_DATA) > PUNT_RING_BYTES / 2;
	__u64 cost = head->kind == WEFT_PUNT_BPDU ? PUNT_BPDU_COST_NS :
						    (1 + head->length / PUNT_UNIT) * PUNT_COST_NS;

	return budget_spend(due, crowded ? cost << PUNT_CROWDED_SHIFT : cost, PUNT_BURST_NS,
			    head->time);
}

/*
 * `due` is the budget that pays for it. Returns whether the copy was made. It holds few values at a
 * time, as its callers leave it 32 bytes of stack.
 */
static __always_inline bool punt_copy(struct __sk_buff *skb, const struct weft_key *from,
				      __u32 kind, __u32 vlan, __u64 *due)
{
	struct punt_draft *draft = bpf_map_lookup_elem(&punt_drafts, &(__u32){ 0 });
	__u64 last;

	if (!draft)
		return false;
	draft->head.port = *from;
	draft->head.kind = kind;
	draft->head.vlan = vlan;
	draft->head.length = skb->len;
	draft->head.time = bpf_ktime_get_ns();
	if (!punt_afford(due, &draft->head))
		return false;
	last = skb->len - 1;
	if (draft->head.kind == WEFT_PUNT_BPDU && last >= WEFT_PUNT_BPDU_BYTES)
		last = WEFT_PUNT_BPDU_BYTES - 1;
	/* In this form the verifier of Linux 6.1 can tell that the size is not 0. */
	barrier_var(last);
	return last < sizeof(draft->bytes) && !bpf_skb_load_bytes(skb, 0, draft->bytes, last + 1) &&
	       !bpf_ringbuf_output(&punts, draft, sizeof(draft->head) + last + 1, 0);
}

/* `index` is that of the port's in meter. */
__noinline int punt_skb(struct __sk_buff *skb, __u32 index, __u32 kind, __u32 vlan)
{
	struct punt_budget *budget = bpf_map_lookup_elem(&punt_budgets, &index);
	const struct weft_meter *meter = meter_at(index);

	return budget && meter && kind < __WEFT_PUNT_COUNT &&
	       punt_copy(skb, &meter->key, kind, vlan, &budget->due[kind]);
}

/* Only at TC. The frame is left as it is. False if the port is over its budget. */
static __always_inline bool punt(const struct frame *frame, const struct weft_port *port,
				 enum weft_punt_kind kind, __u16 vlan)
{
	return !frame->is_xdp && punt_skb(frame->skb, port->rate.meter, kind, vlan);
}

#endif
