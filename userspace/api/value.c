// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "api/value.h"

#include <inttypes.h>
#include <libmnl/libmnl.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "base/mac.h"
#include "base/units.h"
#include "base/util.h"

static int check_text(enum weft_attr type, const char *text, struct error *err)
{
	return type == WEFT_A_DEV ? check_dev(text, err) :
				    check_name(attributes[type].name, text, err);
}

static int check_number(enum weft_attr type, uint64_t number, struct error *err)
{
	const struct attribute *attribute = &attributes[type];

	if (attribute->zero && !number)
		return 0;
	if (number < attribute->min || number > attribute->max)
		return error_set(err, WEFT_BAD_INPUT,
				 "%s %" PRIu64 " is not between %" PRIu64 " and %" PRIu64,
				 attribute->name, number, attribute->min, attribute->max);
	if (attribute->step && number % attribute->step)
		return error_set(err, WEFT_BAD_INPUT, "%s \"%" PRIu64 "\" is not a multiple of %u",
				 attribute->name, number, attribute->step);
	return 0;
}

static int parse_in_range(enum weft_attr type, const char *word, uint32_t *number,
			  struct error *err)
{
	const struct attribute *attribute = &attributes[type];
	size_t used;
	int ret;

	*number = 0;
	if (attribute->zero && !strcasecmp(word, attribute->zero))
		return 0;
	ret = parse_number(attribute_keyword(type).text, word, attribute->min, attribute->max,
			   number, err);
	if (!ret)
		return check_number(type, *number, err);
	used = strlen(err->text);
	if (attribute->zero)
		snprintf(err->text + used, sizeof(err->text) - used, ", or \"%s\"",
			 attribute->zero);
	return ret;
}

int value_parse(enum weft_attr type, const char *word, void *value, struct error *err)
{
	const struct keyword_text keyword = attribute_keyword(type);

	switch (attributes[type].kind) {
	case KIND_TEXT:
		copy_string(value, word, attributes[type].size);
		return check_text(type, word, err);
	case KIND_RATE:
		return parse_rate(word, value, err);
	case KIND_MAC:
		return mac_parse(word, value, err);
	case KIND_ADDRESS:
		return ip_parse(keyword.text, word, value, err);
	case KIND_CHOICE:
	case KIND_TOGGLE:
		return attribute_parse_word(type, word, value, err);
	case KIND_VLANS:
		return vlan_set_parse(keyword.text, word, value, err);
	case KIND_MACS:
		return mac_list_parse(keyword.text, word, value, err);
	case KIND_PREFIXES:
		return prefix_list_parse(keyword.text, word, value, err);
	default:
		return parse_in_range(type, word, value, err);
	}
}

void value_format(enum weft_attr type, const void *value, struct list_text *out)
{
	const struct attribute *attribute = &attributes[type];
	const uint32_t *number = value;

	if (attribute->kind == KIND_VLANS)
		vlan_set_format(value, out);
	else if (attribute->kind == KIND_MACS)
		mac_list_format(value, out);
	else if (attribute->kind == KIND_PREFIXES)
		prefix_list_format(value, out);
	else if (attribute->choices)
		copy_string(out->text, attribute_word(type, *number), sizeof(out->text));
	else if (attribute->zero && !*number)
		copy_string(out->text, attribute->zero, sizeof(out->text));
	else
		snprintf(out->text, sizeof(out->text), "%u", *number);
}

static void put_macs(struct nlmsghdr *message, enum weft_attr type, const struct mac_list *list)
{
	struct nlattr *nest = mnl_attr_nest_start(message, type);

	for (uint32_t i = 0; i < list->count; i++)
		mnl_attr_put(message, WEFT_A_MAC, ETH_ALEN, list->macs[i]);
	mnl_attr_nest_end(message, nest);
}

static void put_prefixes(struct nlmsghdr *message, enum weft_attr type,
			 const struct prefix_list *list)
{
	struct nlattr *nest = mnl_attr_nest_start(message, type);

	for (uint32_t i = 0; i < list->count; i++) {
		const struct ip_prefix *prefix = &list->prefixes[i];
		size_t size = ip_length(&prefix->address);
		uint8_t bytes[sizeof(prefix->address.bytes) + 1];

		memcpy(bytes, prefix->address.bytes, size);
		bytes[size] = prefix->length;
		mnl_attr_put(message, type, size + 1, bytes);
	}
	mnl_attr_nest_end(message, nest);
}

void value_put(struct nlmsghdr *message, enum weft_attr type, const void *value)
{
	switch (attributes[type].kind) {
	case KIND_TEXT:
		return mnl_attr_put_strz(message, type, value);
	case KIND_ADDRESS:
		return attribute_put_address(message, type, value);
	case KIND_MACS:
		return put_macs(message, type, value);
	case KIND_PREFIXES:
		return put_prefixes(message, type, value);
	default:
		return mnl_attr_put(message, type, attributes[type].size, value);
	}
}

static int get_vlans(const struct nlattr *attr, struct vlan_set *set, struct error *err)
{
	memcpy(set, mnl_attr_get_payload(attr), sizeof(*set));
	if (isset(set->bits, 0) || isset(set->bits, WEFT_MAX_VLAN + 1))
		return error_set(err, WEFT_BAD_INPUT, "a trunk's VLANs are from 1 to %u",
				 WEFT_MAX_VLAN);
	return 0;
}

static int refuse_longer(enum weft_attr type, struct error *err)
{
	return error_set(err, WEFT_BAD_INPUT, "%s takes at most %u items", attributes[type].name,
			 WEFT_MAX_ALLOWED);
}

static int get_macs(enum weft_attr type, const struct nlattr *nest, struct mac_list *list,
		    struct error *err)
{
	const struct nlattr *item;

	*list = (struct mac_list){};
	mnl_attr_for_each_nested(item, nest) {
		int ret = list->count == WEFT_MAX_ALLOWED ?
				  refuse_longer(type, err) :
				  mac_check(mnl_attr_get_payload(item), err);

		if (ret)
			return ret;
		memcpy(list->macs[list->count++], mnl_attr_get_payload(item), ETH_ALEN);
	}
	return 0;
}

static int get_prefixes(enum weft_attr type, const struct nlattr *nest, struct prefix_list *list,
			struct error *err)
{
	const struct nlattr *item;

	*list = (struct prefix_list){};
	mnl_attr_for_each_nested(item, nest) {
		const uint8_t *bytes = mnl_attr_get_payload(item);
		size_t size = mnl_attr_get_payload_len(item) - 1;
		const struct ip_prefix prefix = { ip_from_bytes(bytes, size), bytes[size] };
		int ret = list->count == WEFT_MAX_ALLOWED ?
				  refuse_longer(type, err) :
				  prefix_check(attributes[type].name, &prefix, err);

		if (ret)
			return ret;
		list->prefixes[list->count++] = prefix;
	}
	return 0;
}

int value_get(enum weft_attr type, const struct nlattr *attr, void *value, struct error *err)
{
	int ret;

	switch (attributes[type].kind) {
	case KIND_FLAG:
		return 0;
	case KIND_ADDRESS:
		*(struct ip_address *)value = attribute_address(attr);
		return 0;
	case KIND_VLANS:
		return get_vlans(attr, value, err);
	case KIND_MACS:
		return get_macs(type, attr, value, err);
	case KIND_PREFIXES:
		return get_prefixes(type, attr, value, err);
	case KIND_TEXT:
		ret = check_text(type, mnl_attr_get_str(attr), err);
		break;
	case KIND_MAC:
		ret = mac_check(mnl_attr_get_payload(attr), err);
		break;
	default:
		ret = check_number(type, attribute_number(attr), err);
	}
	if (!ret)
		memcpy(value, mnl_attr_get_payload(attr), mnl_attr_get_payload_len(attr));
	return ret;
}
