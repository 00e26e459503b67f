/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Every map. A new weftd finds them again by name. */
#ifndef BPF_MAPS_H
#define BPF_MAPS_H

#include <stdbool.h>

#include <weft/gate.h>
#include <weft/groups.h>
#include <weft/maps.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#define HASH(name, key_type, value_type, size)        \
	struct {                                      \
		__uint(type, BPF_MAP_TYPE_HASH);      \
		__uint(map_flags, BPF_F_NO_PREALLOC); \
		__uint(max_entries, size);            \
		__type(key, key_type);                \
		__type(value, value_type);            \
	} name SEC(".maps") /* NOLINT(bugprone-macro-parentheses) */

/* The flag also aligns their values, so that no two meters share a cache line. */
#define ARRAY(name, value_type, size)              \
	struct {                                   \
		__uint(type, BPF_MAP_TYPE_ARRAY);  \
		__uint(map_flags, BPF_F_MMAPABLE); \
		__uint(max_entries, size);         \
		__type(key, __u32);                \
		__type(value, value_type);         \
	} name SEC(".maps") /* NOLINT(bugprone-macro-parentheses) */

#define RING(name, bytes)                           \
	struct {                                    \
		__uint(type, BPF_MAP_TYPE_RINGBUF); \
		__uint(max_entries, bytes);         \
	} name SEC(".maps") /* NOLINT(bugprone-macro-parentheses) */

#define MOST_INTERFACES (WEFT_MAX_NODE_METERS / 2 + WEFT_MAX_NODE_LINKS)
#define SIGHTING_RING_BYTES (1 << 20)
#define SNAPSHOT_PAGES 8192
#define PUNT_RING_BYTES (1 << 20)

/* With the kernel's own part of an entry, it fits in 4 KiB. */
struct snapshot_page {
	__u8 bytes[4000];
};

struct punt_budget {
	__u64 due[__WEFT_PUNT_COUNT];
};

struct punt_draft {
	struct weft_punt head;
	__u8 bytes[WEFT_MAX_PORT_MTU + 32];
};

/* Configured by weftd. */
ARRAY(identity, struct weft_identity, 1);
ARRAY(settings, struct weft_settings, 1);
HASH(attachments, __u32, struct weft_attachment, MOST_INTERFACES);
HASH(neighbours, struct weft_neighbour_key, struct weft_neighbour, 2 * WEFT_MAX_NODE_LINKS);
HASH(ports, __u32, struct weft_port, WEFT_MAX_NODE_METERS / 2);
HASH(exits, struct weft_key, struct weft_exit, WEFT_MAX_NODE_METERS);
HASH(policies, struct weft_key, struct weft_policy, WEFT_MAX_NODE_METERS / 2);
HASH(node_vlans, struct weft_key, struct weft_vlans, WEFT_MAX_NODE_FLOWS);
HASH(gates, struct weft_key, struct weft_gate_entry, WEFT_MAX_NODE_METERS / 2);
HASH(switches, __u32, struct weft_switch, WEFT_MAX_SWITCHES + 1);
HASH(routes, struct weft_key, struct weft_route, WEFT_MAX_NODE_FLOWS);
HASH(addresses, struct weft_address_key, struct weft_address, WEFT_MAX_NODE_ADDRESSES);
HASH(full_ports, struct weft_key, bool, WEFT_MAX_NODE_METERS / 2);
HASH(listeners, struct weft_listener_key, struct weft_listener, WEFT_MAX_NODE_LISTENERS);
ARRAY(snooping_lease, __u64, 1);

/* The kernel takes an interface out of this as it goes, before its index can be a stranger's. */
struct {
	__uint(type, BPF_MAP_TYPE_DEVMAP_HASH);
	__uint(max_entries, MOST_INTERFACES);
	__type(key, __u32);
	__type(value, __u32);
} interfaces SEC(".maps");

/* Made by weftd, then changed by the datapath. */
ARRAY(meters, struct weft_meter, WEFT_MAX_NODE_METERS + 1);
HASH(spent, struct weft_key, struct weft_spent, WEFT_MAX_NODE_METERS / 2);
HASH(flows, struct weft_key, struct weft_flow, WEFT_MAX_NODE_FLOWS);
HASH(gate_news, struct weft_key, struct weft_news, WEFT_MAX_NODE_METERS / 2);
HASH(learners, __u32, struct weft_learner, WEFT_MAX_SWITCHES);
HASH(branches, struct weft_key, struct weft_branch, WEFT_MAX_NODE_METERS / 2 + WEFT_MAX_NODE_FLOWS);

/* Only for the next weftd: by label, what the meters that are gone had counted on a link. */
ARRAY(past_traffic, struct weft_traffic, WEFT_MAX_NODE_LINKS + 1);
/* Likewise: a copy of the store, which names its own format. */
HASH(snapshot, __u32, struct snapshot_page, SNAPSHOT_PAGES);

/* The datapath's own. */
HASH(drops, struct weft_drop_key, __u64, 2 * WEFT_MAX_NODE_METERS);
ARRAY(learning_due, __u64, WEFT_MAX_NODE_METERS + 1);
ARRAY(echoes, struct weft_echoes, WEFT_MAX_NODE_LINKS + 1);
ARRAY(faults, struct weft_faults, WEFT_MAX_NODES + 1);
RING(alarms, 1 << 16);
RING(sightings, SIGHTING_RING_BYTES);
RING(greetings, 1 << 16);
RING(punts, PUNT_RING_BYTES);
ARRAY(punt_budgets, struct punt_budget, WEFT_MAX_NODE_METERS + 1);

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct punt_draft);
} punt_drafts SEC(".maps");

#define READ_ONCE(place) (*(const volatile typeof(place) *)&(place))

static __always_inline struct weft_meter *meter_at(__u32 index)
{
	return bpf_map_lookup_elem(&meters, &index);
}

static __always_inline bool exit_is_open(const struct weft_exit *exit)
{
	return exit && bpf_map_lookup_elem(&interfaces, &exit->ifindex);
}

/*
 * A switch with no reservation here has just failed over, or this node's daemon is not running. It
 * shares what nobody has reserved, and `key` becomes that of the link's spare exit.
 */
static __always_inline const struct weft_exit *link_exit(struct weft_key *key)
{
	const struct weft_exit *exit = bpf_map_lookup_elem(&exits, key);

	if (exit)
		return exit;
	key->vni = 0;
	return bpf_map_lookup_elem(&exits, key);
}

#endif
