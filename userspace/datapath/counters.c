// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "datapath/counters.h"

#include <bpf/bpf.h>

#include "base/util.h"
#include "datapath/meters.h"

static void add_traffic(struct weft_traffic *sum, struct weft_traffic more)
{
	sum->bytes += more.bytes;
	sum->packets += more.packets;
}

struct weft_traffic counters_meter(const struct datapath *datapath, const struct weft_key *key)
{
	const struct meter *meter = meters_find(datapath, key);
	struct weft_meter state = {};

	if (meter)
		bpf_map_lookup_elem(datapath->meters_fd, &meter->index, &state);
	return (struct weft_traffic){ state.bytes, state.packets };
}

static struct weft_traffic past_traffic(const struct datapath *datapath, uint32_t label)
{
	struct weft_traffic past = {};

	bpf_map_lookup_elem(datapath->past_traffic_fd, &label, &past);
	return past;
}

static void set_past_traffic(struct datapath *datapath, uint32_t label, struct weft_traffic past)
{
	bpf_map_update_elem(datapath->past_traffic_fd, &label, &past, BPF_ANY);
}

struct weft_traffic counters_link(const struct datapath *datapath, uint16_t label)
{
	struct weft_traffic sum = past_traffic(datapath, label);

	for (const struct meter *meter = datapath->meters; meter; meter = meter->hh.next) {
		if (meter->key.kind == WEFT_KIND_LINK && meter->key.id == label)
			add_traffic(&sum, counters_meter(datapath, &meter->key));
	}
	return sum;
}

void counters_flow(struct datapath *datapath, uint32_t vni, uint16_t node, struct sent_counts *sent,
		   struct received_counts *received)
{
	const struct weft_key key = { vni, WEFT_KIND_NODE, node };
	struct weft_flow flow = {};
	struct weft_route route;

	bpf_map_lookup_elem_flags(datapath->flows_fd, &key, &flow, BPF_F_LOCK);
	/* The datapath starts an epoch with its first frame. */
	if (routes_get(&datapath->routes, &key, &route) && flow.epoch != route.epoch) {
		flow.epoch = route.epoch;
		memset(flow.paths, 0, sizeof(flow.paths));
	}
	health_count_sent(sent, &flow, clock_ns());
	health_count_received(received, &flow, clock_ns());
}

struct order_counts counters_order(const struct datapath *datapath)
{
	struct order_counts counts = {};
	struct weft_flow flow;

	for (const struct mirror_entry *route = datapath->routes.mirror.entries; route;
	     route = route->hh.next) {
		if (bpf_map_lookup_elem(datapath->flows_fd, route->hh.key, &flow))
			continue;
		counts.held += flow.receiver.held_frames;
		for (size_t i = 0; i < ARRAY_SIZE(counts.gaps); i++)
			counts.gaps[i] += flow.receiver.gaps[i];
	}
	return counts;
}

void counters_add_drops(const struct datapath *datapath, const struct weft_key *account,
			struct drop_counts *drops)
{
	struct weft_drop_key key = { .account = *account };
	uint64_t count;

	for (key.reason = 1; key.reason < __WEFT_DROP_COUNT; key.reason++) {
		if (!bpf_map_lookup_elem(datapath->drops_fd, &key, &count))
			drops->of[key.reason] += count;
	}
}

void counters_add_node_drops(const struct datapath *datapath, struct drop_counts *drops)
{
	const struct weft_settings *settings = &datapath->settings;
	const struct weft_key node = { .kind = WEFT_KIND_NODE };

	counters_add_drops(datapath, &node, drops);
	drops->of[WEFT_DROP_RESEQUENCER_FULL] +=
		host_dropped(datapath->host, settings->resequencer);
	drops->of[WEFT_DROP_NO_MEMORY] += host_dropped(datapath->host, settings->wait) +
					  host_dropped(datapath->host, settings->steer) +
					  host_dropped(datapath->host, settings->cut);
}

uint64_t counters_tally(const struct datapath *datapath, uint32_t vni, uint16_t port,
			enum weft_tally tally)
{
	const struct weft_drop_key key = { { vni, WEFT_KIND_PORT_IN, port }, tally };
	uint64_t count = 0;

	bpf_map_lookup_elem(datapath->drops_fd, &key, &count);
	return count;
}

void counters_note(struct datapath *datapath, uint32_t vni, uint16_t port, enum weft_tally tally)
{
	const struct weft_drop_key key = { { vni, WEFT_KIND_PORT_IN, port }, tally };
	uint64_t count = counters_tally(datapath, vni, port, tally) + 1;

	bpf_map_update_elem(datapath->drops_fd, &key, &count, BPF_ANY);
}

static void forget_drops(const struct datapath *datapath, const struct weft_key *account)
{
	struct weft_drop_key key = { .account = *account };

	for (key.reason = 1; key.reason < __WEFT_DROP_COUNT; key.reason++)
		bpf_map_delete_elem(datapath->drops_fd, &key);
	for (key.reason = WEFT_FIRST_TALLY; key.reason < __WEFT_TALLY_END; key.reason++)
		bpf_map_delete_elem(datapath->drops_fd, &key);
}

void counters_retire(struct datapath *datapath, const struct weft_key *key)
{
	struct weft_traffic past;

	if (key->kind != WEFT_KIND_LINK)
		return forget_drops(datapath, key);
	past = past_traffic(datapath, key->id);
	add_traffic(&past, counters_meter(datapath, key));
	set_past_traffic(datapath, key->id, past);
}

void counters_reset_link(struct datapath *datapath, uint16_t label)
{
	set_past_traffic(datapath, label, (struct weft_traffic){});
	forget_drops(datapath, &(struct weft_key){ 0, WEFT_KIND_LINK, label });
}
