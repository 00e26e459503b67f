/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What a device counts around the core. Each CPU has its own set. */
#ifndef KMOD_COUNTERS_H
#define KMOD_COUNTERS_H

#include <linux/percpu.h>
#include <linux/u64_stats_sync.h>

enum weft_counter {
	WEFT_COUNT_TAKEN,
	WEFT_COUNT_TAKEN_BYTES,
	WEFT_COUNT_FROM_XDP,
	WEFT_COUNT_RETURNED,
	WEFT_COUNT_RETURNED_BYTES,
	WEFT_COUNT_COMPACTED,
	WEFT_COUNT_DROPPED, /* for any reason */
	WEFT_COUNT_OVERRUNS,
	WEFT_COUNT_MALFORMED,
	WEFT_COUNT_NO_MEMORY, /* whether or not that cost the frame */
	__WEFT_COUNTER_COUNT
};

struct weft_counters {
	u64_stats_t values[__WEFT_COUNTER_COUNT];
	struct u64_stats_sync sync;
};

/* With bottom halves off. */
static inline void weft_count(struct weft_counters __percpu *counters, enum weft_counter counter,
			      unsigned int amount)
{
	struct weft_counters *own = this_cpu_ptr(counters);

	u64_stats_update_begin(&own->sync);
	u64_stats_add(&own->values[counter], amount);
	u64_stats_update_end(&own->sync);
}

static inline u64 weft_counter_sum(struct weft_counters __percpu *counters,
				   enum weft_counter counter)
{
	u64 sum = 0;
	int cpu;

	for_each_possible_cpu(cpu) {
		const struct weft_counters *theirs = per_cpu_ptr(counters, cpu);
		unsigned int start;
		u64 value;

		do {
			start = u64_stats_fetch_begin(&theirs->sync);
			value = u64_stats_read(&theirs->values[counter]);
		} while (u64_stats_fetch_retry(&theirs->sync, start));
		sum += value;
	}
	return sum;
}

#endif
