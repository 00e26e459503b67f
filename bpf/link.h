/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* From a link: tell our frames from the host's, check them, and pop the route in transit. */
#ifndef BPF_LINK_H
#define BPF_LINK_H

#include "flush.h"
#include "monitor.h"
#include "neighbour.h"
#include "probe.h"

enum link_frame {
	LINK_MALFORMED,
	LINK_CONTROL, /* between the ends of this link */
	LINK_TAGGED, /* a tenant's frame, a flush or its answer */
};

static __always_inline bool is_sound(const struct weft_header *header, __u16 length)
{
	return header->ip.version == 4 && !weft_ip_checksum(&header->ip) &&
	       header->ip.tot_len == bpf_htons(length) &&
	       header->udp.len == bpf_htons(length - sizeof(header->ip)) &&
	       header->geneve.protocol == bpf_htons(ETH_P_TEB) &&
	       header->geneve.option_class == bpf_htons(WEFT_OPTION_CLASS) &&
	       header->geneve.option_words == header->geneve.body_words + 1;
}

static __always_inline bool is_control(__u8 option)
{
	return option == WEFT_OPTION_HELLO ||
	       (option >= WEFT_OPTION_PROBE && option <= WEFT_OPTION_GAUGE);
}

static __always_inline bool is_sound_control(const struct frame *frame,
					     const struct weft_header *header)
{
	bool notice = header->geneve.option_type == WEFT_OPTION_NOTICE;

	return header->geneve.flags & WEFT_GENEVE_CONTROL &&
	       header->geneve.body_words == sizeof(header->hello) / 4 &&
	       (frame_length(frame) == OUTER_LEN + (notice ? sizeof(struct weft_labels) : 0) ||
		header->geneve.option_type == WEFT_OPTION_GAUGE);
}

static __always_inline bool is_sound_tag(const struct weft_header *header)
{
	const struct weft_tag *tag = &header->tag;

	return bpf_ntohl(header->geneve.vni) >> 8 && tag->labels < WEFT_MAX_HOPS &&
	       header->geneve.body_words ==
		       sizeof(*tag) / 4 + WEFT_ROUTE_WORDS((__u32)tag->labels) &&
	       tag->hop <= tag->labels && (tag->paths & 0xf) <= tag->paths >> 4 && tag->run;
}

static __always_inline bool measure_flush(struct frame *frame, const struct weft_header *header)
{
	if ((header->geneve.option_type != WEFT_OPTION_FLUSH &&
	     header->geneve.option_type != WEFT_OPTION_FLUSHED) ||
	    frame_length(frame) != outer_length(header->tag.labels))
		return false;
	frame_measure_control(frame);
	return true;
}

static __always_inline bool measure_tagged(struct frame *frame, const struct weft_header *header)
{
	__u32 room = outer_length(header->tag.labels);

	if (header->geneve.flags & WEFT_GENEVE_CONTROL)
		return measure_flush(frame, header);
	return header->geneve.option_type == WEFT_OPTION_TAG && frame_measure(frame, room) &&
	       frame->longest >= room + ETH_HLEN && header->tag.segments >= frame->segments;
}

/* Also measures a tagged frame. */
static __always_inline enum link_frame link_check(struct frame *frame,
						  const struct weft_header *header)
{
	if (!is_sound(header, frame_length(frame) - ETH_HLEN))
		return LINK_MALFORMED;
	if (is_control(header->geneve.option_type))
		return is_sound_control(frame, header) ? LINK_CONTROL : LINK_MALFORMED;
	return is_sound_tag(header) && measure_tagged(frame, header) ? LINK_TAGGED : LINK_MALFORMED;
}

/* With no label, it counts for the node. */
static __always_inline int link_drop(const struct frame *frame, __u16 label, enum weft_drop reason)
{
	const struct weft_key account = { 0, label ? WEFT_KIND_LINK : WEFT_KIND_NODE, label };

	return frame_drop(frame, &account, reason);
}

static __always_inline int greet(const struct frame *frame, const struct weft_hello *hello,
				 __u16 label)
{
	struct weft_greeting greeting = { *hello, label, bpf_ktime_get_ns() };

	if (bpf_ringbuf_output(&greetings, &greeting, sizeof(greeting), 0))
		return link_drop(frame, label, WEFT_DROP_NO_MEMORY);
	return frame_consume(frame);
}

static __always_inline int control_receive(struct frame *frame, struct outer *outer, __u16 label)
{
	__u8 option = outer->header.geneve.option_type;

	if (option == WEFT_OPTION_HELLO)
		return greet(frame, &outer->header.hello, label);
	if (option == WEFT_OPTION_ECHO)
		return probe_take_echo(frame, &outer->header.probe, label);
	if (option == WEFT_OPTION_GAUGE)
		return frame_consume(frame);
	if (frame->is_xdp)
		return frame_pass(frame);
	if (option == WEFT_OPTION_PROBE)
		return probe_echo(frame, outer, label);
	return notice_receive(frame, &outer->header.notice, label);
}

static __always_inline int transit(struct frame *frame, struct outer *outer, __u16 came_by)
{
	struct weft_key key = { bpf_ntohl(outer->header.geneve.vni) >> 8, WEFT_KIND_LINK, 0 };
	__u32 hop = outer->header.tag.hop++;
	const struct weft_exit *exit;
	struct note note = {};
	__be32 word;

	if (frame_load(frame, OUTER_LEN + hop / WEFT_LABELS_PER_WORD * 4, &word, sizeof(word)))
		return link_drop(frame, came_by, WEFT_DROP_MALFORMED);
	key.id = bpf_ntohl(word) >> hop % WEFT_LABELS_PER_WORD * WEFT_LABEL_BITS &
		 ((1 << WEFT_LABEL_BITS) - 1);
	if (outer->header.tag.flags & WEFT_TAG_MIRRORED && !monitor_pick_exit(&key))
		return link_drop(frame, key.id, WEFT_DROP_MIRROR_COPY);
	exit = link_exit(&key);
	if (!exit)
		return link_drop(frame, came_by, WEFT_DROP_MISROUTED);
	if (!exit_is_open(exit))
		return link_drop(frame, key.id, WEFT_DROP_NO_LINK);
	frame->bytes += (frame->segments ?: 1) * outer_extra(exit);
	if (!link_admit(frame, exit, outer->header.geneve.option_type, &note))
		return link_drop(frame, key.id, WEFT_DROP_LINK_RATE);
	if (note.stage == STAGE_WAIT && meter_next_cpu(frame, &note) != bpf_get_smp_processor_id())
		outer->header.tag.flags |= WEFT_TAG_MOVED;
	if (outer_readdress(frame, outer, exit))
		return link_drop(frame, key.id, WEFT_DROP_NO_MEMORY);
	return exit_send(frame, exit, &note);
}

/*
 * Reads the header; one that is cut short is left to fail its check. XDP leaves IPv6 to TC, which
 * could not tell who had sent a frame that came to it narrowed.
 */
static __always_inline enum sender link_identify(struct frame *frame, struct outer *outer,
						 __u16 *label)
{
	enum sender sender;

	if (frame_has_loose_tag(frame))
		return SENDER_FOREIGN;
	if (frame_load(frame, 0, &outer->eth, OUTER_LEN)) {
		outer->header.geneve.option_class = 0;
		if (frame_load(frame, 0, &outer->eth, UDP_END))
			return SENDER_FOREIGN;
	}
	if (frame->is_xdp || outer->eth.h_proto != bpf_htons(ETH_P_IPV6))
		return sender_over_ipv4(frame, outer, label);
	sender = sender_over_ipv6(frame, outer, label);
	if (sender == SENDER_NEIGHBOUR && outer_narrow(frame, outer))
		outer->header.geneve.option_class = 0;
	return sender;
}

static __always_inline int link_receive(struct frame *frame)
{
	struct arrival arrival;
	enum link_frame kind;
	struct outer outer;
	enum sender sender;
	__u16 label = 0;
	int action;

	sender = link_identify(frame, &outer, &label);
	if (sender == SENDER_FOREIGN)
		return take_over(frame, &action) ? action : frame_pass(frame);
	if (sender != SENDER_NEIGHBOUR &&
	    (sender == SENDER_STRANGER || outer.header.geneve.option_type != WEFT_OPTION_HELLO)) {
		if (sender == SENDER_FIRST_END && is_control(outer.header.geneve.option_type))
			return frame_consume(frame);
		return link_drop(frame, label, WEFT_DROP_STRANGER);
	}
	kind = link_check(frame, &outer.header);
	if (kind == LINK_MALFORMED)
		return link_drop(frame, label, WEFT_DROP_MALFORMED);
	if (kind == LINK_CONTROL)
		return control_receive(frame, &outer, label);
	if (outer.header.tag.hop < outer.header.tag.labels)
		return transit(frame, &outer, label);
	if (!arrival_init(&arrival, frame, &outer.header))
		return link_drop(frame, label, WEFT_DROP_MISROUTED);
	if (arrival.option == WEFT_OPTION_FLUSH)
		return flush_receive(frame, &arrival);
	if (outer.header.tag.flags & WEFT_TAG_MIRRORED)
		return monitor_receive(frame, &arrival);
	return egress(frame, &arrival);
}

#endif
