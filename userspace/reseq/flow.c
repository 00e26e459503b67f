// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "reseq/flow.h"

/* Flows and switches share a table. A switch goes by a node id that no tag can hold. */
#define WHOLE_SWITCH 0x10000

static __u64 key_of(__u32 vni, __u32 node)
{
	return (__u64)vni << 32 | node;
}

/* Returns the pointer that leads to the entry, or the NULL at the end of its bucket. */
static struct reseq_entry **find(struct reseq *reseq, __u64 key)
{
	__u32 bucket = key * 0x9e3779b97f4a7c15ULL >> (64 - RESEQ_BUCKET_BITS);
	struct reseq_entry **at = &reseq->buckets[bucket];

	while (*at && (*at)->key != key)
		at = &(*at)->next;
	return at;
}

static void *add_entry(struct reseq *reseq, __u64 key, size_t size)
{
	struct reseq_entry *entry = reseq->host->alloc(reseq, size);

	if (entry) {
		entry->key = key;
		*find(reseq, key) = entry;
	}
	return entry;
}

static void free_entry(struct reseq *reseq, struct reseq_entry *entry)
{
	*find(reseq, entry->key) = entry->next;
	reseq->host->free(reseq, entry);
}

static struct reseq_switch *get_switch(struct reseq *reseq, __u32 vni)
{
	__u64 key = key_of(vni, WHOLE_SWITCH);
	struct reseq_switch *owner = (struct reseq_switch *)*find(reseq, key);

	if (!owner) {
		owner = add_entry(reseq, key, sizeof(*owner));
		if (!owner)
			return NULL;
		reseq_link_init(&owner->holding);
		reseq_link_init(&owner->frames);
	}
	owner->flows++;
	return owner;
}

static void put_switch(struct reseq *reseq, struct reseq_switch *owner)
{
	if (--owner->flows == 0)
		free_entry(reseq, &owner->entry);
}

struct reseq_flow *reseq_flow_get(struct reseq *reseq, __u32 vni, __u16 node,
				  const struct weft_hold *hold)
{
	struct reseq_flow *flow = (struct reseq_flow *)*find(reseq, key_of(vni, node));
	struct reseq_switch *owner;

	if (flow || reseq->stats.flows == WEFT_MAX_NODE_FLOWS)
		return flow;
	owner = get_switch(reseq, vni);
	if (!owner)
		return NULL;
	flow = add_entry(reseq, key_of(vni, node), sizeof(*flow));
	if (!flow) {
		put_switch(reseq, owner);
		return NULL;
	}
	flow->owner = owner;
	flow->run = hold->run;
	flow->turn = (struct weft_turn){ hold->seq, hold->segments };
	reseq_link_init(&flow->by_idleness);
	reseq_link_init(&flow->proving);
	reseq_link_init(&flow->lagging);
	reseq_link_init(&flow->lagging_frames);
	reseq->stats.flows++;
	return flow;
}

void reseq_flow_free(struct reseq *reseq, struct reseq_flow *flow)
{
	reseq->stats.flows--;
	reseq_link_remove(&flow->proving);
	reseq_link_remove(&flow->by_idleness);
	put_switch(reseq, flow->owner);
	free_entry(reseq, &flow->entry);
}
