/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What each attribute is: the one table behind encoding, decoding, checking and printing. */
#ifndef API_ATTRIBUTE_H
#define API_ATTRIBUTE_H

#include <stddef.h>

#include "api/command.h"

#define RATE_UNLIMITED UINT64_MAX

enum attribute_kind {
	KIND_NONE,
	KIND_FLAG,
	KIND_NUMBER, /* u32 */
	KIND_CHOICE, /* u32, with a word for each value */
	KIND_TOGGLE, /* u32: 0 for off, 1 for on */
	KIND_SHARE, /* u32 */
	KIND_COUNTER, /* u64 */
	KIND_RATE, /* u64 */
	KIND_TEXT,
	KIND_MAC,
	KIND_ADDRESS, /* 4 or 16 bytes; a struct ip_address in a command */
	KIND_LIST, /* nest of strings */
	KIND_TALLY, /* nest of u64, with a word for each type */
	KIND_VLANS, /* struct vlan_set */
	KIND_MACS, /* nest; a struct mac_list in a command */
	KIND_PREFIX, /* an address, then a byte for the length */
	KIND_PREFIXES, /* nest; a struct prefix_list in a command */
};

/* The settings of a switch, or of a port: one structure, in a command and in the fabric. */
struct settings_group {
	size_t offset; /* in struct command */
	const void *defaults;
};

extern const struct settings_group settings_of_switch, settings_of_port;

struct attribute {
	const char *name; /* its key in JSON */
	enum attribute_kind kind;
	uint32_t step; /* a number is a multiple of this */
	size_t offset, size; /* in struct command; 0 if it has no field there */
	uint64_t min, max; /* in a request */
	const char *zero; /* the word for a number that may also be 0 */
	const char *const *choices; /* from 0 to max */
	const struct settings_group *group; /* if it is a setting */
};

struct keyword_text {
	char text[32];
};

extern const struct attribute attributes[__WEFT_A_COUNT];

#define for_each_setting(type, of)                                       \
	for (enum weft_attr type = 0; (type) < __WEFT_A_COUNT; (type)++) \
		if (attributes[type].group == (of))

/* Where a setting is, in its group's structure. */
static inline void *setting_in(const void *settings, enum weft_attr type)
{
	return (char *)settings + attributes[type].offset - attributes[type].group->offset;
}

bool setting_is_default(enum weft_attr type, const void *value);

/* Its name with dashes, as a command has it. */
struct keyword_text attribute_keyword(enum weft_attr type);

/* A message's attributes by type; NULL where absent. */
struct attribute_set {
	const struct nlattr *of[__WEFT_A_COUNT];
	unsigned int unknown; /* the type of one that the table lacks, or 0 */
};

/* Checks that each has the size and form of its kind, and comes once. */
int attributes_parse(const struct nlmsghdr *message, struct attribute_set *set, struct error *err);

/* The value of a u32 or u64 attribute that has been through attributes_parse(). */
uint64_t attribute_number(const struct nlattr *attr);
struct ip_address attribute_address(const struct nlattr *attr);
/* Puts nothing if there is no address. */
void attribute_put_address(struct nlmsghdr *message, enum weft_attr type,
			   const struct ip_address *address);

/* The word for a value of a KIND_CHOICE or KIND_TOGGLE; "unknown" if there is none. */
const char *attribute_word(enum weft_attr type, uint64_t value);
/* The value for such a word, in any letter case. */
int attribute_parse_word(enum weft_attr type, const char *word, uint32_t *value, struct error *err);

#endif
