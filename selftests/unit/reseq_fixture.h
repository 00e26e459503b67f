/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* One resequencer core on a clock of its own, for tests in which frames have one-letter names. */
#ifndef UNIT_RESEQ_FIXTURE_H
#define UNIT_RESEQ_FIXTURE_H

#include "asserts.h"
#include "base/util.h"
#include "reseq_frames.h"

#define LENGTH (1 << WEFT_BUDGET_SHIFT)
#define NEARLY_HOLD_NS (WEFT_MAX_HOLD_NS - 2 * RESEQ_TICK_NS)

#define give(name, ...) bench_give(name, &(struct held_header){ __VA_ARGS__ })
#define answer(...) give('?', .is_answer = true, __VA_ARGS__)
/* What has come back since the last look. */
#define assert_back(names) assert_string_equal(bench_take_names(), names)
#define assert_outcome(name, wanted) assert_int_equal(bench.outcomes[name], wanted)
#define bench_test(name) cmocka_unit_test_setup_teardown(name, bench_set_up, bench_tear_down)

extern struct bench {
	struct reseq core;
	uint64_t now;
	size_t allocations, allocation_limit, consumed;
	uint8_t outcomes[128];
	uint8_t flush_bytes[RESEQ_HEADER_LEN]; /* of the last one */
	struct flush_fields flush;
	uint64_t flushed_at;
	uint32_t flushed_paths; /* a bit for each */
} bench;

void bench_give(char name, const struct held_header *fields);
void bench_give_bytes(char name, const void *data, size_t length, bool whole);
const char *bench_take_names(void);
/* Wakes the core only when it has asked. */
void bench_wait(uint64_t ns);
/* Returns how long it took. */
uint64_t bench_wait_for_flush(void);

int bench_set_up(void **state);
int bench_tear_down(void **state);

#endif
