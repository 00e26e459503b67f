/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A MAC address. */
#ifndef BASE_MAC_H
#define BASE_MAC_H

#include <linux/if_ether.h>
#include <stdint.h>

#include "base/error.h"

struct mac_text {
	char text[3 * ETH_ALEN];
};

/* Both fail unless a host could have it. */
int mac_parse(const char *word, uint8_t mac[ETH_ALEN], struct error *err);
int mac_check(const uint8_t mac[ETH_ALEN], struct error *err);

struct mac_text mac_format(const uint8_t mac[ETH_ALEN]);

#endif
