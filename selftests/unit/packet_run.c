// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "packet_run.h"

#include <bpf/bpf.h>
#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>
#include <stdio.h>

#include "base/util.h"
#include "datapath.skel.h"

#define LOOPBACK 1

static struct outcome outcome;
static struct __sk_buff skb;
static uint64_t packets_before[DEV_COUNT];

int run_open(void)
{
	int status = rig_open();

	/* Even a dry run sends a copy to the queue. This one is down. */
	rig.datapath.settings.wait = LOOPBACK;
	return status;
}

static int run_program(const struct bpf_program *program, void *context, size_t size)
{
	struct packet *packet = &outcome.packet;
	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = packet->bytes,
		    .data_size_in = packet->length, .data_out = packet->bytes,
		    .data_size_out = sizeof(packet->bytes), .ctx_in = context, .ctx_size_in = size,
		    .ctx_out = context, .ctx_size_out = size);

	assert_int_equal(bpf_prog_test_run_opts(bpf_program__fd(program), &run), 0);
	packet->length = run.data_size_out;
	return (int)run.retval;
}

static int run_tc(const struct bpf_program *program, int ifindex)
{
	skb = (struct __sk_buff){ .ifindex = ifindex, .mark = skb.mark, .gso_size = skb.gso_size };
	outcome.reached_tc = true;
	return run_program(program, &skb, sizeof(skb));
}

static int run_xdp(const struct bpf_program *program, int ifindex)
{
	struct xdp_md xdp = { .data_end = outcome.packet.length, .ingress_ifindex = ifindex };

	return run_program(program, &xdp, sizeof(xdp));
}

static void start(const struct packet *packet, uint32_t payload)
{
	outcome.packet.length = packet->length;
	memmove(outcome.packet.bytes, packet->bytes, packet->length);
	outcome.reached_tc = outcome.steered = false;
	skb = (struct __sk_buff){ .gso_size = payload };
	for (enum dev dev = 0; dev < DEV_COUNT; dev++)
		packets_before[dev] = rig_meter(&rig.exits[dev].rate).packets;
}

static const struct outcome *conclude(const char *fate, const char *dev)
{
	snprintf(outcome.fate, sizeof(outcome.fate), "%s%s", fate, dev);
	return &outcome;
}

static const struct outcome *conclude_waiting(void)
{
	for (enum dev dev = 0; dev < DEV_COUNT; dev++) {
		if (skb.priority == WEFT_WAIT_CLASS(rig.exits[dev].rate.meter))
			return conclude("waits for ", dev_names[dev]);
		if (dev <= PORT_B && skb.priority == WEFT_WAIT_CLASS(rig.ports[dev].rate.meter))
			return conclude("waits at ", dev_names[dev]);
	}
	return conclude("waits in no meter's class", "");
}

static const struct outcome *finish(int action)
{
	const char *drops = rig_take_drops();

	/* The copy for the queue may be counted as lost, since its interface is down. */
	outcome.urgent = skb.priority == TC_PRIO_CONTROL;
	if (skb.priority && !outcome.urgent)
		return conclude_waiting();
	if (drops[0])
		return conclude(drops, action == TC_ACT_SHOT ? "" : ", but not dropped");
	if (action == TC_ACT_UNSPEC)
		return conclude("passed", "");
	if (action == TC_ACT_SHOT)
		return conclude("consumed", "");
	if (action != TC_ACT_REDIRECT)
		return conclude("given an unknown action", "");
	if (skb.mark)
		return conclude("cut", "");
	for (enum dev dev = 0; dev < DEV_COUNT; dev++) {
		if (rig_meter(&rig.exits[dev].rate).packets != packets_before[dev])
			return conclude("sent to ", dev_names[dev]);
	}
	for (enum dev dev = LINK_A; dev < DEV_COUNT; dev++) {
		if (!memcmp(outcome.packet.bytes, rig.exits[dev].macs, sizeof(rig.exits[dev].macs)))
			return conclude("control frame to ", dev_names[dev]);
	}
	return conclude("held", "");
}

static const struct outcome *finish_on_home_cpu(int action)
{
	if (action != TC_ACT_REDIRECT || !skb.mark || skb.priority)
		return finish(action);
	outcome.steered = true;
	return finish(run_tc(rig.datapath.bpf->progs.weft_turn, LOOPBACK));
}

static const struct outcome *receive_at_tc(enum dev dev)
{
	const struct datapath_bpf *bpf = rig.datapath.bpf;

	if (dev <= PORT_B)
		return finish(run_tc(bpf->progs.weft_port_tc, rig.ifindex[dev]));
	return finish_on_home_cpu(run_tc(bpf->progs.weft_link_tc, rig.ifindex[dev]));
}

const struct outcome *run_receive(enum dev dev, const struct packet *packet)
{
	const struct datapath_bpf *bpf = rig.datapath.bpf;
	int action;

	start(packet, 0);
	if (rig.hook == HOOK_TC)
		return receive_at_tc(dev);
	action = run_xdp(dev <= PORT_B ? bpf->progs.weft_port_xdp : bpf->progs.weft_link_xdp,
			 rig.ifindex[dev]);
	if (action == XDP_PASS)
		return receive_at_tc(dev);
	if (action == XDP_REDIRECT && rig.hook == HOOK_TWIN && !rig.datapath.settings.in_kernel)
		return conclude("sent by XDP to an exit that cannot take it", "");
	assert_true(action == XDP_REDIRECT || action == XDP_DROP);
	return finish(action == XDP_REDIRECT ? TC_ACT_REDIRECT : TC_ACT_SHOT);
}

const struct outcome *run_burst(enum dev dev, const struct packet *packet, uint32_t payload)
{
	start(packet, payload);
	return receive_at_tc(dev);
}

const struct outcome *run_return(const struct packet *packet)
{
	start(packet, 0);
	return finish_on_home_cpu(
		run_tc(rig.datapath.bpf->progs.weft_turn, rig.datapath.settings.resequencer));
}

const struct outcome *run_tagged(const struct tagging *tagging, const struct packet *inner)
{
	const struct packet packet = packet_tagged(tagging, inner);

	return run_receive(LINK_A, &packet);
}
