/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The rig's programs at work: frames are written to its taps and read from them. */
#ifndef UNIT_PACKET_TAPS_H
#define UNIT_PACKET_TAPS_H

#include <linux/virtio_net.h>

#include "packet_rig.h"

#define PATIENCE_MS 3000
#define QUIET_MS 20

void taps_attach(void);
void taps_put(enum dev dev, const struct packet *packet);
void taps_put_with(enum dev dev, const struct packet *packet, struct virtio_net_hdr offloads);
/* Empty if none comes. The taps have no offloads, so the kernel finishes every frame. */
struct packet taps_take(enum dev dev, int patience_ms);
/* As rig_take_drops(), once there are any or `dev` has a frame. */
const char *taps_await_drops(enum dev dev);

#define expect(dev, wanted)                                             \
	do {                                                            \
		const struct packet seen = taps_take(dev, PATIENCE_MS); \
                                                                        \
		assert_string_equal(rig_take_drops(), "");              \
		assert_packet(&seen, wanted);                           \
	} while (0)

/* And no drops. */
void expect_no_more(void);

#endif
