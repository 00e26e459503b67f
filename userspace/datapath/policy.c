// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "datapath/policy.h"

#include "base/util.h"

/* Which of a policy's flags take a port's frames off the plain path: on the way in, and out. */
#define BOTH_CHECKS (WEFT_POLICY_SPANNING | WEFT_POLICY_ISOLATED | WEFT_POLICY_FILTERING)
#define ENTRY_CHECKS                                                                               \
	(BOTH_CHECKS | WEFT_POLICY_NO_LEARNING | WEFT_POLICY_SECURED | WEFT_POLICY_STORM_LIMITED | \
	 WEFT_POLICY_MIRROR_IN)
#define NO_FLOODS (WEFT_POLICY_NO_FLOOD(__WEFT_FLOOD_COUNT) - WEFT_POLICY_NO_FLOOD(0))
#define EXIT_CHECKS (BOTH_CHECKS | NO_FLOODS | WEFT_POLICY_MIRROR_OUT)
#define QUOTAS (WEFT_POLICY_STORM_LIMITED | WEFT_POLICY_MIRROR_IN | WEFT_POLICY_MIRROR_OUT)

#define TICKS_PER_SEC (NS_PER_SEC << WEFT_TICK_SHIFT)
/* However low the limit on multicast, a bridge may send a BPDU a second for every VLAN. */
#define LEAST_BPDU_LIMIT (WEFT_MAX_VLAN + 1)
#define MIRROR_WINDOW_TICKS (TICKS_PER_SEC / 100)
#define MIRROR_WINDOW_BYTES (256 << 10)

static uint32_t flags_of(const struct vswitch *sw, const struct port *port)
{
	const struct port_settings *settings = &port->settings;

	return (sw->settings.stp != WEFT_STP_OFF ? WEFT_POLICY_SPANNING : 0) |
	       (settings->isolated ? WEFT_POLICY_ISOLATED : 0) |
	       (settings->learning ? 0 : WEFT_POLICY_NO_LEARNING) |
	       (settings->unicast_flood ? 0 : WEFT_POLICY_NO_FLOOD(WEFT_FLOOD_UNICAST)) |
	       (settings->multicast_flood ? 0 : WEFT_POLICY_NO_FLOOD(WEFT_FLOOD_MULTICAST)) |
	       (settings->broadcast_flood ? 0 : WEFT_POLICY_NO_FLOOD(WEFT_FLOOD_BROADCAST)) |
	       (settings->mirror_in ? WEFT_POLICY_MIRROR_IN : 0) |
	       (settings->mirror_out ? WEFT_POLICY_MIRROR_OUT : 0);
}

static void join_vlans(struct weft_vlans *vlans, const struct port_settings *settings)
{
	for (size_t i = 0; i < sizeof(vlans->bits); i++)
		vlans->bits[i] |= settings->trunk.bits[i];
	if (settings->vlan)
		setbit(vlans->bits, settings->vlan);
}

static void set_vlans(struct weft_policy *policy, const struct port_settings *settings)
{
	static const struct vlan_set none;

	policy->flags |= WEFT_POLICY_FILTERING;
	if (memcmp(&settings->trunk, &none, sizeof(none)) != 0)
		policy->flags |= WEFT_POLICY_TRUNK;
	policy->untagged = settings->vlan;
	join_vlans(&policy->vlans, settings);
}

static struct weft_prefix prefix_of(const struct ip_prefix *from)
{
	struct weft_prefix prefix = { .version = from->address.family == AF_INET ? 4 : 6 };
	uint8_t *mask = (uint8_t *)&prefix.mask;

	memcpy(&prefix.address, from->address.bytes, sizeof(prefix.address));
	for (unsigned int bit = 0; bit < from->length; bit++)
		mask[bit / NBBY] |= 0x80 >> bit % NBBY;
	return prefix;
}

static void set_sources(struct weft_policy *policy, const struct port_settings *settings)
{
	policy->mac_count = settings->allow_mac.count;
	policy->prefix_count = settings->allow_ip.count;
	if (policy->mac_count || policy->prefix_count)
		policy->flags |= WEFT_POLICY_SECURED;
	for (uint32_t i = 0; i < policy->mac_count; i++)
		memcpy(&policy->macs[i], settings->allow_mac.macs[i], ETH_ALEN);
	for (uint32_t i = 0; i < policy->prefix_count; i++)
		policy->prefixes[i] = prefix_of(&settings->allow_ip.prefixes[i]);
}

static void set_storm_limit(struct weft_policy *policy, enum weft_quota_kind kind, uint32_t frames)
{
	if (!frames)
		return;
	policy->flags |= WEFT_POLICY_STORM_LIMITED;
	policy->quotas[kind] = (struct weft_quota){ TICKS_PER_SEC / frames, TICKS_PER_SEC };
}

static void set_storm_limits(struct weft_policy *policy, const struct port_settings *settings)
{
	set_storm_limit(policy, WEFT_QUOTA_STORM + WEFT_FLOOD_UNICAST, settings->storm_unicast);
	set_storm_limit(policy, WEFT_QUOTA_STORM + WEFT_FLOOD_MULTICAST, settings->storm_multicast);
	set_storm_limit(policy, WEFT_QUOTA_STORM + WEFT_FLOOD_BROADCAST, settings->storm_broadcast);
	if (settings->storm_multicast)
		set_storm_limit(policy, WEFT_QUOTA_BPDUS,
				MAX(settings->storm_multicast, LEAST_BPDU_LIMIT));
}

static void set_mirror(struct weft_policy *policy, enum weft_direction direction,
		       const struct port *monitor)
{
	struct weft_quota *quota = &policy->quotas[WEFT_QUOTA_MIRROR + direction];

	if (!monitor)
		return;
	policy->monitors[direction] = (struct weft_monitor){ monitor->node, monitor->number };
	quota->cost = NBBY * TICKS_PER_SEC / MAX(monitor->out, WEFT_MIN_RATE);
	quota->window = MAX(MIRROR_WINDOW_TICKS, MIRROR_WINDOW_BYTES * quota->cost);
}

int policy_want(struct datapath *datapath, const struct vswitch *sw, const struct port *port,
		struct weft_port *entry, struct weft_exit *exit)
{
	const struct weft_key key = { sw->vni, WEFT_KIND_PORT_OUT, port->number };
	struct weft_policy policy = { .flags = flags_of(sw, port), .mtu = entry->mtu };
	const struct port_settings *settings = &port->settings;
	int ret = 0;

	if (sw->settings.vlan_filtering)
		set_vlans(&policy, settings);
	set_sources(&policy, settings);
	set_storm_limits(&policy, settings);
	set_mirror(&policy, WEFT_DIRECTION_IN, vswitch_find_port(sw, settings->mirror_in));
	set_mirror(&policy, WEFT_DIRECTION_OUT, vswitch_find_port(sw, settings->mirror_out));

	if (policy.flags & ENTRY_CHECKS)
		entry->flags |= WEFT_PORT_CHECKED;
	if (policy.flags & WEFT_POLICY_SECURED)
		entry->flags |= WEFT_PORT_SECURED;
	if (policy.flags & EXIT_CHECKS)
		exit->flags = (exit->flags & ~WEFT_EXIT_XDP) | WEFT_EXIT_CHECKED;
	if (policy.flags & QUOTAS)
		ret = mirror_set(&datapath->spent, &key, &(struct weft_spent){});
	return ret || !policy.flags ? ret : mirror_set(&datapath->policies, &key, &policy);
}

int policy_want_nodes(struct datapath *datapath, const struct vswitch *sw)
{
	bool done[WEFT_MAX_NODES + 1] = {};
	int ret = 0;

	done[datapath->settings.node] = true;
	for (size_t first = 0; sw->settings.vlan_filtering && first < sw->port_count; first++) {
		const struct weft_key node = { sw->vni, WEFT_KIND_NODE, sw->ports[first].node };
		struct weft_vlans vlans = {};

		if (done[node.id])
			continue;
		done[node.id] = true;
		for (size_t i = first; i < sw->port_count; i++) {
			if (sw->ports[i].node == node.id)
				join_vlans(&vlans, &sw->ports[i].settings);
		}
		ret = mirror_set(&datapath->node_vlans, &node, &vlans) ?: ret;
	}
	return ret;
}

void policy_sweep(struct datapath *datapath)
{
	mirror_sweep(&datapath->policies, NULL, NULL);
	mirror_sweep(&datapath->spent, NULL, NULL);
	mirror_sweep(&datapath->node_vlans, NULL, NULL);
}
