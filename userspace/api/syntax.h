/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Commands as words, on a command line or in a file. */
#ifndef API_SYNTAX_H
#define API_SYNTAX_H

#include "api/command.h"

enum syntax_flags {
	SYNTAX_PLAN = 1, /* a port needs its node, and no dev */
};

/* Reads "OBJECT COMMAND ...". Leaves the line number at 0. */
int syntax_parse(int argc, char **argv, unsigned int flags, struct command *command,
		 struct error *err);

#endif
