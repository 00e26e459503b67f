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

struct list_text {
	char text[(WEFT_MAX_VLAN + 1) * sizeof("4094")];
};

/* Items stand between commas. `what` names the list in an error. */

/* Like "10,20-29"; or "all", or "none". */
int vlan_set_parse(const char *what, const char *word, struct vlan_set *set, struct error *err);
void vlan_set_format(const struct vlan_set *set, struct list_text *out);

/* For these two, "any" is the empty list. An address with no length stands for itself. */
int mac_list_parse(const char *what, const char *word, struct mac_list *list, struct error *err);
void mac_list_format(const struct mac_list *list, struct list_text *out);
int prefix_list_parse(const char *what, const char *word, struct prefix_list *list,
		      struct error *err);
void prefix_list_format(const struct prefix_list *list, struct list_text *out);

/* Fails if the length is too great, or if the address has a bit beyond it. */
int prefix_check(const char *what, const struct ip_prefix *prefix, struct error *err);

#endif
