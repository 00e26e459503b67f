/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A lab's processes. They are known by their namespace, whoever started them. */
#ifndef LAB_PROCESS_H
#define LAB_PROCESS_H

#include <sys/types.h>

#include "lab/state.h"

struct process {
	pid_t pid;
	struct state_path log;
};

/*
 * Starts the program argv[0], which lies beside the running one, in a session of its own. Its
 * output goes to process->log, but its standard output to `output` if that is not negative.
 */
int process_start(struct process *process, int netns, const char *const *argv, int output,
		  struct error *err);
bool process_has_ended(const struct process *process);
/* Sets the error to `what` and the last line of the log. */
int process_blame(const struct process *process, const char *what, struct error *err);

/* Whether each node has its weftd, and the wires their weft-wire. */
bool process_all_present(const struct state *state);
/* Returns once none is left. Spares only the caller. */
int process_end_all(const struct state *state, struct error *err);

#endif
