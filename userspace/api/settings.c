// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "api/settings.h"

/* IEEE 802.1D-2004 tables 17-1 and 17-2. */
const struct switch_settings switch_defaults = {
	.priority = 32768,
	.hello_time = 2,
	.max_age = 20,
	.forward_delay = 15,
	.address_limit = WEFT_MAX_SWITCH_ADDRESSES,
};

const struct port_settings port_defaults = {
	.priority = 128,
	.edge = WEFT_AUTO,
	.learning = 1,
	.unicast_flood = 1,
	.multicast_flood = 1,
	.broadcast_flood = 1,
	.router = WEFT_AUTO,
	.vlan = 1,
};
