/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* How the rows of an object are sorted and printed. */
#ifndef WEFT_VIEW_H
#define WEFT_VIEW_H

#include "api/attribute.h"
#include "weft/print.h"

#define VIEW_SORT_KEYS 3

struct column {
	const char *lead; /* as in print.h */
	const struct settings_group *settings; /* all of them, in place of an attribute */
	enum weft_attr attr;
	bool detail; /* in text, only with -d */
	bool if_on; /* a toggle that is a detail while it is off */
	bool always; /* shown as not known if the row lacks it */
};

struct view {
	const struct column *columns; /* to an empty one */
	enum weft_attr sort[VIEW_SORT_KEYS]; /* rows that tie keep their order */
};

/* Rows as they arrive. */
struct listing {
	const struct view *view;
	struct listed_row *rows;
	size_t count;
	bool malformed;
};

/* Prints into an open row. */
void view_print(const struct view *view, struct printer *out, const struct nlmsghdr *row);

/* A client_row_fn, whose context is the listing. */
void listing_add(const struct nlmsghdr *row, void *context);
void listing_print(struct listing *listing, struct printer *out, const char *key);
void listing_free(struct listing *listing);

#endif
