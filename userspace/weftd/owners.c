// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/owners.h"

uint32_t owner_of(const struct daemon *daemon, const struct vswitch *sw)
{
	for (size_t i = 0; i < sw->port_count; i++) {
		if (isset(daemon->live.bits, sw->ports[i].node))
			return sw->ports[i].node;
	}
	for_each_node_in(node, &daemon->live) {
		if (daemon->replica.fabric->nodes[node])
			return node;
	}
	return daemon->node;
}
