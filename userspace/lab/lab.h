/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A whole fabric in network namespaces on one machine. */
#ifndef LAB_LAB_H
#define LAB_LAB_H

#include <stddef.h>

#include "base/error.h"
#include <weft/limits.h>

struct lab_summary {
	char name[WEFT_NAME_SIZE];
	uint32_t nodes, hosts, links;
	enum weft_hook hook;
	/* Up; degraded if a process or namespace is missing; unknown while it comes or goes. */
	enum weft_state state;
};

struct lab_options {
	const char *name; /* or NULL for the file's base name */
	enum weft_hook hook;
	const char *resequencer, *probe; /* for weftd's options of these names, or NULL */
};

/* On success, a text in `err` is a warning. */
int lab_up(const char *path, const struct lab_options *options, struct error *err);
int lab_down(const char *name, struct error *err);
/* Sorted by name. The caller frees the array. */
int lab_list(struct lab_summary **labs, size_t *count, struct error *err);

#endif
