/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The one way to standard output for results. Each call carries a JSON key and a text form, so the
 * two cannot drift. In text a row is a line, and `lead` stands before a value; NULL means the key.
 */
#ifndef WEFT_PRINT_H
#define WEFT_PRINT_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

struct printer {
	bool json, pretty, details;

	unsigned int depth; /* of open brackets */
	bool has_member; /* the innermost bracket is not empty */
	bool in_line; /* text: the line is not empty */
};

/* A list of rows: the whole output if the key is NULL, else a part of a row. */
void print_rows_open(struct printer *out, const char *key);
void print_rows_close(struct printer *out);
void print_row_open(struct printer *out);
void print_row_close(struct printer *out);

/* Values inside a row, with keys ('{') or without ('['). */
void print_group_open(struct printer *out, const char *key, const char *lead, char bracket);
void print_group_close(struct printer *out, char bracket);

/* A value of NULL is one that is not known. */
void print_string(struct printer *out, const char *key, const char *lead, const char *value);
void print_number(struct printer *out, const char *key, const char *lead, uint64_t value);
void print_rate(struct printer *out, const char *key, const char *lead, uint64_t rate);
void print_share(struct printer *out, const char *key, const char *lead, uint32_t share);
void print_bool(struct printer *out, const char *key, bool value, const char *text);

/* Spells out what a terminal would act on, or could not show. */
void print_escaped(FILE *file, const char *text);

#endif
