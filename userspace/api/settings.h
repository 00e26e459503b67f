/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* How a switch and its ports are to treat frames. Plain values without padding. */
#ifndef API_SETTINGS_H
#define API_SETTINGS_H

#include <stdint.h>

#include <weft/limits.h>
#include <weft/netlink.h>

#include "base/lists.h"

struct switch_settings {
	uint32_t stp; /* enum weft_stp */
	uint32_t priority;
	uint32_t hello_time, max_age, forward_delay; /* seconds */
	uint32_t vlan_filtering, snooping;
	uint32_t address_limit; /* learned ones, over all its nodes */
};

struct port_settings {
	uint32_t cost; /* 0: from its rate */
	uint32_t priority;
	uint32_t edge; /* enum weft_tristate */
	uint32_t bpdu_guard;
	uint32_t shared; /* its LAN may have several other bridges */

	uint32_t learning;
	uint32_t unicast_flood, multicast_flood, broadcast_flood; /* out of the port */
	uint32_t router; /* enum weft_tristate: it leads to a multicast router */
	/* Frames a second into the switch; 0 for no limit. */
	uint32_t storm_unicast, storm_multicast, storm_broadcast;

	uint32_t vlan; /* of its untagged frames; 0 for none */
	struct vlan_set trunk; /* those that it takes tagged; `vlan` leaves untagged all the same */

	uint32_t isolated;
	uint32_t mirror_in, mirror_out; /* the port that gets a copy, or 0 */
	/* Empty lists allow any source. */
	struct mac_list allow_mac;
	struct prefix_list allow_ip;
};

extern const struct switch_settings switch_defaults;
extern const struct port_settings port_defaults;

#endif
