// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "probe/liveness.h"

#include "base/units.h"
#include "base/util.h"

/* A link that loses two fifths in one direction is dead, and back once it loses under a quarter. */
#define LOSS_WINDOW 64
#define DEADLY_LOSS_PERCENT 40
#define TOLERATED_LOSS_PERCENT 25
/* A shorter trial must lose nothing. It doubles for a link that dies again soon. */
#define SHORTEST_TRIAL 8
#define RELAPSE_NS (30 * NS_PER_SEC)

#define SHORTEST_INTERVAL_NS (25 * NS_PER_MS)
#define LONGEST_INTERVAL_NS (10 * NS_PER_SEC)

int liveness_parse_interval(const char *word, uint64_t *ns, struct error *err)
{
	int ret = parse_time(word, ns, err);

	if (!ret && (*ns < SHORTEST_INTERVAL_NS || *ns > LONGEST_INTERVAL_NS))
		return error_set(err, WEFT_BAD_INPUT,
				 "the time between probes, \"%.80s\", is not from 25ms to 10s",
				 word);
	return ret;
}

static struct probe_counts counts_of(const struct weft_echoes *seen)
{
	return (struct probe_counts){ seen->last >> 32, (uint32_t)seen->last, seen->count };
}

void liveness_start(struct liveness *link, const struct weft_echoes *seen, uint64_t patient_until)
{
	*link = (struct liveness){ .sent = counts_of(seen).sent,
				   .echoed = seen->count,
				   .patient_until = patient_until };
}

void liveness_fail(struct liveness *link, uint64_t now)
{
	bool relapse = link->trial && now < link->revived_at + RELAPSE_NS;

	link->has_window = false;
	if (link->dead)
		return;
	link->dead = true;
	link->trial = relapse ? MIN(2 * link->trial, LOSS_WINDOW) : SHORTEST_TRIAL;
}

static uint32_t percent_lost(uint32_t sent, uint32_t arrived)
{
	return sent ? 100 * less(sent, arrived) / sent : 0;
}

static void judge(struct liveness *link, uint32_t loss_percent, uint64_t now)
{
	if (!link->dead && loss_percent >= DEADLY_LOSS_PERCENT) {
		liveness_fail(link, now);
		link->trial = LOSS_WINDOW;
	} else if (link->dead &&
		   loss_percent <= (link->trial < LOSS_WINDOW ? 0 : TOLERATED_LOSS_PERCENT)) {
		link->dead = false;
		link->revived_at = now;
	} else if (link->dead) {
		/* A link that always loses a little would never pass a short one. */
		link->trial = MIN(2 * link->trial, LOSS_WINDOW);
	}
}

static void count_losses(struct liveness *link, struct probe_counts counts, uint64_t now)
{
	uint32_t sent = counts.sent - link->window.sent, heard = counts.heard - link->window.heard;
	uint32_t echoed = counts.echoed - link->window.echoed;
	/* Counts go back if the far end starts afresh, or echoes are swapped. */
	bool valid = link->has_window && (int32_t)sent >= 0 && (int32_t)heard >= 0;

	if (valid && sent < (link->dead ? link->trial : LOSS_WINDOW))
		return;
	link->window = counts;
	link->has_window = true;
	if (valid)
		judge(link, MAX(percent_lost(sent, heard), percent_lost(heard, echoed)), now);
}

uint32_t liveness_step(struct liveness *link, const struct weft_echoes *seen, uint64_t now)
{
	if (seen->count != link->echoed) {
		link->echoed = seen->count;
		link->unanswered = 0;
		link->patient_until = 0;
		count_losses(link, counts_of(seen), now);
	} else if (now >= link->patient_until && ++link->unanswered >= LIVENESS_MOST_UNANSWERED) {
		liveness_fail(link, now);
	}
	return ++link->sent;
}

bool liveness_is_in_doubt(const struct liveness *link)
{
	return link->unanswered && !link->dead;
}
