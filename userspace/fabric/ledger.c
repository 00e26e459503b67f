// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "fabric/ledger.h"

#include <stdlib.h>
#include <uthash.h>

#include "base/util.h"
#include "fabric/derive.h"

#define METERS_PER_PORT 2

struct dev_key {
	uint32_t node;
	char dev[WEFT_DEV_SIZE];
};

struct ledger_dev {
	struct dev_key key;
	struct ledger_owner owner;
	UT_hash_handle hh;
};

struct ledger *ledger_new(const struct fabric *fabric)
{
	struct ledger *ledger = xcalloc(1, sizeof(*ledger));

	ledger->vnis = xcalloc(WEFT_MAX_VNI / NBBY + 1, 1);
	for (size_t i = 0; i < fabric->switch_count; i++)
		ledger_post_switch(ledger, fabric->switches[i], LEDGER_TAKE);
	return ledger;
}

void ledger_free(struct ledger *ledger)
{
	struct ledger_dev *dev = ledger->devs, *next;

	HASH_CLEAR(hh, ledger->devs);
	for (; dev; dev = next) {
		next = dev->hh.next;
		free(dev);
	}
	for (size_t i = 0; i < ARRAY_SIZE(ledger->nodes); i++)
		free(ledger->nodes[i].reserved);
	free(ledger->vnis);
	free(ledger);
}

static struct dev_key dev_key(uint32_t node, const char *dev)
{
	struct dev_key key = { .node = node };

	copy_string(key.dev, dev, sizeof(key.dev));
	return key;
}

static struct ledger_dev *find_dev(const struct ledger *ledger, uint32_t node, const char *dev)
{
	struct dev_key key = dev_key(node, dev);
	struct ledger_dev *found;

	HASH_FIND(hh, ledger->devs, &key, sizeof(key), found);
	return found;
}

const struct ledger_owner *ledger_find_dev(const struct ledger *ledger, uint32_t node,
					   const char *dev)
{
	const struct ledger_dev *found = find_dev(ledger, node, dev);

	return found && found->owner.port ? &found->owner : NULL;
}

void ledger_post_port(struct ledger *ledger, const struct vswitch *sw, const struct port *port,
		      enum ledger_side side)
{
	struct ledger_dev *dev;

	ledger->nodes[port->node].ports += side;
	if (!port->dev[0])
		return;
	dev = find_dev(ledger, port->node, port->dev);
	if (!dev) {
		dev = xcalloc(1, sizeof(*dev));
		dev->key = dev_key(port->node, port->dev);
		HASH_ADD(hh, ledger->devs, key, sizeof(dev->key), dev);
	}
	copy_string(dev->owner.sw, sw->name, sizeof(dev->owner.sw));
	dev->owner.port = side == LEDGER_TAKE ? port->number : 0;
}

void ledger_post_routing(struct ledger *ledger, const struct vswitch *sw, enum ledger_side side)
{
	for (size_t i = 0; i < sw->path_count; i++) {
		const struct path *path = &sw->paths[i];

		if (!i || path->from != path[-1].from || path->to != path[-1].to)
			ledger->nodes[path->from].flows += side;
	}
	for (size_t i = 0; i < sw->reservation_count; i++) {
		const struct reservation *reservation = &sw->reservations[i];
		struct ledger_node *node = &ledger->nodes[LINK_NODE(reservation->link)];

		if (!node->reserved)
			node->reserved = xcalloc(WEFT_MAX_NODE_LINKS + 1, sizeof(*node->reserved));
		node->reserved[LINK_LABEL(reservation->link)] +=
			side * (int64_t)reservation_firm(sw, reservation);
		node->reservations += side;
	}
}

void ledger_post_switch(struct ledger *ledger, const struct vswitch *sw, enum ledger_side side)
{
	if (side == LEDGER_TAKE)
		setbit(ledger->vnis, sw->vni);
	else
		clrbit(ledger->vnis, sw->vni);
	for (size_t i = 0; i < sw->port_count; i++)
		ledger_post_port(ledger, sw, &sw->ports[i], side);
	ledger_post_routing(ledger, sw, side);
}

uint64_t ledger_reserved(const struct ledger *ledger, uint32_t link)
{
	const uint64_t *reserved = ledger->nodes[LINK_NODE(link)].reserved;

	return reserved ? reserved[LINK_LABEL(link)] : 0;
}

uint64_t *ledger_all_reserved(const struct ledger *ledger, const struct fabric *fabric)
{
	uint64_t *reserved = xcalloc(fabric->link_count, sizeof(*reserved));

	for (size_t i = 0; i < fabric->link_count; i++)
		reserved[i] = ledger_reserved(ledger, fabric->links[i]->id);
	return reserved;
}

uint32_t ledger_next_vni(const struct ledger *ledger, uint32_t last)
{
	do
		last = last % WEFT_MAX_VNI + 1;
	while (isset(ledger->vnis, last));
	return last;
}

int ledger_check_node(const struct ledger *ledger, const struct fabric *fabric, uint32_t id,
		      struct error *err)
{
	const struct ledger_node *node = &ledger->nodes[id];
	size_t links = fabric_link_index(fabric, LINK_ID(id + 1, 0)) -
		       fabric_link_index(fabric, LINK_ID(id, 0));

	if (METERS_PER_PORT * node->ports + node->reservations + links > WEFT_MAX_NODE_METERS)
		return error_set(
			err, WEFT_FAILED,
			"node %s would pass its limit of %u meters: two for each port, one for each link, and one for each switch on each link",
			fabric_node_name(fabric, id), WEFT_MAX_NODE_METERS);
	if (node->flows > WEFT_MAX_NODE_FLOWS)
		return error_set(
			err, WEFT_FAILED,
			"node %s would pass its limit of %u flows: one for each other node of each of its switches",
			fabric_node_name(fabric, id), WEFT_MAX_NODE_FLOWS);
	return 0;
}

int ledger_check_limits(const struct ledger *ledger, const struct fabric *fabric,
			const struct vswitch *sw, struct error *err)
{
	int ret = 0;

	for (size_t i = 0; !ret && i < sw->port_count; i++)
		ret = ledger_check_node(ledger, fabric, sw->ports[i].node, err);
	for (size_t i = 0; !ret && i < sw->reservation_count; i++)
		ret = ledger_check_node(ledger, fabric, LINK_NODE(sw->reservations[i].link), err);
	return ret;
}
