// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/known.h"

#include "fabric/derive.h"
#include "fabric/paths.h"

/* A notice does not say why a link is dead. */
static void mark_dead_links(struct daemon *daemon, struct fabric *fabric)
{
	for (size_t i = 0; i < fabric->link_count; i++) {
		const struct link *link = fabric->links[i];
		const struct interface *interface = host_find(&daemon->host, link->dev);
		struct weft_labels dead;

		routes_get_faults(&daemon->datapath.routes, LINK_NODE(link->id), &dead);
		if (LINK_NODE(link->id) == daemon->node && !(interface && interface->carrier))
			fabric_edit_link(fabric, link->id)->carrier = false;
		else if (isset((uint8_t *)&dead, LINK_LABEL(link->id)))
			fabric_edit_link(fabric, link->id)->silent = true;
	}
}

static void move_to_standbys(struct fabric *fabric, const struct vswitch *sw)
{
	if (sw->claimed_count || paths_are_intact(fabric, sw->paths, sw->path_count))
		return;
	for (uint32_t failed = 0; (failed = paths_next_failure(sw, failed));) {
		const struct link *link = fabric_find_link(fabric, failed);
		struct vswitch *moved;
		struct paths paths;

		if (link && link_is_up(fabric, link))
			continue;
		paths = paths_after_failure(sw, failed);
		if (!paths_are_intact(fabric, paths.of, paths.count)) {
			free(paths.of);
			continue;
		}
		moved = fabric_edit_switch(fabric, sw->name);
		free(moved->paths);
		moved->paths = paths.of;
		moved->path_count = paths.count;
		moved->standby_count = 0;
		return;
	}
}

struct fabric *known_fabric(struct daemon *daemon)
{
	struct fabric *fabric = fabric_copy(daemon->replica.fabric);

	mark_dead_links(daemon, fabric);
	for (size_t i = 0; i < fabric->switch_count; i++)
		move_to_standbys(fabric, fabric->switches[i]);
	return fabric;
}
