// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <stdio.h>
#include <stdlib.h>

#include "frames.h"

void report(json_t *object, const struct throughput *throughput)
{
	if (throughput) {
		double seconds = throughput->ns / 1e9, per_second = seconds ? 1 / seconds : 0;

		json_object_set_new(object, "seconds", json_real(seconds));
		json_object_set_new(object, "pps", json_real(throughput->frames * per_second));
		json_object_set_new(object, "mbit",
				    json_real(throughput->bytes * 8e-6 * per_second));
	}
	json_dumpf(object, stdout, JSON_REAL_PRECISION(7));
	putchar('\n');
	json_decref(object);
}

static int compare_times(const void *a, const void *b)
{
	const uint64_t *left = a, *right = b;

	return (*left > *right) - (*left < *right);
}

static json_t *percentile_us(const uint64_t *sorted, size_t count, size_t percent)
{
	size_t rank = (count - 1) * percent / 100;

	return count ? json_real(sorted[rank] / 1e3) : json_null();
}

void report_times(uint64_t *times, int answers, int sent)
{
	qsort(times, answers, sizeof(*times), compare_times);
	report(json_pack("{si si so so so so}", "frames", answers, "lost", sent - answers, "min_us",
			 percentile_us(times, answers, 0), "median_us",
			 percentile_us(times, answers, 50), "p99_us",
			 percentile_us(times, answers, 99), "max_us",
			 percentile_us(times, answers, 100)),
	       NULL);
}
