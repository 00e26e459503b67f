// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Observations have a proposer of their own: a failure must not wait for a user's admission, and a
 * user's `link add` waits for what is observed of the link.
 */
#include "weftd/observations.h"

#include <err.h>

#include "weftd/follower.h"
#include "weftd/neighbours.h"
#include "weftd/proposer.h"
#include "weftd/rollout.h"

#define RETRY_NS NS_PER_SEC

struct view {
	struct link *links;
	size_t count;
	enum weft_resequencer resequencer;
};

struct observations {
	struct proposer *proposer;
	struct event *retry;
	struct view offered, proposed; /* the second is the proposer's while it runs */
	bool pending, failing;
};

static void set_view(struct view *view, const struct link *links, size_t count,
		     enum weft_resequencer resequencer)
{
	free(view->links);
	*view = (struct view){ count ? xmemdup(links, count * sizeof(*links)) : NULL, count,
			       resequencer };
}

/* Says if anything changed. */
static bool apply_view(struct fabric *draft, uint32_t node, const struct view *view)
{
	bool changed = false;

	for (size_t i = 0; i < view->count; i++)
		changed |= fabric_observe(draft, &view->links[i]);
	if (draft->nodes[node] && draft->nodes[node]->resequencer != view->resequencer) {
		fabric_edit_node(draft, node)->resequencer = view->resequencer;
		changed = true;
	}
	return changed;
}

static int make_draft(const struct fabric *base, struct fabric *draft, void *context,
		      struct error *err)
{
	const struct daemon *daemon = context;

	if (!apply_view(draft, daemon->node, &daemon->observations->proposed))
		return NOTHING_TO_PROPOSE;
	fabric_heal(base, draft);
	return 0;
}

static bool is_news(const struct daemon *daemon, const struct view *view)
{
	struct fabric *draft = fabric_copy(daemon->replica.fabric);
	bool changed = apply_view(draft, daemon->node, view);

	fabric_free(draft);
	return changed;
}

static void on_proposed(const struct proposal *proposal, void *context);

static void propose_news(struct daemon *daemon)
{
	struct observations *observations = daemon->observations;
	const struct view *view = &observations->offered;

	observations->pending = is_news(daemon, view);
	if (!observations->pending) {
		observations->failing = false;
		return;
	}
	set_view(&observations->proposed, view->links, view->count, view->resequencer);
	proposer_run(observations->proposer, make_draft, on_proposed, daemon);
}

static void on_retry(evutil_socket_t fd, short what, void *daemon)
{
	propose_news(daemon);
}

static void on_stored(const struct error *failure, void *context)
{
	struct daemon *daemon = context;
	struct observations *observations = daemon->observations;

	if (failure->status && !observations->failing)
		warnx("cannot store what this node sees: %s", failure->text);
	observations->failing = failure->status;
	if (failure->status)
		timer_start(observations->retry, RETRY_NS);
	else
		propose_news(daemon);
	neighbours_review_soon(daemon);
}

static void on_proposed(const struct proposal *proposal, void *daemon)
{
	if (proposal->draft) {
		struct touched touched = touched_by(proposal->base, proposal->draft);

		rollout_start(daemon, &touched, proposal->revision, NULL, NULL);
	}
	if (proposal->failure.status)
		on_stored(&proposal->failure, daemon);
	else
		follower_reach(daemon, proposal->revision, on_stored, daemon);
}

void observations_offer(struct daemon *daemon, const struct link *seen, size_t count)
{
	set_view(&daemon->observations->offered, seen, count, daemon->datapath.home.is);
	if (!daemon->observations->pending)
		propose_news(daemon);
}

bool observations_settled(const struct daemon *daemon)
{
	return !daemon->observations->pending || daemon->observations->failing ||
	       daemon->store_failure.status;
}

int observations_start(struct daemon *daemon, struct error *err)
{
	daemon->observations = xcalloc(1, sizeof(*daemon->observations));
	daemon->observations->retry = evtimer_new(daemon->events, on_retry, daemon);
	return proposer_open(daemon, &daemon->observations->proposer, err);
}
