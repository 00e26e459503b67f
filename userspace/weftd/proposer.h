/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Makes a draft from the store's present fabric and commits it by compare and swap, in a thread of
 * its own. If another writer is first, it starts again from what that one wrote.
 */
#ifndef WEFTD_PROPOSER_H
#define WEFTD_PROPOSER_H

#include "weftd/daemon.h"

#define NOTHING_TO_PROPOSE 1

struct proposer;

struct proposal {
	struct error failure; /* WEFT_DONE if there was none */
	bool unreachable; /* the failure is that of a store which cannot be had */
	bool in_doubt; /* in spite of the failure, the draft may have been committed */
	const struct fabric *base, *draft; /* NULL unless the draft was committed */
	uint64_t revision; /* the first that holds all that was wanted */
};

/* Runs in the thread, perhaps many times. Gives 0, NOTHING_TO_PROPOSE or a negative errno. */
typedef int proposer_draft_fn(const struct fabric *base, struct fabric *draft, void *context,
			      struct error *err);
/* Runs in the event loop, and may start the next. The proposal does not outlast it. */
typedef void proposer_done_fn(const struct proposal *proposal, void *context);

int proposer_open(struct daemon *daemon, struct proposer **proposer, struct error *err);
/* Just before the process ends. A commit that is under way is whole or nothing, unaided. */
void proposer_close(struct proposer *proposer);
/* One at a time. */
void proposer_run(struct proposer *proposer, proposer_draft_fn *draft, proposer_done_fn *done,
		  void *context);

#endif
