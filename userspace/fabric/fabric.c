// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "fabric/fabric.h"

#include <stdlib.h>
#include <string.h>

#include "base/util.h"

/* Every shared object starts with its count, which changes also where the rest is constant. */
static atomic_uint *refs_of(const void *object)
{
	return (atomic_uint *)object;
}

static void hold(const void *object)
{
	if (object)
		atomic_fetch_add(refs_of(object), 1);
}

static bool is_last_release(const void *object)
{
	return object && atomic_fetch_sub(refs_of(object), 1) == 1;
}

static void release(const void *object)
{
	if (is_last_release(object))
		free((void *)object);
}

void vswitch_free(const struct vswitch *sw)
{
	if (!is_last_release(sw))
		return;
	free(sw->ports);
	free(sw->statics);
	free(sw->paths);
	free(sw->reservations);
	free(sw->standbys);
	free(sw->claimed);
	free((void *)sw);
}

static bool is_exclusive(const void *object)
{
	return object && atomic_load(refs_of(object)) == 1;
}

/* A copy with a count of its own, or zeros if there is no original. */
static void *duplicate(const void *original, size_t size)
{
	const size_t skip = sizeof(atomic_uint);
	char *copy = xcalloc(1, size);

	if (original)
		memcpy(copy + skip, (const char *)original + skip, size - skip);
	atomic_init(refs_of(copy), 1);
	return copy;
}

static void *make_exclusive(const void *object, size_t size)
{
	void *copy;

	if (is_exclusive(object))
		return (void *)object;
	copy = duplicate(object, size);
	release(object);
	return copy;
}

struct fabric *fabric_new(void)
{
	return xcalloc(1, sizeof(struct fabric));
}

struct fabric *fabric_copy(const struct fabric *fabric)
{
	struct fabric *copy = xmemdup(fabric, sizeof(*fabric));

	copy->links = xmemdup(fabric->links, fabric->link_count * sizeof(*fabric->links));
	copy->switches =
		xmemdup(fabric->switches, fabric->switch_count * sizeof(*fabric->switches));
	for (size_t i = 0; i < ARRAY_SIZE(fabric->nodes); i++)
		hold(fabric->nodes[i]);
	for (size_t i = 0; i < fabric->link_count; i++)
		hold(fabric->links[i]);
	for (size_t i = 0; i < fabric->switch_count; i++)
		hold(fabric->switches[i]);
	return copy;
}

void fabric_free(struct fabric *fabric)
{
	if (!fabric)
		return;
	for (size_t i = 0; i < ARRAY_SIZE(fabric->nodes); i++)
		release(fabric->nodes[i]);
	for (size_t i = 0; i < fabric->link_count; i++)
		release(fabric->links[i]);
	for (size_t i = 0; i < fabric->switch_count; i++)
		vswitch_free(fabric->switches[i]);
	free(fabric->links);
	free(fabric->switches);
	free(fabric);
}

typedef int order_fn(const void *array, size_t index, const void *key);

/* Finds the key in a sorted array, or else the place where it belongs. */
static bool search(const void *array, size_t count, order_fn *order, const void *key, size_t *place)
{
	size_t low = 0, high = count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (order(array, middle, key) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	*place = low;
	return low < count && !order(array, low, key);
}

static int order_link(const void *array, size_t index, const void *key)
{
	const struct link *const *links = array;

	return ORDER(links[index]->id, *(const uint32_t *)key);
}

static int order_switch(const void *array, size_t index, const void *key)
{
	const struct vswitch *const *switches = array;

	return strcmp(switches[index]->name, key);
}

static int order_port(const void *array, size_t index, const void *key)
{
	const struct port *ports = array;

	return ORDER(ports[index].number, *(const uint32_t *)key);
}

static int order_static(const void *array, size_t index, const void *key)
{
	const struct static_address *address = (const struct static_address *)array + index,
				    *wanted = key;

	return ORDER(address->vlan, wanted->vlan) ?: memcmp(address->mac, wanted->mac, ETH_ALEN);
}

static bool search_static(const struct vswitch *sw, uint16_t vlan, const uint8_t *mac,
			  size_t *place)
{
	struct static_address key = { .vlan = vlan };

	memcpy(key.mac, mac, ETH_ALEN);
	return search(sw->statics, sw->static_count, order_static, &key, place);
}

/* Returns the array, with a new element of zeros at `place`. */
static void *open_gap(void *array, size_t *count, size_t size, size_t place)
{
	char *grown = xreallocarray(array, *count + 1, size);

	memmove(grown + (place + 1) * size, grown + place * size, (*count - place) * size);
	memset(grown + place * size, 0, size);
	++*count;
	return grown;
}

static void close_gap(void *array, size_t *count, size_t size, size_t place)
{
	char *gap = (char *)array + place * size;

	--*count;
	memmove(gap, gap + size, (*count - place) * size);
}

const struct node *fabric_find_node(const struct fabric *fabric, const char *name)
{
	for (size_t id = 1; id <= WEFT_MAX_NODES; id++) {
		if (fabric->nodes[id] && !strcmp(fabric->nodes[id]->name, name))
			return fabric->nodes[id];
	}
	return NULL;
}

const struct static_address *vswitch_find_static(const struct vswitch *sw, uint16_t vlan,
						 const uint8_t *mac)
{
	size_t place;

	return search_static(sw, vlan, mac, &place) ? &sw->statics[place] : NULL;
}

const char *fabric_node_name(const struct fabric *fabric, uint32_t id)
{
	return id <= WEFT_MAX_NODES && fabric->nodes[id] ? fabric->nodes[id]->name : "?";
}

size_t fabric_link_index(const struct fabric *fabric, uint32_t id)
{
	size_t place;

	search(fabric->links, fabric->link_count, order_link, &id, &place);
	return place;
}

const struct link *fabric_find_link(const struct fabric *fabric, uint32_t id)
{
	size_t place;

	if (!search(fabric->links, fabric->link_count, order_link, &id, &place))
		return NULL;
	return fabric->links[place];
}

const struct link *fabric_find_link_by_dev(const struct fabric *fabric, uint32_t node,
					   const char *dev)
{
	for_each_link_of(i, fabric, node) {
		if (!strcmp(fabric->links[i]->dev, dev))
			return fabric->links[i];
	}
	return NULL;
}

const struct vswitch *fabric_find_switch(const struct fabric *fabric, const char *name)
{
	size_t place;

	if (!search(fabric->switches, fabric->switch_count, order_switch, name, &place))
		return NULL;
	return fabric->switches[place];
}

const struct port *vswitch_find_port(const struct vswitch *sw, uint32_t number)
{
	size_t place;

	if (!search(sw->ports, sw->port_count, order_port, &number, &place))
		return NULL;
	return &sw->ports[place];
}

struct node *fabric_edit_node(struct fabric *fabric, uint32_t id)
{
	struct node *node = make_exclusive(fabric->nodes[id], sizeof(*node));

	node->id = id;
	fabric->nodes[id] = node;
	return node;
}

struct link *fabric_edit_link(struct fabric *fabric, uint32_t id)
{
	struct link *link;
	size_t place;

	if (!search(fabric->links, fabric->link_count, order_link, &id, &place))
		fabric->links =
			open_gap(fabric->links, &fabric->link_count, sizeof(*fabric->links), place);
	link = make_exclusive(fabric->links[place], sizeof(*link));
	link->id = id;
	fabric->links[place] = link;
	return link;
}

struct vswitch *vswitch_copy(const struct vswitch *original)
{
	struct vswitch *sw = duplicate(original, sizeof(*sw));

	if (!original)
		sw->settings = switch_defaults;
	sw->ports = xmemdup(sw->ports, sw->port_count * sizeof(*sw->ports));
	sw->statics = xmemdup(sw->statics, sw->static_count * sizeof(*sw->statics));
	sw->paths = xmemdup(sw->paths, sw->path_count * sizeof(*sw->paths));
	sw->reservations =
		xmemdup(sw->reservations, sw->reservation_count * sizeof(*sw->reservations));
	sw->standbys = xmemdup(sw->standbys, sw->standby_count * sizeof(*sw->standbys));
	sw->claimed = xmemdup(sw->claimed, sw->claimed_count * sizeof(*sw->claimed));
	return sw;
}

void fabric_replace_switch(struct fabric *fabric, const struct vswitch *sw)
{
	size_t place;

	search(fabric->switches, fabric->switch_count, order_switch, sw->name, &place);
	vswitch_free(fabric->switches[place]);
	fabric->switches[place] = sw;
}

struct vswitch *fabric_edit_switch(struct fabric *fabric, const char *name)
{
	struct vswitch *sw;
	size_t place;

	if (!search(fabric->switches, fabric->switch_count, order_switch, name, &place))
		fabric->switches = open_gap(fabric->switches, &fabric->switch_count,
					    sizeof(*fabric->switches), place);
	if (is_exclusive(fabric->switches[place]))
		return (struct vswitch *)fabric->switches[place];
	sw = vswitch_copy(fabric->switches[place]);
	copy_string(sw->name, name, sizeof(sw->name));
	vswitch_free(fabric->switches[place]);
	fabric->switches[place] = sw;
	return sw;
}

struct port *vswitch_edit_port(struct vswitch *sw, uint32_t number)
{
	size_t place;

	if (!search(sw->ports, sw->port_count, order_port, &number, &place)) {
		sw->ports = open_gap(sw->ports, &sw->port_count, sizeof(*sw->ports), place);
		sw->ports[place] = (struct port){ .number = number, .settings = port_defaults };
	}
	return &sw->ports[place];
}

struct static_address *vswitch_edit_static(struct vswitch *sw, uint16_t vlan, const uint8_t *mac)
{
	size_t place;

	if (!search_static(sw, vlan, mac, &place))
		sw->statics = open_gap(sw->statics, &sw->static_count, sizeof(*sw->statics), place);
	sw->statics[place].vlan = vlan;
	memcpy(sw->statics[place].mac, mac, ETH_ALEN);
	return &sw->statics[place];
}

static bool observations_differ(const struct link *a, const struct link *b)
{
	return a->peer != b->peer || a->mtu != b->mtu || a->delay_us != b->delay_us ||
	       memcmp(a->mac, b->mac, sizeof(a->mac)) != 0 || a->carrier != b->carrier ||
	       a->silent != b->silent || a->xdp != b->xdp || a->veth != b->veth;
}

bool fabric_observe(struct fabric *draft, const struct link *seen)
{
	const struct link *stored = fabric_find_link(draft, seen->id);
	struct link *link;

	if (!stored || strcmp(stored->dev, seen->dev) != 0 ||
	    !ip_equal(&stored->remote, &seen->remote) || !observations_differ(stored, seen))
		return false;
	link = fabric_edit_link(draft, seen->id);
	link->peer = seen->peer;
	link->mtu = seen->mtu;
	link->delay_us = seen->delay_us;
	memcpy(link->mac, seen->mac, sizeof(link->mac));
	link->carrier = seen->carrier;
	link->silent = seen->silent;
	link->xdp = seen->xdp;
	link->veth = seen->veth;
	return true;
}

void fabric_remove_node(struct fabric *fabric, uint32_t id)
{
	if (id > WEFT_MAX_NODES)
		return;
	release(fabric->nodes[id]);
	fabric->nodes[id] = NULL;
}

void fabric_remove_link(struct fabric *fabric, uint32_t id)
{
	size_t place;

	if (!search(fabric->links, fabric->link_count, order_link, &id, &place))
		return;
	release(fabric->links[place]);
	close_gap(fabric->links, &fabric->link_count, sizeof(*fabric->links), place);
}

void fabric_remove_switch(struct fabric *fabric, const char *name)
{
	size_t place;

	if (!search(fabric->switches, fabric->switch_count, order_switch, name, &place))
		return;
	vswitch_free(fabric->switches[place]);
	close_gap(fabric->switches, &fabric->switch_count, sizeof(*fabric->switches), place);
}

void vswitch_remove_port(struct vswitch *sw, uint32_t number)
{
	size_t place;

	if (search(sw->ports, sw->port_count, order_port, &number, &place))
		close_gap(sw->ports, &sw->port_count, sizeof(*sw->ports), place);
}

void vswitch_remove_static(struct vswitch *sw, uint16_t vlan, const uint8_t *mac)
{
	size_t place;

	if (search_static(sw, vlan, mac, &place))
		close_gap(sw->statics, &sw->static_count, sizeof(*sw->statics), place);
}
