/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Dry runs of the rig's programs, chained as the kernel chains them: from XDP to TC, and from a
 * link to the home CPU. A dry run hides where a redirect leads, so the meters tell the exit.
 */
#ifndef UNIT_PACKET_RUN_H
#define UNIT_PACKET_RUN_H

#include "packet_rig.h"

struct outcome {
	/*
	 * "sent to DEV", "control frame to DEV", "waits for DEV", "waits at PORT", "cut", "held",
	 * "passed", "consumed", or the drops, as rig_take_drops() gives them.
	 */
	char fate[256];
	bool reached_tc, steered, urgent;
	struct packet packet;
};

/* As rig_open(). Frames that wait never come back. */
int run_open(void);

/* An outcome lasts until the next run. */
const struct outcome *run_receive(enum dev dev, const struct packet *packet);
/* At TC, with `payload` bytes in each segment. */
const struct outcome *run_burst(enum dev dev, const struct packet *packet, uint32_t payload);
/* As if the resequencer handed it back. */
const struct outcome *run_return(const struct packet *packet);
/* Tags it and gives it to link_a. */
const struct outcome *run_tagged(const struct tagging *tagging, const struct packet *inner);

#define assert_fate(outcome, wanted) assert_string_equal((outcome)->fate, wanted)
#define assert_outcome(run, wanted, whole)           \
	do {                                         \
		const struct outcome *seen = (run);  \
                                                     \
		assert_fate(seen, wanted);           \
		assert_packet(&seen->packet, whole); \
	} while (0)

#endif
