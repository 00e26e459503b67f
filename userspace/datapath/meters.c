// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "datapath/meters.h"

#include <bpf/bpf.h>
#include <errno.h>

#include "base/util.h"
#include "datapath/counters.h"
#include "host/qdiscs.h"

#define BURST_NS (2 * NS_PER_MS)
/* A class loses whatever time its timer is later than this. */
#define CLASS_BURST_NS (5 * NS_PER_MS)
/* TCP needs a queue of a part of its round trip, and at low rates of some dozens of frames. */
#define QUEUE_NS (20 * NS_PER_MS)
#define RESEQUENCED_QUEUE_NS (60 * NS_PER_MS)
#define SLOW_QUEUE_NS (100 * NS_PER_MS)
#define SLOW_QUEUE_BYTES (96 << 10)
#define LEAST_QUEUE_FRAMES 4
#define ADOPTION_BATCH 1024

static uint64_t bytes_in(uint64_t rate, uint64_t ns)
{
	return (unsigned __int128)rate * ns / (8 * NS_PER_SEC);
}

uint32_t meters_longest_burst(uint64_t rate)
{
	return MIN(bytes_in(rate, BURST_NS), UINT32_MAX);
}

static uint32_t queue_for(struct meter_load load)
{
	uint64_t usual = bytes_in(load.rate, load.resequenced ? RESEQUENCED_QUEUE_NS : QUEUE_NS);
	uint64_t slow = MIN(bytes_in(load.rate, SLOW_QUEUE_NS), SLOW_QUEUE_BYTES);
	uint64_t least = LEAST_QUEUE_FRAMES * (load.mtu + ETH_HLEN);

	return MIN(MAX(MAX(usual, slow), least), WEFT_MAX_QUEUE);
}

static struct weft_rate rate_for(struct meter_load load, uint32_t index)
{
	const uint64_t byte_at_one_bit = 8 * NS_PER_SEC << (WEFT_TICK_SHIFT + WEFT_COST_SHIFT);
	struct weft_rate out = {
		.cost = byte_at_one_bit / MAX(load.rate, WEFT_MIN_RATE),
		.burst = BURST_NS << WEFT_TICK_SHIFT,
		.queue = queue_for(load),
		.meter = index,
	};

	out.most_debt = (CLASS_BURST_NS << WEFT_TICK_SHIFT) +
			((unsigned __int128)2 * out.queue * out.cost >> WEFT_COST_SHIFT);
	return out;
}

struct meter *meters_find(const struct datapath *datapath, const struct weft_key *key)
{
	struct meter *meter;

	HASH_FIND(hh, datapath->meters, key, sizeof(*key), meter);
	return meter;
}

static struct meter *add(struct datapath *datapath, const struct weft_key *key, uint32_t index)
{
	struct meter *meter = xcalloc(1, sizeof(*meter));

	meter->key = *key;
	meter->index = index;
	HASH_ADD(hh, datapath->meters, key, sizeof(*key), meter);
	datapath->meter_taken[index] = true;
	datapath->last_meter = index;
	return meter;
}

void meters_adopt(struct datapath *datapath)
{
	struct weft_meter *states = xcalloc(ADOPTION_BATCH, sizeof(*states));
	uint32_t indexes[ADOPTION_BATCH], cursor, *from = NULL;

	for (int ret = 0; !ret; from = &cursor) {
		uint32_t count = ADOPTION_BATCH;

		ret = bpf_map_lookup_batch(datapath->meters_fd, from, &cursor, indexes, states,
					   &count, NULL);
		for (uint32_t i = 0; (!ret || ret == -ENOENT) && i < count; i++) {
			if (states[i].key.kind != WEFT_KIND_NODE)
				add(datapath, &states[i].key, indexes[i]);
		}
	}
	free(states);
}

/* Indexes go round, so that a frame still on a detour never finds its meter in other hands. */
static struct meter *create(struct datapath *datapath, const struct weft_key *key)
{
	struct weft_meter state = { .key = *key, .due = clock_ns() << WEFT_TICK_SHIFT };
	uint32_t index = datapath->last_meter;

	if (HASH_COUNT(datapath->meters) >= WEFT_MAX_NODE_METERS)
		return NULL;
	do
		index = index % WEFT_MAX_NODE_METERS + 1;
	while (datapath->meter_taken[index]);
	if (bpf_map_update_elem(datapath->meters_fd, &index, &state, BPF_ANY))
		return NULL;
	return add(datapath, key, index);
}

int meters_want(struct datapath *datapath, const struct weft_key *key, struct meter_load load,
		struct weft_rate *out)
{
	struct meter *meter = meters_find(datapath, key) ?: create(datapath, key);
	const struct shaping shaping = {
		.rate = load.rate,
		.burst_ns = CLASS_BURST_NS,
		.overhead = key->kind == WEFT_KIND_LINK ? WEFT_LINE_OVERHEAD : 0,
	};

	if (!meter)
		return -ENOSPC;
	meter->wanted = true;
	if (meter->rate != load.rate) {
		int ret = qdisc_set_class(datapath->host, datapath->settings.wait,
					  WEFT_WAIT_CLASS(meter->index), &shaping);

		if (ret)
			return ret;
		meter->rate = load.rate;
	}
	*out = rate_for(load, meter->index);
	return 0;
}

void meters_sweep(struct datapath *datapath)
{
	const struct weft_meter free_state = {};
	struct meter *meter, *next;

	HASH_ITER(hh, datapath->meters, meter, next) {
		if (meter->wanted) {
			meter->wanted = false;
			continue;
		}
		counters_retire(datapath, &meter->key);
		qdisc_delete_class(datapath->host, datapath->settings.wait,
				   WEFT_WAIT_CLASS(meter->index));
		bpf_map_update_elem(datapath->meters_fd, &meter->index, &free_state, BPF_ANY);
		datapath->meter_taken[meter->index] = false;
		HASH_DEL(datapath->meters, meter);
		free(meter);
	}
}
