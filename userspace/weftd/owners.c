// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/owners.h"

#include "weftd/follower.h"

struct owners {
	owners_fn *counted;
	uint64_t asked_at; /* of the census that is under way, or 0 */
};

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

static void on_census(const struct error *failure, void *context)
{
	struct daemon *daemon = context;
	uint64_t asked_at = daemon->owners->asked_at;

	daemon->owners->asked_at = 0;
	if (!failure->status)
		daemon->owners->counted(daemon, asked_at);
}

void owners_doubt(struct daemon *daemon)
{
	if (daemon->owners->asked_at)
		return;
	daemon->owners->asked_at = clock_ns();
	follower_census(daemon, UNTIL_IT_FAILS, on_census, daemon);
}

void owners_start(struct daemon *daemon, owners_fn *counted)
{
	daemon->owners = xmemdup(&(struct owners){ .counted = counted }, sizeof(struct owners));
}
