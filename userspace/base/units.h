/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Numbers, rates, times and names as people write them. Errors quote the word at fault. */
#ifndef BASE_UNITS_H
#define BASE_UNITS_H

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

struct rate_text {
	char text[32];
};

/* As for tc, in any letter case, from WEFT_MIN_RATE to WEFT_MAX_RATE. In bit/s. */
int parse_rate(const char *word, uint64_t *rate, struct error *err);
/* The shortest form that parse_rate() reads back exactly. */
struct rate_text format_rate(uint64_t rate);

/* `what` names the value in an error, such as "mtu". */
int parse_number(const char *what, const char *word, uint32_t min, uint32_t max, uint32_t *number,
		 struct error *err);
/* With its unit: s, ms, us or ns. */
int parse_time(const char *word, uint64_t *ns, struct error *err);
/* From 0 to 100, with or without the sign. */
int parse_percent(const char *word, uint32_t *per_million, struct error *err);

/* The bytes of the character at `text`; 0 for a control character, or what is not UTF-8. */
size_t printable_length(const char *text);

/* The name of a node, switch or tenant; and that of an interface. */
int check_name(const char *what, const char *name, struct error *err);
int check_dev(const char *name, struct error *err);

#endif
