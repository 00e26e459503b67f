/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Lists of VLANs, MAC addresses and IP prefixes. Whatever one does not use is zero. */
#ifndef BASE_LISTS_H
#define BASE_LISTS_H

#include <linux/if_ether.h>
#include <stdint.h>

#include <weft/limits.h>

#include "base/ip.h"

/* For isset() and setbit(). */
struct vlan_set {
	uint8_t bits[(WEFT_MAX_VLAN + 2) / 8];
};

struct mac_list {
	uint32_t count;
	uint8_t macs[WEFT_MAX_ALLOWED][ETH_ALEN];
};

struct ip_prefix {
	struct ip_address address; /* with no bit beyond its length */
	uint8_t length;
};

struct prefix_list {
	uint32_t count;
	struct ip_prefix prefixes[WEFT_MAX_ALLOWED];
};

#endif
