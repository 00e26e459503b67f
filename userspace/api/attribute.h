/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What each attribute is: the one table behind encoding, decoding, checking and printing. */
#ifndef API_ATTRIBUTE_H
#define API_ATTRIBUTE_H

#include <stddef.h>

#include "api/command.h"

#define ATTR_BIT(name) (1ULL << WEFT_A_##name)
#define RATE_UNLIMITED UINT64_MAX

_Static_assert(__WEFT_A_COUNT <= 64, "a set of attributes fits in 64 bits");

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
};

struct attribute {
	const char *name; /* its keyword in a command, and its key in JSON */
	enum attribute_kind kind;
	size_t offset, size; /* in struct command; 0 if it has no field there */
	uint64_t min, max; /* in a request */
	const char *const *choices; /* from 0 to max */
};

extern const struct attribute attributes[__WEFT_A_COUNT];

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
