// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "packet_taps.h"

#include <bpf/bpf.h>
#include <linux/if_link.h>
#include <poll.h>
#include <sys/uio.h>
#include <unistd.h>

#include "datapath.skel.h"
#include "datapath/hooks.h"

void taps_attach(void)
{
	const struct datapath_bpf *bpf = rig.datapath.bpf;
	uint8_t stale[64];

	for (enum dev dev = 0; dev < DEV_COUNT; dev++) {
		const struct bpf_program *tc = bpf->progs.weft_link_tc;
		const struct bpf_program *xdp = bpf->progs.weft_link_xdp;
		int index = rig.ifindex[dev];

		if (dev <= PORT_B) {
			tc = bpf->progs.weft_port_tc;
			xdp = bpf->progs.weft_port_xdp;
		}
		assert_int_equal(hooks_set_tc(rig.datapath.host, index, HOOKS_INGRESS, tc, NULL),
				 0);
		assert_int_equal(bpf_xdp_attach(index,
						rig.hook == HOOK_TC ? -1 : bpf_program__fd(xdp),
						XDP_FLAGS_DRV_MODE, NULL),
				 0);
		/* A case that failed may have left some. */
		while (read(rig.tap[dev], stale, sizeof(stale)) > 0)
			;
	}
}

void taps_put_with(enum dev dev, const struct packet *packet, struct virtio_net_hdr offloads)
{
	const struct iovec parts[] = { { &offloads, sizeof(offloads) },
				       { (void *)packet->bytes, packet->length } };

	assert_int_equal(writev(rig.tap[dev], parts, 2), sizeof(offloads) + packet->length);
}

void taps_put(enum dev dev, const struct packet *packet)
{
	taps_put_with(dev, packet, (struct virtio_net_hdr){});
}

struct packet taps_take(enum dev dev, int patience_ms)
{
	struct pollfd readable = { rig.tap[dev], POLLIN, 0 };
	struct virtio_net_hdr offloads;
	struct packet packet = {};
	const struct iovec parts[] = { { &offloads, sizeof(offloads) },
				       { packet.bytes, sizeof(packet.bytes) } };

	if (poll(&readable, 1, patience_ms) == 1)
		packet.length = readv(rig.tap[dev], parts, 2) - sizeof(offloads);
	return packet;
}

void expect_no_more(void)
{
	for (enum dev dev = 0; dev < DEV_COUNT; dev++)
		assert_int_equal(taps_take(dev, dev ? 0 : QUIET_MS).length, 0);
	assert_string_equal(rig_take_drops(), "");
}

const char *taps_await_drops(enum dev dev)
{
	struct pollfd readable = { rig.tap[dev], POLLIN, 0 };
	const char *drops = rig_take_drops();

	for (int ms = 0; !drops[0] && ms < PATIENCE_MS && !poll(&readable, 1, 1); ms++)
		drops = rig_take_drops();
	return drops;
}
