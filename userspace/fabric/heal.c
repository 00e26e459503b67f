// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "fabric/derive.h"
#include "fabric/routing.h"

void fabric_heal(const struct fabric *before, struct fabric *draft)
{
	struct routing_graph *graph = routing_graph_new(draft);
	struct ledger *ledger = ledger_new(draft);

	for (size_t i = 0; i < draft->switch_count; i++) {
		const struct vswitch *sw = draft->switches[i];
		struct admission_result result;
		struct routing routing;

		if (!vswitch_is_degraded(draft, sw))
			continue;
		routing_open(&routing, draft, sw, graph, ledger);
		if (!routing_try(&routing, sw->ports, &result)) {
			struct vswitch *moved = fabric_edit_switch(draft, sw->name);

			ledger_post_routing(ledger, moved, LEDGER_RELEASE);
			routing_adopt(moved, graph, &result);
			ledger_post_routing(ledger, moved, LEDGER_TAKE);
		}
		admission_result_free(&result);
		routing_close(&routing);
	}
	ledger_free(ledger);
	routing_graph_free(graph);
}
