/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What the parts of the weft program share. */
#ifndef WEFT_CLI_H
#define WEFT_CLI_H

#include "weft/view.h"

struct cli {
	const char *netns; /* or NULL */
	bool stats;
	struct printer out;
	const char *file; /* that err.line counts in */
	struct error err; /* for main() to report */
};

/* A first word. */
struct object {
	const char *name;
	const char *help;
	/* argv[0] is the object's name. */
	int (*run)(struct cli *cli, const struct object *object, int argc, char **argv);
	struct view view;
};

extern const struct object node_object, link_object, switch_object, port_object, fdb_object,
	mdb_object, path_object, plan_object, lab_object, cleanup_object, version_object;

/* Writes an error or a warning to standard error. */
void cli_report(const struct cli *cli, const struct error *err);
/* Reads "KEYWORD VALUE" pairs. The keywords end with NULL; a value not given stays NULL. */
int cli_read_options(struct cli *cli, const struct object *object, int argc, char **argv,
		     const char *const *keywords, const char **values);
/* The changes in a file, with flags from enum syntax_flags. On success the caller frees them. */
int cli_read_batch(struct cli *cli, const char *path, unsigned int flags, struct command **commands,
		   size_t *count);

/* Moves this process to the namespace of -n, if that was given. */
int request_enter_netns(struct cli *cli);
/* Has weftd carry out one command, or a file of them as one transaction. */
int request_run(struct cli *cli, const struct object *object, int argc, char **argv);
int request_batch(struct cli *cli, const char *path);

#endif
