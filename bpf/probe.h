/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Probes, and notices of dead links. Echoing the one and passing on the other take no daemon, so a
 * node whose daemon is busy or dead neither looks dead nor keeps news from the others.
 */
#ifndef BPF_PROBE_H
#define BPF_PROBE_H

#include "flood.h"

/* After so long any serial will do: its node may have come back with its clock set back. */
#define NOTICE_MEMORY_NS 3000000000ULL

/* Not metered, as it is one for one that has come in. */
static __always_inline int control_send(struct frame *frame, struct outer *outer, __u16 label)
{
	const struct weft_key key = { 0, WEFT_KIND_LINK, label };
	const struct weft_exit *exit = bpf_map_lookup_elem(&exits, &key);

	if (!exit_is_open(exit) || outer_readdress(frame, outer, exit))
		return frame_consume(frame);
	frame->skb->priority = TC_PRIO_CONTROL;
	return bpf_redirect(exit->ifindex, 0);
}

static __always_inline int probe_echo(struct frame *frame, struct outer *outer, __u32 label)
{
	struct weft_echoes *seen = bpf_map_lookup_elem(&echoes, &label);
	struct weft_probe *probe = &outer->header.probe;

	if (!seen)
		return frame_consume(frame);
	probe->heard = bpf_htonl(__sync_fetch_and_add(&seen->heard, 1) + 1);
	probe->dst = probe->src;
	probe->src = bpf_htons(frame->settings->node);
	outer->header.geneve.option_type = WEFT_OPTION_ECHO;
	return control_send(frame, outer, label);
}

static __always_inline int probe_take_echo(const struct frame *frame,
					   const struct weft_probe *probe, __u32 label)
{
	struct weft_echoes *seen = bpf_map_lookup_elem(&echoes, &label);

	if (seen) {
		seen->last = (__u64)bpf_ntohl(probe->sent) << 32 | bpf_ntohl(probe->heard);
		__sync_fetch_and_add(&seen->count, 1);
	}
	return frame_consume(frame);
}

/* Of two CPUs with the same notice, one wins. */
static __always_inline bool notice_is_new(const struct frame *frame, struct weft_faults *known,
					  const struct weft_notice *notice)
{
	__u64 serial = (__u64)bpf_ntohl(notice->serial[0]) << 32 | bpf_ntohl(notice->serial[1]);
	__u64 old = READ_ONCE(known->serial);

	if (serial == old || (serial < old && frame->now < known->heard_at + NOTICE_MEMORY_NS))
		return false;
	known->heard_at = frame->now;
	return __sync_val_compare_and_swap(&known->serial, old, serial) == old;
}

static __always_inline int notice_receive(struct frame *frame, const struct weft_notice *notice,
					  __u16 label)
{
	struct flood flood = { .skb = frame->skb, .from = label, .device = frame->settings->copy };
	__u32 node = bpf_ntohs(notice->src), no_switch = 0;
	const struct weft_switch *first = bpf_map_lookup_elem(&switches, &no_switch);
	struct weft_faults *known = bpf_map_lookup_elem(&faults, &node);

	if (!first || !known || node == frame->settings->node ||
	    !notice_is_new(frame, known, notice) ||
	    frame_load(frame, OUTER_LEN, &known->dead, sizeof(known->dead)))
		return frame_consume(frame);
	bpf_ringbuf_output(&alarms, &node, sizeof(node), 0);
	flood.next = (struct weft_key){ 0, WEFT_KIND_LINK, first->first_port };
	bpf_loop(WEFT_MAX_NODE_LINKS, flood_step, &flood, 0);
	return frame_consume(frame);
}

static __always_inline int notice_send_copy(struct frame *frame)
{
	struct outer outer;

	if (frame_load(frame, 0, &outer.eth, OUTER_LEN))
		return frame_consume(frame);
	return control_send(frame, &outer, frame->skb->cb[COPY_TO]);
}

#endif
