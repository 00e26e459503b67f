// SPDX-License-Identifier: GPL-2.0 OR MIT
/* From objects to records. Enumerations keep their numbers in the netlink API. */
#include "fabric/records.h"

#include <errno.h>
#include <inttypes.h>
#include <jansson.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "api/value.h"
#include "base/mac.h"

struct writer {
	record_fn *emit;
	void *context;
};

static json_t *encode_fabric(const struct fabric *fabric)
{
	return json_pack("{s:i, s:o, s:i}", "format", RECORDS_FORMAT, "id",
			 json_sprintf("%016" PRIx64, fabric->id), "last_vni", fabric->last_vni);
}

/* Takes over both. A field that says nothing is left out, and readers take it for empty. */
static json_t *with(json_t *object, const char *field, json_t *value)
{
	if (json_is_false(value) || (json_is_integer(value) && !json_integer_value(value)) ||
	    (json_is_string(value) && !json_string_length(value)) ||
	    (json_is_object(value) && !json_object_size(value)) ||
	    (json_is_array(value) && !json_array_size(value))) {
		json_decref(value);
		return object;
	}
	if (!json_object_set_new(object, field, value))
		return object;
	json_decref(object);
	return NULL;
}

static json_t *encode_node(const struct node *node)
{
	json_t *record =
		json_pack("{s:s, s:s, s:I, s:i}", "name", node->name, "control", node->control,
			  "rules", (json_int_t)node->rules, "resequencer", node->resequencer);

	return with(record, "drain", json_boolean(node->drain));
}

static json_t *encode_link(const struct link *link)
{
	json_t *record =
		json_pack("{s:s, s:I, s:i, s:I, s:I, s:o, s:b, s:b, s:b, s:I}", "dev", link->dev,
			  "rate", (json_int_t)link->rate, "hook", link->hook, "peer",
			  (json_int_t)link->peer, "mtu", (json_int_t)link->mtu, "mac",
			  json_string(mac_format(link->mac).text), "carrier", link->carrier, "xdp",
			  link->xdp, "veth", link->veth, "delay_us", (json_int_t)link->delay_us);

	record = with(record, "silent", json_boolean(link->silent));
	record = with(record, "remote", json_string(ip_format(&link->remote).text));
	return with(record, "local", json_string(ip_format(&link->local).text));
}

/* Those that differ from their defaults, each as a command would give it. */
static json_t *encode_settings(const struct settings_group *group, const void *settings)
{
	json_t *object = json_object();
	struct list_text word;

	for_each_setting(type, group) {
		if (setting_is_default(type, setting_in(settings, type)))
			continue;
		value_format(type, setting_in(settings, type), &word);
		object = with(object, attributes[type].name, json_string(word.text));
	}
	return object;
}

static json_t *encode_port(const void *element)
{
	const struct port *port = element;
	json_t *item = json_pack("{s:i, s:i, s:s, s:I, s:I, s:i}", "number", port->number, "node",
				 port->node, "dev", port->dev, "in", (json_int_t)port->in, "out",
				 (json_int_t)port->out, "hook", port->hook);

	return with(item, "settings", encode_settings(&settings_of_port, &port->settings));
}

static json_t *encode_static(const void *element)
{
	const struct static_address *address = element;

	return json_pack("{s:i, s:s, s:i}", "vlan", address->vlan, "mac",
			 mac_format(address->mac).text, "port", address->port);
}

typedef json_t *encode_fn(const void *element);

static json_t *encode_array(const void *elements, size_t count, size_t size, encode_fn *encode)
{
	json_t *array = json_array();

	for (size_t i = 0; i < count; i++) {
		if (json_array_append_new(array, encode((const char *)elements + i * size))) {
			json_decref(array);
			return NULL;
		}
	}
	return array;
}

static json_t *encode_hop(const void *link)
{
	return json_integer(*(const uint32_t *)link);
}

static json_t *encode_path(const void *element)
{
	const struct path *path = element;
	json_t *item = json_pack(
		"{s:i, s:i, s:i, s:o}", "from", path->from, "to", path->to, "share", path->share,
		"links", encode_array(path->links, path->hops, sizeof(*path->links), encode_hop));

	return with(item, "failed", json_integer(path->failed));
}

static json_t *encode_paths(const struct path *paths, size_t count)
{
	return encode_array(paths, count, sizeof(*paths), encode_path);
}

static json_t *encode_reservation(const void *element)
{
	const struct reservation *reservation = element;
	json_t *item = json_pack("{s:i, s:I}", "link", reservation->link, "rate",
				 (json_int_t)reservation->rate);

	return with(item, "extra", json_integer((json_int_t)reservation->extra));
}

static json_t *encode_switch(const struct vswitch *sw)
{
	json_t *record =
		json_pack("{s:i, s:s, s:i, s:i, s:o, s:o, s:o}", "vni", sw->vni, "tenant",
			  sw->tenant, "mode", sw->mode, "ageing", sw->ageing, "ports",
			  encode_array(sw->ports, sw->port_count, sizeof(*sw->ports), encode_port),
			  "paths", encode_paths(sw->paths, sw->path_count), "reservations",
			  encode_array(sw->reservations, sw->reservation_count,
				       sizeof(*sw->reservations), encode_reservation));

	record = with(record, "settings", encode_settings(&settings_of_switch, &sw->settings));
	record = with(
		record, "statics",
		encode_array(sw->statics, sw->static_count, sizeof(*sw->statics), encode_static));
	record = with(record, "protect", json_boolean(sw->protect));
	record = with(record, "standbys", encode_paths(sw->standbys, sw->standby_count));
	record = with(record, "claimed", encode_paths(sw->claimed, sw->claimed_count));
	record = with(record, "degraded", json_boolean(sw->degraded));
	return with(record, "displaced", json_boolean(sw->displaced));
}

/* Takes over the value. json_null() deletes the key, and NULL is a failure to encode. */
__attribute__((format(printf, 3, 4))) static int put(const struct writer *writer, json_t *value,
						     const char *key_format, ...)
{
	char *text = json_is_object(value) ? json_dumps(value, JSON_COMPACT) : NULL;
	char key[sizeof("switch/") + WEFT_NAME_SIZE];
	int ret = -EINVAL;
	va_list args;

	va_start(args, key_format);
	vsnprintf(key, sizeof(key), key_format, args);
	va_end(args);
	if (text || json_is_null(value))
		ret = writer->emit(key, text, writer->context);
	free(text);
	json_decref(value);
	return ret;
}

static int diff_nodes(const struct writer *writer, const struct fabric *before,
		      const struct fabric *after)
{
	int ret = 0;

	for (uint32_t id = 1; !ret && id <= WEFT_MAX_NODES; id++) {
		const struct node *node = after->nodes[id];

		if (node != before->nodes[id])
			ret = put(writer, node ? encode_node(node) : json_null(), "node/%u", id);
	}
	return ret;
}

static int diff_links(const struct writer *writer, const struct fabric *before,
		      const struct fabric *after)
{
	int ret = 0;

	for (size_t i = 0; !ret && i < before->link_count; i++) {
		uint32_t id = before->links[i]->id;

		if (!fabric_find_link(after, id))
			ret = put(writer, json_null(), "link/%u/%u", LINK_NODE(id), LINK_LABEL(id));
	}
	for (size_t i = 0; !ret && i < after->link_count; i++) {
		const struct link *link = after->links[i];

		if (link != fabric_find_link(before, link->id))
			ret = put(writer, encode_link(link), "link/%u/%u", LINK_NODE(link->id),
				  LINK_LABEL(link->id));
	}
	return ret;
}

/* One pass over both sorted lists, as there may be many and few differ. */
static int diff_switches(const struct writer *writer, const struct fabric *before,
			 const struct fabric *after)
{
	size_t i = 0, j = 0;
	int ret = 0;

	while (!ret) {
		const struct vswitch *old = i < before->switch_count ? before->switches[i] : NULL;
		const struct vswitch *new = j < after->switch_count ? after->switches[j] : NULL;
		int order;

		if (!old && !new)
			break;
		if (!old || !new)
			order = old ? -1 : 1;
		else
			order = old == new ? 0 : strcmp(old->name, new->name);
		if (order < 0)
			ret = put(writer, json_null(), "switch/%s", old->name);
		else if (old != new)
			ret = put(writer, encode_switch(new), "switch/%s", new->name);
		i += order <= 0;
		j += order >= 0;
	}
	return ret;
}

int records_diff(const struct fabric *before, const struct fabric *after, record_fn *emit,
		 void *context)
{
	const struct writer writer = { emit, context };
	int ret = 0;

	if (before->id != after->id || before->last_vni != after->last_vni)
		ret = put(&writer, encode_fabric(after), "fabric");
	if (!ret)
		ret = diff_nodes(&writer, before, after);
	if (!ret)
		ret = diff_links(&writer, before, after);
	return ret ?: diff_switches(&writer, before, after);
}
