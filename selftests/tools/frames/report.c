// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <stdio.h>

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
