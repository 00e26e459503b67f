/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The one reader of batches and lab files: decodes them, drops comments and splits into words. */
#ifndef BASE_LINES_H
#define BASE_LINES_H

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

/* Has at least one word. */
struct line {
	uint32_t number;
	int argc;
	char **argv;
};

struct lines {
	struct line *line;
	size_t count;
	char *text; /* what the words point into */
};

/* Reads a whole file, or standard input for "-". After a failure there is nothing to free. */
int lines_read(const char *path, struct lines *lines, struct error *err);
void lines_free(struct lines *lines);

#endif
