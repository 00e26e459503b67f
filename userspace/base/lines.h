/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The one reader of batches and lab files: decodes them, drops comments and splits into words. */
#ifndef BASE_LINES_H
#define BASE_LINES_H

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

#define FILE_MAX_SIZE (256U << 20)

/* Has at least one word. Its number is that of its first line, if it goes on over several. */
struct line {
	uint32_t number;
	int argc;
	char **argv;
};

struct lines {
	struct line *line;
	size_t count;
	char *text; /* what the words point into */
	char **words; /* what each argv points into */
};

/* A file's bytes, or standard input's for "-", followed by a NUL. The caller frees them. */
int file_read(const char *path, char **data, size_t *size, struct error *err);

/*
 * Takes UTF-8, UTF-16 or UTF-32, with any line ends. As for `ip -b`, # starts a comment, a
 * backslash at the end of a line joins the next to it, and a word may be put in " or '.
 * After a failure there is nothing to free.
 */
int lines_parse(const char *data, size_t size, struct lines *lines, struct error *err);

/* Reads a whole file, or standard input for "-". After a failure there is nothing to free. */
int lines_read(const char *path, struct lines *lines, struct error *err);
void lines_free(struct lines *lines);

#endif
