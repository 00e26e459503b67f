/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The address table. weftd fills it from sightings; no frame waits for that. */
#ifndef BPF_LEARNING_H
#define BPF_LEARNING_H

#include "frame.h"

#define NS_PER_SEC 1000000000ULL
#define SIGHTING_REPEAT_NS 100000000
/* One port that makes addresses up must not crowd the others out of the ring. */
#define SIGHTING_COST_NS 20000
#define SIGHTING_BURST 16384

static __always_inline struct weft_address_key address_key(__u32 vni, __u16 vlan, const __u8 *mac)
{
	struct weft_address_key key = { .vni = vni, .vlan = vlan };

	__builtin_memcpy(key.mac, mac, ETH_ALEN);
	return key;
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

/* Races between CPUs cost at most a sighting too many, or one that the next frame makes again. */
static __noinline void report_sighting(const struct weft_sighting *sighting, __u32 meter, __u64 now)
{
	const __u32 *words = (const __u32 *)sighting;
	__u32 slot = ((words[0] + words[1] + words[2]) * 0x9e3779b1U >> 20) % RECENT_SIGHTINGS;
	struct recent_sighting *last = bpf_map_lookup_elem(&recent, &slot);
	__u64 *due = bpf_map_lookup_elem(&learning_due, &meter);
	const __u32 *last_words = (const __u32 *)last;

	if (!last || !due || *due > now + SIGHTING_BURST * SIGHTING_COST_NS)
		return;
	if (now < last->time + SIGHTING_REPEAT_NS && words[0] == last_words[0] &&
	    words[1] == last_words[1] && words[2] == last_words[2] && words[3] == last_words[3])
		return;
	*due = (*due > now ? *due : now) + SIGHTING_COST_NS;
	if (!bpf_ringbuf_output(&sightings, (void *)sighting, sizeof(*sighting), 0))
		*last = (struct recent_sighting){ *sighting, now };
}

static __always_inline void learn(const struct frame *frame, const struct weft_port *port,
				  __u16 vlan, const __u8 *mac)
{
	struct weft_sighting sighting = { address_key(port->key.vni, vlan, mac), port->key.id };
	struct weft_address *known = bpf_map_lookup_elem(&addresses, &sighting.address);
	__u32 second = frame->now / NS_PER_SEC;

	if (!known || known->port != port->key.id)
		report_sighting(&sighting, port->rate.meter, frame->now);
	else if (known->seen != second)
		known->seen = second;
}

#endif
