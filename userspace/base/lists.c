// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "base/lists.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/mac.h"
#include "base/units.h"
#include "base/util.h"

typedef int item_fn(const char *what, char *item, void *list, struct error *err);

static int parse_items(const char *what, const char *word, item_fn *take, void *list,
		       struct error *err)
{
	char *copy = xstrdup(word), *rest = copy;
	int ret = 0;

	while (!ret && rest) {
		char *item = strsep(&rest, ",");

		ret = *item ? take(what, item, list, err) :
			      error_set(
				      err, WEFT_BAD_INPUT,
				      "%s \"%.80s\" has an empty item; put one comma between items, and no space",
				      what, word);
	}
	free(copy);
	return ret;
}

__attribute__((format(printf, 2, 3))) static void add_item(struct list_text *out,
							   const char *format, ...)
{
	size_t used = strlen(out->text);
	va_list args;

	if (used)
		out->text[used++] = ',';
	va_start(args, format);
	vsnprintf(out->text + used, sizeof(out->text) - used, format, args);
	va_end(args);
}

static int take_vlans(const char *what, char *item, void *list, struct error *err)
{
	const char *from = strsep(&item, "-");
	struct vlan_set *set = list;
	uint32_t first = 0, last = 0;
	int ret = parse_number(what, from, 1, WEFT_MAX_VLAN, &first, err);

	ret = ret ?: parse_number(what, item ?: from, first, WEFT_MAX_VLAN, &last, err);
	for (uint32_t vlan = first; !ret && vlan <= last; vlan++)
		setbit(set->bits, vlan);
	return ret;
}

int vlan_set_parse(const char *what, const char *word, struct vlan_set *set, struct error *err)
{
	*set = (struct vlan_set){};
	if (!strcasecmp(word, "none"))
		return 0;
	return parse_items(what, strcasecmp(word, "all") ? word : "1-4094", take_vlans, set, err);
}

void vlan_set_format(const struct vlan_set *set, struct list_text *out)
{
	out->text[0] = '\0';
	for (uint32_t vlan = 1; vlan <= WEFT_MAX_VLAN; vlan++) {
		uint32_t first = vlan;

		if (isclr(set->bits, vlan))
			continue;
		while (vlan < WEFT_MAX_VLAN && isset(set->bits, vlan + 1))
			vlan++;
		if (first == vlan)
			add_item(out, "%u", vlan);
		else
			add_item(out, "%u-%u", first, vlan);
	}
	if (!out->text[0])
		add_item(out, "none");
}

static int refuse_longer(const char *what, const char *item, struct error *err)
{
	return error_set(err, WEFT_BAD_INPUT, "%s takes at most %u items; \"%.80s\" is one more",
			 what, WEFT_MAX_ALLOWED, item);
}

static int take_mac(const char *what, char *item, void *list, struct error *err)
{
	struct mac_list *macs = list;

	if (macs->count == WEFT_MAX_ALLOWED)
		return refuse_longer(what, item, err);
	return mac_parse(item, macs->macs[macs->count++], err);
}

int mac_list_parse(const char *what, const char *word, struct mac_list *list, struct error *err)
{
	*list = (struct mac_list){};
	return strcasecmp(word, "any") ? parse_items(what, word, take_mac, list, err) : 0;
}

void mac_list_format(const struct mac_list *list, struct list_text *out)
{
	copy_string(out->text, list->count ? "" : "any", sizeof(out->text));
	for (uint32_t i = 0; i < list->count; i++)
		add_item(out, "%s", mac_format(list->macs[i]).text);
}

int prefix_check(const char *what, const struct ip_prefix *prefix, struct error *err)
{
	size_t bits = ip_length(&prefix->address) * NBBY;
	struct ip_address network = prefix->address;

	if (prefix->length > bits)
		return error_set(err, WEFT_BAD_INPUT, "%s \"%s/%u\" is longer than its address",
				 what, ip_format(&network).text, prefix->length);
	for (size_t bit = prefix->length; bit < bits; bit++)
		network.bytes[bit / NBBY] &= ~(0x80 >> bit % NBBY);
	if (ip_equal(&network, &prefix->address))
		return 0;
	return error_set(err, WEFT_BAD_INPUT,
			 "%s \"%s/%u\" has bits beyond its length; write %s for one host, or %s/%u",
			 what, ip_format(&prefix->address).text, prefix->length,
			 ip_format(&prefix->address).text, ip_format(&network).text,
			 prefix->length);
}

static int take_prefix(const char *what, char *item, void *list, struct error *err)
{
	struct prefix_list *prefixes = list;
	struct ip_prefix *prefix;
	uint32_t length;
	int ret;

	if (prefixes->count == WEFT_MAX_ALLOWED)
		return refuse_longer(what, item, err);
	prefix = &prefixes->prefixes[prefixes->count++];
	ret = ip_parse(what, strsep(&item, "/"), &prefix->address, err);
	length = ip_length(&prefix->address) * NBBY;
	if (!ret && item)
		ret = parse_number("prefix length", item, 0, length, &length, err);
	prefix->length = length;
	return ret ?: prefix_check(what, prefix, err);
}

int prefix_list_parse(const char *what, const char *word, struct prefix_list *list,
		      struct error *err)
{
	*list = (struct prefix_list){};
	return strcasecmp(word, "any") ? parse_items(what, word, take_prefix, list, err) : 0;
}

void prefix_list_format(const struct prefix_list *list, struct list_text *out)
{
	copy_string(out->text, list->count ? "" : "any", sizeof(out->text));
	for (uint32_t i = 0; i < list->count; i++)
		add_item(out, "%s/%u", ip_format(&list->prefixes[i].address).text,
			 list->prefixes[i].length);
}
