/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* An attribute's value as a command holds it: to and from a word, and to and from a message. */
#ifndef API_VALUE_H
#define API_VALUE_H

#include "api/attribute.h"

/* Room for any setting. */
union setting_value {
	uint32_t number;
	struct vlan_set vlans;
	struct mac_list macs;
	struct prefix_list prefixes;
};

int value_parse(enum weft_attr type, const char *word, void *value, struct error *err);
/* Of a setting: the word that value_parse() reads back. */
void value_format(enum weft_attr type, const void *value, struct list_text *out);

void value_put(struct nlmsghdr *message, enum weft_attr type, const void *value);
/* Checks the range of an attribute that has been through attributes_parse(). */
int value_get(enum weft_attr type, const struct nlattr *attr, void *value, struct error *err);

#endif
