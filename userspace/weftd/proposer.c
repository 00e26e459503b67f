// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/proposer.h"

#include <errno.h>

#include "weftd/worker.h"

#define MOST_ATTEMPTS 1000

struct proposer {
	struct daemon *daemon;
	struct worker *worker;
	struct store *store;
	bool running;

	proposer_draft_fn *make_draft;
	proposer_done_fn *done;
	void *context;
	struct replica base;
	struct fabric *draft;
	struct error err;
	int outcome;
};

static int attempt(struct proposer *proposer)
{
	struct replica *base = &proposer->base;
	struct error *err = &proposer->err;
	int ret;

	*err = (struct error){};
	ret = replica_load(base, proposer->store, err);
	if (ret)
		return ret;
	fabric_free(proposer->draft);
	proposer->draft = fabric_copy(base->fabric);
	return proposer->make_draft(base->fabric, proposer->draft, proposer->context, err) ?:
		       replica_commit(base, proposer->store, proposer->draft, err);
}

static void propose(void *context)
{
	struct proposer *proposer = context;

	for (int i = 0; i < MOST_ATTEMPTS; i++) {
		proposer->outcome = attempt(proposer);
		if (proposer->outcome != -EAGAIN)
			return;
	}
	error_set(&proposer->err, WEFT_FAILED, "the fabric kept changing meanwhile; try again");
}

static void on_proposed(void *context)
{
	struct proposer *proposer = context;
	struct fabric *base = proposer->base.fabric, *draft = proposer->draft;
	struct proposal proposal = { .revision = proposer->base.version.revision };

	if (proposer->outcome < 0) {
		proposal.failure = proposer->err;
		proposal.unreachable = proposer->outcome == -ENOTCONN;
		proposal.in_doubt = proposer->outcome == -ETIMEDOUT;
	} else if (proposer->outcome != NOTHING_TO_PROPOSE) {
		proposal.base = base;
		proposal.draft = draft;
		proposal.revision++;
	}
	proposer->draft = NULL;
	proposer->running = false;
	proposer->done(&proposal, proposer->context);
	fabric_free(base);
	fabric_free(draft);
}

void proposer_run(struct proposer *proposer, proposer_draft_fn *draft, proposer_done_fn *done,
		  void *context)
{
	proposer->make_draft = draft;
	proposer->done = done;
	proposer->context = context;
	proposer->base = replica_copy(&proposer->daemon->replica);
	proposer->running = true;
	worker_run(proposer->worker, propose, on_proposed, proposer);
}

int proposer_open(struct daemon *daemon, struct proposer **proposer, struct error *err)
{
	*proposer = xcalloc(1, sizeof(**proposer));
	(*proposer)->daemon = daemon;
	(*proposer)->worker = worker_new(daemon->events);
	return store_open(&daemon->store, &(*proposer)->store, err);
}

void proposer_close(struct proposer *proposer)
{
	if (!proposer->running)
		store_close(proposer->store);
}
