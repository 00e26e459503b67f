// SPDX-License-Identifier: GPL-2.0 OR MIT
/* From records to objects. A record that fails a check leaves the fabric as it was. */
#include "fabric/records.h"

#include <jansson.h>
#include <netinet/ether.h>
#include <stdlib.h>
#include <string.h>

#include "api/value.h"
#include "base/mac.h"
#include "base/units.h"
#include "base/util.h"
#include "fabric/paths.h"

/* Keeps the first fault and reads on, so that a whole record needs one test. */
struct reader {
	const char *fault;
};

static void require(struct reader *reader, bool holds, const char *field)
{
	if (!holds && !reader->fault)
		reader->fault = field;
}

static uint64_t get_number(struct reader *reader, const json_t *object, const char *field,
			   json_int_t min, json_int_t max)
{
	const json_t *value = json_object_get(object, field);
	json_int_t number = json_integer_value(value);

	require(reader, json_is_integer(value) && number >= min && number <= max, field);
	return number;
}

static bool get_flag(struct reader *reader, const json_t *object, const char *field)
{
	const json_t *value = json_object_get(object, field);

	require(reader, json_is_boolean(value), field);
	return json_is_true(value);
}

/* For a field that is left out while it is false. */
static bool get_mark(struct reader *reader, const json_t *object, const char *field)
{
	return json_object_get(object, field) && get_flag(reader, object, field);
}

static void get_text(struct reader *reader, const json_t *object, const char *field, char *to,
		     size_t size)
{
	const char *text = json_string_value(json_object_get(object, field));

	require(reader, text && strlen(text) < size, field);
	copy_string(to, text ?: "", size);
}

static void get_name(struct reader *reader, const json_t *object, const char *field, char *to)
{
	struct error ignored;

	get_text(reader, object, field, to, WEFT_NAME_SIZE);
	require(reader, !check_name(field, to, &ignored), field);
}

static struct ip_address get_address(struct reader *reader, const json_t *object, const char *field)
{
	struct ip_address address = {};
	struct error ignored;
	struct ip_text word;

	if (!json_object_get(object, field))
		return address;
	get_text(reader, object, field, word.text, sizeof(word.text));
	require(reader, !word.text[0] || !ip_parse(field, word.text, &address, &ignored), field);
	return address;
}

static const json_t *get_array(struct reader *reader, const json_t *object, const char *field,
			       size_t max, size_t *count)
{
	const json_t *array = json_object_get(object, field);

	require(reader, json_is_array(array) && json_array_size(array) <= max, field);
	*count = MIN(json_array_size(array), max);
	return array;
}

static bool is_link_id(json_int_t id)
{
	return id > 0 && LINK_NODE(id) >= 1 && LINK_NODE(id) <= WEFT_MAX_NODES &&
	       LINK_LABEL(id) >= 1 && LINK_LABEL(id) <= WEFT_MAX_NODE_LINKS;
}

/* Reads a number of a key, which must end at `end`, and moves past both. */
static uint32_t get_key_number(struct reader *reader, const char **text, char end, uint32_t max)
{
	char *rest;
	unsigned long number = strtoul(*text, &rest, 10);

	require(reader, **text >= '1' && **text <= '9' && *rest == end && number <= max, "key");
	*text = rest + (*rest != '\0');
	return number;
}

static void apply_fabric(struct reader *reader, struct fabric *fabric, const json_t *record)
{
	char id[17] = "0";
	uint32_t last_vni = 0;

	if (record) {
		get_number(reader, record, "format", 1, RECORDS_FORMAT);
		get_text(reader, record, "id", id, sizeof(id));
		require(reader, strspn(id, "0123456789abcdef") == sizeof(id) - 1, "id");
		last_vni = get_number(reader, record, "last_vni", 0, WEFT_MAX_VNI);
	}
	if (reader->fault)
		return;
	fabric->id = strtoull(id, NULL, 16);
	fabric->last_vni = last_vni;
}

static void apply_node(struct reader *reader, struct fabric *fabric, const char *key,
		       const json_t *record)
{
	struct node node = { .refs = 1, .id = get_key_number(reader, &key, '\0', WEFT_MAX_NODES) };

	if (record) {
		get_name(reader, record, "name", node.name);
		get_text(reader, record, "control", node.control, sizeof(node.control));
		node.rules = get_number(reader, record, "rules", 0, UINT32_MAX);
		node.resequencer =
			get_number(reader, record, "resequencer", 0, WEFT_RESEQUENCER_KERNEL);
		node.drain = get_mark(reader, record, "drain");
	}
	if (reader->fault)
		return;
	if (record)
		*fabric_edit_node(fabric, node.id) = node;
	else
		fabric_remove_node(fabric, node.id);
}

static void read_link(struct reader *reader, const json_t *record, struct link *link)
{
	char mac[sizeof("00:00:00:00:00:00")];
	struct ether_addr address = {};

	get_text(reader, record, "dev", link->dev, sizeof(link->dev));
	require(reader, link->dev[0], "dev");
	link->rate = get_number(reader, record, "rate", WEFT_MIN_RATE, WEFT_MAX_RATE);
	link->hook = get_number(reader, record, "hook", 0, WEFT_HOOK_TC);
	link->remote = get_address(reader, record, "remote");
	link->local = get_address(reader, record, "local");
	require(reader, !link->local.family || link->local.family == link->remote.family, "local");
	link->peer = get_number(reader, record, "peer", 0, UINT32_MAX);
	require(reader, !link->peer || is_link_id(link->peer), "peer");
	link->mtu = get_number(reader, record, "mtu", 0, UINT32_MAX);
	get_text(reader, record, "mac", mac, sizeof(mac));
	require(reader, ether_aton_r(mac, &address), "mac");
	memcpy(link->mac, &address, sizeof(link->mac));
	link->delay_us = get_number(reader, record, "delay_us", 0, UINT32_MAX);
	link->carrier = get_flag(reader, record, "carrier");
	link->silent = get_mark(reader, record, "silent");
	link->xdp = get_flag(reader, record, "xdp");
	link->veth = get_flag(reader, record, "veth");
}

static void apply_link(struct reader *reader, struct fabric *fabric, const char *key,
		       const json_t *record)
{
	uint32_t node = get_key_number(reader, &key, '/', WEFT_MAX_NODES);
	uint32_t label = get_key_number(reader, &key, '\0', WEFT_MAX_NODE_LINKS);
	struct link link = { .refs = 1, .id = LINK_ID(node, label) };

	if (record)
		read_link(reader, record, &link);
	if (reader->fault)
		return;
	if (record)
		*fabric_edit_link(fabric, link.id) = link;
	else
		fabric_remove_link(fabric, link.id);
}

static void read_settings(struct reader *reader, const json_t *record,
			  const struct settings_group *group, void *settings)
{
	const json_t *object = json_object_get(record, "settings");
	struct error ignored;

	if (!object)
		return;
	require(reader, json_is_object(object), "settings");
	for_each_setting(type, group) {
		const json_t *word = json_object_get(object, attributes[type].name);

		require(reader,
			!word || !value_parse(type, json_string_value(word) ?: "",
					      setting_in(settings, type), &ignored),
			attributes[type].name);
	}
}

static void read_statics(struct reader *reader, const json_t *record, struct vswitch *sw)
{
	size_t count;
	const json_t *array =
		get_array(reader, record, "statics", WEFT_MAX_STATIC_ADDRESSES, &count);

	for (size_t i = 0; i < count; i++) {
		const json_t *item = json_array_get(array, i);
		uint16_t vlan = get_number(reader, item, "vlan", 0, WEFT_MAX_VLAN);
		uint32_t port = get_number(reader, item, "port", 1, WEFT_MAX_PORT_NUMBER);
		uint8_t mac[ETH_ALEN] = {};
		struct error ignored;
		struct mac_text word;

		get_text(reader, item, "mac", word.text, sizeof(word.text));
		require(reader, !mac_parse(word.text, mac, &ignored), "mac");
		require(reader, vswitch_find_port(sw, port), "port");
		vswitch_edit_static(sw, vlan, mac)->port = port;
	}
}

static void read_ports(struct reader *reader, const json_t *record, struct vswitch *sw)
{
	const json_t *array =
		get_array(reader, record, "ports", WEFT_MAX_SWITCH_PORTS, &sw->port_count);

	sw->ports = xcalloc(sw->port_count, sizeof(*sw->ports));
	for (size_t i = 0; i < sw->port_count; i++) {
		const json_t *item = json_array_get(array, i);
		struct port *port = &sw->ports[i];

		port->number = get_number(reader, item, "number", i ? port[-1].number + 1 : 1,
					  WEFT_MAX_PORT_NUMBER);
		port->node = get_number(reader, item, "node", 1, WEFT_MAX_NODES);
		get_text(reader, item, "dev", port->dev, sizeof(port->dev));
		port->in = get_number(reader, item, "in", WEFT_MIN_RATE, WEFT_MAX_RATE);
		port->out = get_number(reader, item, "out", WEFT_MIN_RATE, WEFT_MAX_RATE);
		port->hook = get_number(reader, item, "hook", 0, WEFT_HOOK_TC);
		port->settings = port_defaults;
		read_settings(reader, item, &settings_of_port, &port->settings);
	}
}

static void read_path(struct reader *reader, const json_t *item, struct path *path)
{
	size_t hops;
	const json_t *links = get_array(reader, item, "links", WEFT_MAX_HOPS, &hops);

	path->from = get_number(reader, item, "from", 1, WEFT_MAX_NODES);
	path->to = get_number(reader, item, "to", 1, WEFT_MAX_NODES);
	path->share = get_number(reader, item, "share", 1, WEFT_SHARE_WHOLE);
	path->hops = hops;
	for (size_t hop = 0; hop < hops; hop++) {
		json_int_t id = json_integer_value(json_array_get(links, hop));

		require(reader, is_link_id(id), "links");
		path->links[hop] = id;
	}
	require(reader, LINK_NODE(path->links[0]) == path->from, "links");
	require(reader, path->from != path->to, "to");
}

/* The paths of one pair of nodes stand together, and their shares make a whole. */
static void check_pairs(struct reader *reader, const char *field, const struct path *paths,
			size_t path_count)
{
	uint32_t shares = 0, count = 0;

	for (size_t i = 0; i < path_count; i++) {
		int order = i + 1 < path_count ? paths_order(&paths[i], &paths[i + 1]) : -1;

		shares += paths[i].share;
		count++;
		require(reader, order <= 0 && count <= WEFT_MAX_PATHS, field);
		if (order) {
			require(reader, shares == WEFT_SHARE_WHOLE, "share");
			shares = count = 0;
		}
	}
}

static struct path *read_paths(struct reader *reader, const json_t *record, const char *field,
			       size_t *count)
{
	const json_t *array = get_array(reader, record, field, SIZE_MAX, count);
	struct path *paths = xcalloc(*count, sizeof(*paths));

	for (size_t i = 0; i < *count; i++) {
		const json_t *item = json_array_get(array, i);

		read_path(reader, item, &paths[i]);
		if (strcmp(field, "standbys") != 0)
			continue;
		paths[i].failed = get_number(reader, item, "failed", 1, UINT32_MAX);
		require(reader, is_link_id(paths[i].failed), "failed");
	}
	check_pairs(reader, field, paths, *count);
	return paths;
}

static void read_routing(struct reader *reader, const json_t *record, struct vswitch *sw)
{
	const json_t *reservations =
		get_array(reader, record, "reservations", SIZE_MAX, &sw->reservation_count);

	sw->paths = read_paths(reader, record, "paths", &sw->path_count);
	if (json_object_get(record, "standbys"))
		sw->standbys = read_paths(reader, record, "standbys", &sw->standby_count);
	if (json_object_get(record, "claimed"))
		sw->claimed = read_paths(reader, record, "claimed", &sw->claimed_count);
	require(reader, sw->claimed_count || !sw->degraded, "degraded");

	sw->reservations = xcalloc(sw->reservation_count, sizeof(*sw->reservations));
	for (size_t i = 0; i < sw->reservation_count; i++) {
		const json_t *item = json_array_get(reservations, i);
		struct reservation *reservation = &sw->reservations[i];

		reservation->link = get_number(reader, item, "link",
					       i ? reservation[-1].link + 1 : 1, UINT32_MAX);
		require(reader, is_link_id(reservation->link), "link");
		reservation->rate = get_number(reader, item, "rate", 1, WEFT_MAX_RATE);
		if (json_object_get(item, "extra"))
			reservation->extra =
				get_number(reader, item, "extra", 0, (json_int_t)reservation->rate);
	}
}

static void apply_switch(struct reader *reader, struct fabric *fabric, const char *name,
			 const json_t *record)
{
	struct vswitch sw = { .refs = 1, .settings = switch_defaults };
	struct error ignored;

	require(reader, !check_name("switch", name, &ignored), "key");
	copy_string(sw.name, name, sizeof(sw.name));
	if (record) {
		sw.vni = get_number(reader, record, "vni", 1, WEFT_MAX_VNI);
		get_name(reader, record, "tenant", sw.tenant);
		sw.mode = get_number(reader, record, "mode", 0, WEFT_MODE_POF);
		sw.ageing = get_number(reader, record, "ageing", 0, WEFT_MAX_AGEING);
		sw.protect = get_mark(reader, record, "protect");
		sw.degraded = get_mark(reader, record, "degraded");
		sw.displaced = get_mark(reader, record, "displaced");
		read_settings(reader, record, &settings_of_switch, &sw.settings);
		read_ports(reader, record, &sw);
		if (json_object_get(record, "statics"))
			read_statics(reader, record, &sw);
		read_routing(reader, record, &sw);
	}
	if (!reader->fault && record) {
		struct vswitch *stored = fabric_edit_switch(fabric, name), old = *stored;

		*stored = sw;
		sw = old;
	} else if (!reader->fault) {
		fabric_remove_switch(fabric, name);
	}
	free(sw.ports);
	free(sw.statics);
	free(sw.paths);
	free(sw.reservations);
	free(sw.standbys);
	free(sw.claimed);
}

static bool skip_prefix(const char **text, const char *prefix)
{
	if (strncmp(*text, prefix, strlen(prefix)) != 0)
		return false;
	*text += strlen(prefix);
	return true;
}

int records_apply(struct fabric *fabric, const char *key, const char *value, struct error *err)
{
	json_t *record = value ? json_loads(value, JSON_REJECT_DUPLICATES, NULL) : NULL;
	struct reader reader = {};
	const char *rest = key;

	require(&reader, !value || json_is_object(record), "JSON");
	if (!strcmp(key, "fabric"))
		apply_fabric(&reader, fabric, record);
	else if (skip_prefix(&rest, "node/"))
		apply_node(&reader, fabric, rest, record);
	else if (skip_prefix(&rest, "link/"))
		apply_link(&reader, fabric, rest, record);
	else if (skip_prefix(&rest, "switch/"))
		apply_switch(&reader, fabric, rest, record);
	else
		reader.fault = NULL;
	json_decref(record);
	if (!reader.fault)
		return 0;
	return error_set(err, WEFT_FAILED,
			 "the store's record \"%.80s\" is damaged, or from a newer version: bad %s",
			 key, reader.fault);
}

/* These two return what is missing, or NULL. */
static const char *find_missing_on(const struct fabric *fabric, const struct path *paths,
				   size_t count)
{
	for (const struct path *path = paths; path && path < paths + count; path++) {
		if (!fabric->nodes[path->to])
			return "the last node of a path";
		for (uint32_t hop = 0; hop < path->hops; hop++) {
			if (!fabric_find_link(fabric, path->links[hop]))
				return "a link of a path";
		}
	}
	return NULL;
}

static const char *find_missing(const struct fabric *fabric, const struct vswitch *sw)
{
	for (size_t i = 0; i < sw->port_count; i++) {
		if (!fabric->nodes[sw->ports[i].node])
			return "the node of a port";
	}
	for (size_t i = 0; i < sw->reservation_count; i++) {
		if (!fabric_find_link(fabric, sw->reservations[i].link))
			return "a reserved link";
	}
	return find_missing_on(fabric, sw->paths, sw->path_count)		?:
		       find_missing_on(fabric, sw->standbys, sw->standby_count) ?:
		       find_missing_on(fabric, sw->claimed, sw->claimed_count);
}

/* A link's peer is only what its node last heard, so that one may be gone. */
int records_check(const struct fabric *fabric, struct error *err)
{
	for (size_t i = 0; i < fabric->link_count; i++) {
		uint32_t id = fabric->links[i]->id;

		if (!fabric->nodes[LINK_NODE(id)])
			return error_set(err, WEFT_FAILED,
					 "the store is damaged: link/%u/%u has no node",
					 LINK_NODE(id), LINK_LABEL(id));
	}
	for (size_t i = 0; i < fabric->switch_count; i++) {
		const char *missing = find_missing(fabric, fabric->switches[i]);

		if (missing)
			return error_set(err, WEFT_FAILED,
					 "the store is damaged: switch/%s lacks %s",
					 fabric->switches[i]->name, missing);
	}
	return 0;
}
