/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* From a link: tell our frames from the host's, check them, and pop the route in transit. */
#ifndef BPF_LINK_H
#define BPF_LINK_H

#include "flush.h"

#define IP_FRAGMENT_MASK 0x3fff
#define UDP_END (ETH_HLEN + offsetof(struct weft_header, geneve))

enum link_frame {
	LINK_FOREIGN,
	LINK_MALFORMED,
	LINK_HELLO,
	LINK_TAGGED, /* a tenant's frame, a flush or its answer */
};

/* The host may have Geneve tunnels of its own on the interface. */
static __always_inline bool is_ours(const struct outer *outer)
{
	const struct weft_header *header = &outer->header;

	if (outer->eth.h_proto != bpf_htons(ETH_P_IP) || header->ip.ihl != sizeof(header->ip) / 4 ||
	    header->ip.protocol != IPPROTO_UDP || header->udp.dest != bpf_htons(WEFT_UDP_PORT) ||
	    header->ip.frag_off & bpf_htons(IP_FRAGMENT_MASK))
		return false;
	return (header->ip.daddr & bpf_htonl(WEFT_NODE_PREFIX_MASK)) ==
		       bpf_htonl(WEFT_NODE_PREFIX) ||
	       header->geneve.option_class == bpf_htons(WEFT_OPTION_CLASS);
}

static __always_inline bool is_sound(const struct weft_header *header, __u16 length)
{
	return header->ip.version == 4 && !weft_ip_checksum(&header->ip) &&
	       header->ip.tot_len == bpf_htons(length) &&
	       header->udp.len == bpf_htons(length - sizeof(header->ip)) &&
	       header->geneve.protocol == bpf_htons(ETH_P_TEB) &&
	       header->geneve.option_class == bpf_htons(WEFT_OPTION_CLASS) &&
	       header->geneve.option_words == header->geneve.body_words + 1;
}

static __always_inline bool is_sound_hello(const struct weft_header *header)
{
	return header->geneve.flags & WEFT_GENEVE_CONTROL &&
	       header->geneve.body_words == sizeof(header->hello) / 4;
}

static __always_inline bool is_sound_tag(const struct weft_header *header)
{
	const struct weft_tag *tag = &header->tag;

	return tag->labels < WEFT_MAX_HOPS &&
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

/* Reads the header, and measures a tagged frame. */
static __always_inline enum link_frame link_parse(struct frame *frame, struct outer *outer)
{
	const struct weft_header *header = &outer->header;

	if (frame_has_loose_tag(frame))
		return LINK_FOREIGN;
	if (frame_load(frame, 0, &outer->eth, OUTER_LEN)) {
		outer->header.geneve.option_class = 0;
		return !frame_load(frame, 0, &outer->eth, UDP_END) && is_ours(outer) ?
			       LINK_MALFORMED :
			       LINK_FOREIGN;
	}
	if (!is_ours(outer))
		return LINK_FOREIGN;
	if (!is_sound(header, frame_length(frame) - ETH_HLEN))
		return LINK_MALFORMED;
	if (header->geneve.option_type == WEFT_OPTION_HELLO)
		return is_sound_hello(header) ? LINK_HELLO : LINK_MALFORMED;
	return is_sound_tag(header) && measure_tagged(frame, header) ? LINK_TAGGED : LINK_MALFORMED;
}

static __always_inline int link_drop_leaving(const struct frame *frame, __u16 label,
					     enum weft_drop reason)
{
	const struct weft_key account = { 0, WEFT_KIND_LINK, label };

	return frame_drop(frame, &account, reason);
}

/* Counts against the link that the frame came in by. */
static __always_inline int link_drop(const struct frame *frame, enum weft_drop reason)
{
	const struct weft_attachment *link = attachment_at(frame_ifindex(frame));

	return link_drop_leaving(frame, link ? link->label : 0, reason);
}

static __always_inline int greet(const struct frame *frame, const struct weft_hello *hello)
{
	const struct weft_attachment *link = attachment_at(frame_ifindex(frame));
	struct weft_greeting greeting = { *hello, link ? link->label : 0, bpf_ktime_get_ns() };

	if (bpf_ringbuf_output(&greetings, &greeting, sizeof(greeting), 0))
		return link_drop(frame, WEFT_DROP_NO_MEMORY);
	return frame_consume(frame);
}

static __always_inline int transit(struct frame *frame, struct outer *outer)
{
	struct weft_key key = { bpf_ntohl(outer->header.geneve.vni) >> 8, WEFT_KIND_LINK, 0 };
	__u32 hop = outer->header.tag.hop++;
	const struct weft_exit *exit;
	struct note note = {};
	__be32 word;

	if (frame_load(frame, OUTER_LEN + hop / WEFT_LABELS_PER_WORD * 4, &word, sizeof(word)))
		return link_drop(frame, WEFT_DROP_MALFORMED);
	key.id = bpf_ntohl(word) >> hop % WEFT_LABELS_PER_WORD * WEFT_LABEL_BITS &
		 ((1 << WEFT_LABEL_BITS) - 1);
	exit = bpf_map_lookup_elem(&exits, &key);
	if (!exit)
		return link_drop(frame, WEFT_DROP_NO_RESERVATION);
	if (!exit->ifindex)
		return link_drop_leaving(frame, key.id, WEFT_DROP_NO_LINK);
	if (!link_admit(frame, exit, outer->header.geneve.option_type, &note))
		return link_drop_leaving(frame, key.id, WEFT_DROP_LINK_RATE);
	if (note.stage == STAGE_WAIT && meter_next_cpu(frame, &note) != bpf_get_smp_processor_id())
		outer->header.tag.flags |= WEFT_TAG_MOVED;
	__builtin_memcpy(&outer->eth, exit->macs, sizeof(exit->macs));
	if (frame_store(frame, 0, &outer->eth, OUTER_LEN))
		return link_drop_leaving(frame, key.id, WEFT_DROP_NO_MEMORY);
	return exit_send(frame, exit, &note);
}

static __always_inline int link_receive(struct frame *frame)
{
	struct arrival arrival;
	struct outer outer;
	int action;

	switch (link_parse(frame, &outer)) {
	case LINK_FOREIGN:
		return take_over(frame, &action) ? action : frame_pass(frame);
	case LINK_MALFORMED:
		return link_drop(frame, WEFT_DROP_MALFORMED);
	case LINK_HELLO:
		return greet(frame, &outer.header.hello);
	case LINK_TAGGED:
		break;
	}
	if (outer.header.tag.hop < outer.header.tag.labels)
		return transit(frame, &outer);
	if (!arrival_init(&arrival, frame, &outer.header))
		return link_drop(frame, WEFT_DROP_MISROUTED);
	if (arrival.option == WEFT_OPTION_FLUSH)
		return flush_receive(frame, &arrival);
	return egress(frame, &arrival);
}

#endif
