/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Whether a link works, from the echoes of its probes. Pure.
 *
 * It counts probes and not time, so a node that was held up finds no fault with its links. It asks
 * only that echoes keep coming, so a link's delay does not matter.
 */
#ifndef PROBE_LIVENESS_H
#define PROBE_LIVENESS_H

#include <stdbool.h>
#include <stdint.h>

#include <weft/maps.h>

#include "base/error.h"

/* Probes in a row with no echo between them, after which a link is dead. */
#define LIVENESS_MOST_UNANSWERED 10

/* As of one echo: the probes that were sent, that got there, and whose echoes got back. */
struct probe_counts {
	uint32_t sent, heard, echoed;
};

struct liveness {
	bool dead;
	uint32_t sent, echoed, unanswered;
	uint64_t patient_until; /* for the first echo */
	struct probe_counts window; /* where the present count of losses began */
	bool has_window;
	uint32_t trial; /* the probes that it takes to come back */
	uint64_t revived_at;
};

/* The time between probes, as a user writes it. */
int liveness_parse_interval(const char *word, uint64_t *ns, struct error *err);

void liveness_start(struct liveness *link, const struct weft_echoes *seen, uint64_t patient_until);
/* For a loss of carrier. Only echoes bring it back. */
void liveness_fail(struct liveness *link, uint64_t now);
/* Before each probe. Returns that probe's number. */
uint32_t liveness_step(struct liveness *link, const struct weft_echoes *seen, uint64_t now);
/* An echo is overdue, so the next probe should follow sooner. */
bool liveness_is_in_doubt(const struct liveness *link);

#endif
