// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "base/mac.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int mac_parse(const char *word, uint8_t mac[ETH_ALEN], struct error *err)
{
	const char *at = word;

	for (int i = 0; i < ETH_ALEN; i++) {
		size_t digits = strspn(at, "0123456789abcdefABCDEF");

		if (digits < 1 || digits > 2 || at[digits] != (i < ETH_ALEN - 1 ? ':' : '\0'))
			return error_set(err, WEFT_BAD_INPUT,
					 "\"%.80s\" is not a mac; write it like 02:00:00:00:00:01",
					 word);
		mac[i] = strtoul(at, NULL, 16);
		at += digits + 1;
	}
	return mac_check(mac, err);
}

int mac_check(const uint8_t mac[ETH_ALEN], struct error *err)
{
	static const uint8_t zero[ETH_ALEN];

	if (mac[0] & 1 || !memcmp(mac, zero, ETH_ALEN))
		return error_set(err, WEFT_BAD_INPUT, "mac \"%s\" is not a unicast address",
				 mac_format(mac).text);
	return 0;
}

struct mac_text mac_format(const uint8_t mac[ETH_ALEN])
{
	struct mac_text out;

	snprintf(out.text, sizeof(out.text), "%02x:%02x:%02x:%02x:%02x:%02x", mac[0], mac[1],
		 mac[2], mac[3], mac[4], mac[5]);
	return out;
}
