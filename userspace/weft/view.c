// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weft/view.h"

#include <libmnl/libmnl.h>
#include <linux/if_ether.h>
#include <stdlib.h>
#include <string.h>

#include "api/value.h"
#include "base/mac.h"
#include "base/util.h"
#include "fabric/fabric.h"

struct listed_row {
	struct nlmsghdr *message;
	const struct nlattr *keys[VIEW_SORT_KEYS];
	size_t arrival;
};

static void print_toggle(struct printer *out, enum weft_attr type, bool on)
{
	char text[32];

	snprintf(text, sizeof(text), " %s %s", attributes[type].name, attribute_word(type, on));
	print_bool(out, attributes[type].name, on, text);
}

static void print_address(struct printer *out, const char *key, const char *lead,
			  struct ip_address address)
{
	print_string(out, key, lead, ip_format(&address).text);
}

static void print_list(struct printer *out, const struct column *column, const struct nlattr *nest)
{
	const char *separator = column->attr == WEFT_A_NODES ? " -> " : ",";
	const struct nlattr *item;

	print_group_open(out, attributes[column->attr].name, column->lead, '[');
	mnl_attr_for_each_nested(item, nest)
		print_string(out, NULL, out->has_member ? separator : "", mnl_attr_get_str(item));
	print_group_close(out, ']');
}

/* Text leaves out the reasons that never came up. */
static void print_tally(struct printer *out, const struct attribute *attribute,
			const struct nlattr *nest)
{
	const struct nlattr *item;
	char lead[32];

	snprintf(lead, sizeof(lead), " %s", attribute->name);
	print_group_open(out, attribute->name, lead, '{');
	mnl_attr_for_each_nested(item, nest) {
		unsigned int reason = mnl_attr_get_type(item);
		uint64_t count = mnl_attr_get_u64(item);
		char newer[sizeof("reason_65535")];

		if (!count && !out->json)
			continue;
		snprintf(newer, sizeof(newer), "reason_%u", reason);
		print_number(out,
			     reason && reason <= attribute->max ? attribute->choices[reason] :
								  newer,
			     NULL, count);
	}
	if (!out->json && !out->has_member)
		print_number(out, NULL, " ", 0);
	print_group_close(out, '}');
}

static void print_column(struct printer *out, const struct column *column,
			 const struct nlattr *attr)
{
	const char *key = attributes[column->attr].name, *lead = column->lead;

	switch (attributes[column->attr].kind) {
	case KIND_TEXT:
		print_string(out, key, lead, mnl_attr_get_str(attr));
		break;
	case KIND_CHOICE:
		print_string(out, key, lead, attribute_word(column->attr, attribute_number(attr)));
		break;
	case KIND_TOGGLE:
		print_toggle(out, column->attr, attribute_number(attr));
		break;
	case KIND_ADDRESS:
		print_address(out, key, lead, attribute_address(attr));
		break;
	case KIND_RATE:
		print_rate(out, key, lead, attribute_number(attr));
		break;
	case KIND_SHARE:
		print_share(out, key, lead, attribute_number(attr));
		break;
	case KIND_MAC:
		print_string(out, key, lead, mac_format(mnl_attr_get_payload(attr)).text);
		break;
	case KIND_LIST:
		print_list(out, column, attr);
		break;
	case KIND_TALLY:
		print_tally(out, &attributes[column->attr], attr);
		break;
	default:
		print_number(out, key, lead, attribute_number(attr));
	}
}

static void print_json_list(struct printer *out, enum weft_attr type,
			    const union setting_value *value)
{
	struct list_text items;

	print_group_open(out, attributes[type].name, NULL, '[');
	if (attributes[type].kind == KIND_VLANS) {
		for (uint32_t vlan = 1; vlan <= WEFT_MAX_VLAN; vlan++) {
			if (isset(value->vlans.bits, vlan))
				print_number(out, NULL, NULL, vlan);
		}
	} else if (!setting_is_default(type, value)) {
		value_format(type, value, &items);
		for (char *rest = items.text; rest;)
			print_string(out, NULL, NULL, strsep(&rest, ","));
	}
	print_group_close(out, ']');
}

/* Text has a setting in the words that would set it, and leaves out a default. */
static void print_setting(struct printer *out, enum weft_attr type, const struct nlattr *attr)
{
	const struct attribute *attribute = &attributes[type];
	union setting_value value;
	struct list_text word;
	struct error ignored;

	if (!attr || value_get(type, attr, &value, &ignored))
		return;
	if (!out->json) {
		if (setting_is_default(type, &value) && !out->details)
			return;
		value_format(type, &value, &word);
		print_string(out, attribute_keyword(type).text, NULL, word.text);
	} else if (attribute->kind != KIND_NUMBER && !attribute->choices) {
		print_json_list(out, type, &value);
	} else if (attribute->zero && !value.number) {
		print_string(out, attribute->name, NULL, NULL);
	} else {
		print_column(out, &(struct column){ .attr = type }, attr);
	}
}

void view_print(const struct view *view, struct printer *out, const struct nlmsghdr *row)
{
	bool everything = out->details || out->json;
	struct attribute_set set;
	struct error ignored;

	attributes_parse(row, &set, &ignored);
	for (const struct column *column = view->columns; column->attr || column->settings;
	     column++) {
		const struct nlattr *attr = set.of[column->attr];

		if (column->settings) {
			for_each_setting(type, column->settings)
				print_setting(out, type, set.of[type]);
		}
		if (column->detail && !everything)
			continue;
		if (attr && column->if_on && !attribute_number(attr) && !everything)
			continue;
		if (attr)
			print_column(out, column, attr);
		else if (column->always)
			print_string(out, attributes[column->attr].name, column->lead, NULL);
	}
}

void listing_add(const struct nlmsghdr *row, void *context)
{
	struct listing *listing = context;
	struct listed_row listed = { xmemdup(row, row->nlmsg_len), .arrival = listing->count };
	struct attribute_set set;
	struct error ignored;

	if (attributes_parse(listed.message, &set, &ignored))
		listing->malformed = true;
	for (size_t i = 0; i < VIEW_SORT_KEYS; i++)
		listed.keys[i] = set.of[listing->view->sort[i]];
	listing->rows = array_grow(listing->rows, listing->count, sizeof(listed));
	listing->rows[listing->count++] = listed;
}

static const char *list_end(const struct nlattr *nest, bool last)
{
	const struct nlattr *item;
	const char *text = "";

	mnl_attr_for_each_nested(item, nest) {
		text = mnl_attr_get_str(item);
		if (!last)
			break;
	}
	return text;
}

/* Names go as people count, n2 before n10; lists by their two ends; shares from the largest. */
static int order_keys(const struct nlattr *a, const struct nlattr *b)
{
	if (!a || !b)
		return !a - !b;
	switch (attributes[mnl_attr_get_type(a)].kind) {
	case KIND_TEXT:
		return strverscmp(mnl_attr_get_str(a), mnl_attr_get_str(b));
	case KIND_MAC:
	case KIND_ADDRESS:
		return ORDER(a->nla_len, b->nla_len) ?:
			       memcmp(mnl_attr_get_payload(a), mnl_attr_get_payload(b),
				      mnl_attr_get_payload_len(a));
	case KIND_LIST:
		return strverscmp(list_end(a, false), list_end(b, false)) ?:
			       strverscmp(list_end(a, true), list_end(b, true));
	case KIND_SHARE:
		return ORDER(attribute_number(b), attribute_number(a));
	default:
		return ORDER(attribute_number(a), attribute_number(b));
	}
}

static int order_rows(const void *left, const void *right)
{
	const struct listed_row *a = left, *b = right;
	int order = 0;

	for (size_t i = 0; !order && i < VIEW_SORT_KEYS; i++)
		order = order_keys(a->keys[i], b->keys[i]);
	return order ?: ORDER(a->arrival, b->arrival);
}

void listing_print(struct listing *listing, struct printer *out, const char *key)
{
	if (listing->count)
		qsort(listing->rows, listing->count, sizeof(*listing->rows), order_rows);
	print_rows_open(out, key);
	for (size_t i = 0; i < listing->count; i++) {
		print_row_open(out);
		view_print(listing->view, out, listing->rows[i].message);
		print_row_close(out);
	}
	print_rows_close(out);
}

void listing_free(struct listing *listing)
{
	for (size_t i = 0; i < listing->count; i++)
		free(listing->rows[i].message);
	free(listing->rows);
}
