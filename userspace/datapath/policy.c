// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "datapath/policy.h"

/* Which of a policy's flags take a port's frames off the plain path: on the way in, and out. */
#define ENTRY_CHECKS                                                          \
	(WEFT_POLICY_SPANNING | WEFT_POLICY_SNOOPING | WEFT_POLICY_ISOLATED | \
	 WEFT_POLICY_NO_LEARNING)
#define NO_FLOODS (WEFT_POLICY_NO_FLOOD(__WEFT_FLOOD_COUNT) - WEFT_POLICY_NO_FLOOD(0))
#define EXIT_CHECKS (NO_FLOODS | WEFT_POLICY_SPANNING | WEFT_POLICY_SNOOPING | WEFT_POLICY_ISOLATED)

static uint32_t flags_of(const struct vswitch *sw, const struct port *port)
{
	const struct port_settings *settings = &port->settings;

	return (sw->settings.stp != WEFT_STP_OFF ? WEFT_POLICY_SPANNING : 0) |
	       (sw->settings.snooping ? WEFT_POLICY_SNOOPING : 0) |
	       (settings->isolated ? WEFT_POLICY_ISOLATED : 0) |
	       (settings->learning ? 0 : WEFT_POLICY_NO_LEARNING) |
	       (settings->unicast_flood ? 0 : WEFT_POLICY_NO_FLOOD(WEFT_FLOOD_UNICAST)) |
	       (settings->multicast_flood ? 0 : WEFT_POLICY_NO_FLOOD(WEFT_FLOOD_MULTICAST)) |
	       (settings->broadcast_flood ? 0 : WEFT_POLICY_NO_FLOOD(WEFT_FLOOD_BROADCAST));
}

int policy_want(struct datapath *datapath, const struct vswitch *sw, const struct port *port,
		struct weft_port *entry, struct weft_exit *exit)
{
	const struct weft_key key = { sw->vni, WEFT_KIND_PORT_OUT, port->number };
	const struct weft_policy policy = { .flags = flags_of(sw, port) };

	if (policy.flags & ENTRY_CHECKS)
		entry->flags |= WEFT_PORT_CHECKED;
	if (policy.flags & EXIT_CHECKS)
		exit->flags = (exit->flags & ~WEFT_EXIT_XDP) | WEFT_EXIT_CHECKED;
	return policy.flags ? mirror_set(&datapath->policies, &key, &policy) : 0;
}

void policy_sweep(struct datapath *datapath)
{
	mirror_sweep(&datapath->policies, NULL, NULL);
}
