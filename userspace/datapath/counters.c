// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "datapath/counters.h"

#include <bpf/bpf.h>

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

struct weft_traffic counters_path(const struct datapath *datapath, uint32_t vni, uint16_t node,
				  uint32_t index)
{
	const struct weft_key key = { vni, WEFT_KIND_NODE, node };
	const struct weft_route *route = mirror_get(&datapath->routes, &key);
	struct weft_flow flow;

	if (!route || index >= route->path_count ||
	    bpf_map_lookup_elem_flags(datapath->flows_fd, &key, &flow, BPF_F_LOCK) ||
	    flow.epoch != route->epoch)
		return (struct weft_traffic){};
	return (struct weft_traffic){ flow.paths[index].bytes, flow.paths[index].packets };
}

uint64_t counters_held(const struct datapath *datapath)
{
	struct weft_flow flow;
	uint64_t held = 0;

	for (const struct mirror_entry *route = datapath->routes.entries; route;
	     route = route->hh.next) {
		if (!bpf_map_lookup_elem(datapath->flows_fd, route->hh.key, &flow))
			held += flow.receiver.held_frames;
	}
	return held;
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

static void forget_drops(const struct datapath *datapath, const struct weft_key *account)
{
	struct weft_drop_key key = { .account = *account };

	for (key.reason = 1; key.reason < __WEFT_DROP_COUNT; key.reason++)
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
