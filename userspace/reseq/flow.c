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
		reseq_link_init(&owner->lagging);
		reseq_link_init(&owner->early);
	}
	owner->flows++;
	return owner;
}

static void put_switch(struct reseq *reseq, struct reseq_switch *owner)
{
	if (--owner->flows == 0)
		free_entry(reseq, &owner->entry);
}

/*
 * The datapath has no more flows than fit here. So a full table holds some that are gone, and the
 * idlest can make way.
 */
static bool make_way(struct reseq *reseq, __u64 now)
{
	struct reseq_flow *idlest = reseq_flow_idlest(reseq);

	if (now < idlest->active_at + 2 * WEFT_MAX_HOLD_NS || !reseq_link_alone(&idlest->busy))
		return false;
	reseq_flow_free(reseq, idlest);
	return true;
}

struct reseq_flow *reseq_flow_find(struct reseq *reseq, __u32 vni, __u16 node)
{
	return (struct reseq_flow *)*find(reseq, key_of(vni, node));
}

struct reseq_flow *reseq_flow_add(struct reseq *reseq, __u32 vni, __u16 node,
				  const struct weft_hold *stamp, __u64 now)
{
	struct reseq_switch *owner;
	struct reseq_flow *flow;

	if (reseq->stats.flows == WEFT_MAX_NODE_FLOWS && !make_way(reseq, now))
		return NULL;
	owner = get_switch(reseq, vni);
	if (!owner)
		return NULL;
	flow = add_entry(reseq, key_of(vni, node), sizeof(*flow));
	if (!flow) {
		put_switch(reseq, owner);
		return NULL;
	}
	flow->owner = owner;
	flow->run = stamp->run;
	flow->turn = (struct weft_turn){ stamp->seq, stamp->segments };
	flow->active_at = reseq_tick_before(now);
	reseq_link_init(&flow->early);
	reseq_link_init(&flow->in_order);
	reseq_link_init(&flow->busy);
	reseq_link_init(&flow->lagging);
	reseq_link_append(&reseq->flows, &flow->by_idleness);
	reseq->stats.flows++;
	return flow;
}

bool reseq_flow_widen(struct reseq *reseq, struct reseq_flow *flow, __u8 paths)
{
	struct reseq_path *wider;

	if (paths <= flow->path_room)
		return true;
	wider = reseq->host->alloc(reseq, paths * sizeof(*wider));
	if (!wider)
		return false;
	for (unsigned int i = 0; i < flow->path_room; i++)
		wider[i] = flow->paths[i];
	if (flow->paths)
		reseq->host->free(reseq, flow->paths);
	flow->paths = wider;
	flow->path_room = paths;
	return true;
}

void reseq_flow_keep_alive(struct reseq *reseq, struct reseq_flow *flow, __u64 now)
{
	if (flow->active_at == reseq_tick_before(now))
		return;
	flow->active_at = reseq_tick_before(now);
	reseq_link_remove(&flow->by_idleness);
	reseq_link_append(&reseq->flows, &flow->by_idleness);
}

struct reseq_flow *reseq_flow_idlest(const struct reseq *reseq)
{
	if (reseq_link_alone(&reseq->flows))
		return NULL;
	return reseq_owner(reseq->flows.next, struct reseq_flow, by_idleness);
}

void reseq_flow_free(struct reseq *reseq, struct reseq_flow *flow)
{
	reseq->stats.flows--;
	reseq_link_remove(&flow->busy);
	reseq_link_remove(&flow->by_idleness);
	if (flow->paths)
		reseq->host->free(reseq, flow->paths);
	put_switch(reseq, flow->owner);
	free_entry(reseq, &flow->entry);
}
