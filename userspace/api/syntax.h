/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Commands as words, on a command line or in a file. */
#ifndef API_SYNTAX_H
#define API_SYNTAX_H

#include "api/command.h"
#include "base/lines.h"

enum syntax_flags {
	SYNTAX_PLAN = 1, /* a port needs its node, which may be a label, and no dev */
};

/* Reads "OBJECT COMMAND ...". Leaves the line number at 0. */
int syntax_parse(int argc, char **argv, unsigned int flags, struct command *command,
		 struct error *err);

/* Reads each line as a change, with its number. On success the caller frees the commands. */
int syntax_parse_batch(const struct lines *lines, unsigned int flags, struct command **commands,
		       struct error *err);

/* The error for a first word that is no object, or one that this version lacks. */
int syntax_refuse_object(const char *word, struct error *err);

#endif
