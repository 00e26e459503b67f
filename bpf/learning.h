/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The address table. weftd fills it from sightings; no frame waits for that. */
#ifndef BPF_LEARNING_H
#define BPF_LEARNING_H

#include "budget.h"
#include "frame.h"

#define NS_PER_SEC 1000000000ULL
#define SIGHTING_REPEAT_NS 100000000
/* A switch may fill its table twice at any speed, and then report 25,000 addresses a second. */
#define SIGHTING_COST_NS 40000ULL
#define SIGHTING_BURST_NS (SIGHTING_COST_NS * 2 * WEFT_MAX_SWITCH_ADDRESSES)
/* Beyond that, or when the ring is crowded, its ports have equal parts of 1,000 a second. */
#define RESERVE_COST_NS 1000000ULL
#define RESERVE_BURST_NS NS_PER_SEC
/* Waking weftd for each of a stream of sightings would cost more than the work that they are. */
#define WAKE_BURST_NS (32 * WEFT_WAKE_NS)
#define CROWDED_BYTES (SIGHTING_RING_BYTES / 4 * 3)

static __always_inline struct weft_address_key address_key(__u32 vni, __u16 vlan, const __u8 *mac)
{
	struct weft_address_key key = { .vni = vni, .vlan = vlan };

	__builtin_memcpy(key.mac, mac, ETH_ALEN);
	return key;
}

/* The eight bytes of a key's MAC address and VLAN. */
static __always_inline __u32 *station_of(struct weft_address_key *key)
{
	return (__u32 *)key + 1;
}

static __always_inline bool is_group(const __u8 *mac)
{
	return mac[0] & 1;
}

static __always_inline bool is_valid_source(const __u8 *mac)
{
	return !is_group(mac) && (mac[0] | mac[1] | mac[2] | mac[3] | mac[4] | mac[5]);
}

/* IEEE 802.1Q table 8-1. A switch that runs no spanning tree relays BPDUs, the first of them. */
static __always_inline bool is_link_local(const __u8 *mac)
{
	return mac[0] == 0x01 && mac[1] == 0x80 && mac[2] == 0xc2 && !mac[3] && !mac[4] &&
	       mac[5] >= 0x01 && mac[5] <= 0x0f;
}

/* NULL means flood. */
static __always_inline const struct weft_address *address_find(__u32 vni, __u16 vlan,
							       const __u8 *mac)
{
	struct weft_address_key key = address_key(vni, vlan, mac);

	return is_group(mac) ? NULL : bpf_map_lookup_elem(&addresses, &key);
}

static __always_inline bool afford_sighting(struct weft_learner *learner, __u32 meter, __u64 now)
{
	__u64 *reserve;

	if (bpf_ringbuf_query(&sightings, BPF_RB_AVAIL_DATA) < CROWDED_BYTES &&
	    budget_spend(&learner->due, SIGHTING_COST_NS, SIGHTING_BURST_NS, now))
		return true;
	reserve = bpf_map_lookup_elem(&learning_due, &meter);
	return reserve &&
	       budget_spend(reserve, learner->ports * RESERVE_COST_NS, RESERVE_BURST_NS, now);
}

/*
 * `station` is the rest of the address's key. Races between CPUs cost at most a sighting too many,
 * or one that the next frame makes again. Global, so that the verifier checks it once.
 */
__noinline int report_sighting(__u32 vni, __u64 station, __u32 port, __u32 meter)
{
	const struct weft_key from = { vni, WEFT_KIND_PORT_IN, port };
	struct weft_learner *learner = bpf_map_lookup_elem(&learners, &from.vni);
	struct weft_sighting sighting = { .address.vni = vni, .port = port }, *last;
	__u64 slot = station * 0x9e3779b97f4a7c15ULL >> (64 - WEFT_RECENT_SHIFT), last_station;
	struct weft_address *known;
	bool wake;

	__builtin_memcpy(station_of(&sighting.address), &station, sizeof(station));
	known = bpf_map_lookup_elem(&addresses, &sighting.address);
	if (!learner || (known && known->is_static))
		return false;
	if (!known && bpf_map_lookup_elem(&full_ports, &from)) {
		count_drop(&from, WEFT_TALLY_SOURCE_REFUSED, 1);
		return false;
	}
	sighting.time = bpf_ktime_get_ns();
	last = &learner->recent[slot];
	__builtin_memcpy(&last_station, station_of(&last->address), sizeof(last_station));
	if (last_station == station && last->port == port &&
	    sighting.time < last->time + SIGHTING_REPEAT_NS)
		return false;
	if (!afford_sighting(learner, meter, sighting.time))
		return false;
	/* So that it is also reported if it comes straight back. */
	if (known)
		known->contested = true;
	*last = sighting;
	wake = budget_spend(&learner->wakes_due, WEFT_WAKE_NS, WAKE_BURST_NS, sighting.time);
	if (bpf_ringbuf_output(&sightings, &sighting, sizeof(sighting),
			       wake ? BPF_RB_FORCE_WAKEUP : BPF_RB_NO_WAKEUP))
		last->time = 0;
	return true;
}

/* An address that has settled costs a look at the exact clock only once in a timer tick. */
static __always_inline void note_time(struct weft_address *address, __u64 rough_now)
{
	if (address->unsettled)
		address->unsettled--;
	else if (rough_now <= address->seen)
		return;
	address->seen = bpf_ktime_get_ns();
}

static __always_inline void learn(const struct frame *frame, const struct weft_port *port,
				  __u16 vlan, const __u8 *mac)
{
	struct weft_address_key key = address_key(port->key.vni, vlan, mac);
	struct weft_address *known = bpf_map_lookup_elem(&addresses, &key);
	__u64 station;

	if (known && known->port == port->key.id) {
		note_time(known, frame->now);
		if (!known->contested)
			return;
	}
	__builtin_memcpy(&station, station_of(&key), sizeof(station));
	report_sighting(key.vni, station, port->key.id, port->rate.meter);
}

#endif
