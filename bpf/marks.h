/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What a port's checks find out about a frame. A frame from a plain port has no marks. */
#ifndef BPF_MARKS_H
#define BPF_MARKS_H

#include "maps.h"

/* In a switch that filters, a frame goes without its VLAN's tag, whose control word is here. */
#define MARK_CONTROL 0xffffU
#define MARK_VLAN_ID 0x0fffU

/* These cross the fabric, as flags of the tag. */
#define MARK_WIRE_SHIFT 16
#define MARK_VLAN (WEFT_TAG_VLAN << MARK_WIRE_SHIFT)
#define MARK_ISOLATED (WEFT_TAG_ISOLATED << MARK_WIRE_SHIFT)
#define MARKS_ON_WIRE (MARK_VLAN | MARK_ISOLATED)

/* These stay on the first node. */
#define MARK_CHECKED (1U << 24)
#define MARK_TAGGED (1U << 25) /* it still has its VLAN's tag */
#define MARK_NO_LEARNING (1U << 26)
#define MARK_ONLY_SOURCE (1U << 29) /* it has been dropped and counted, but is to be learned */
#define MARK_WANTED (1U << 30) /* of one copy of a flood: snooping knows that it is */

/* In place of marks: the frame has been dropped and counted, or used up. */
#define MARKS_REFUSED (-1)

/* 0 unless the switch filters. */
static __always_inline __u16 marks_vlan(__u32 marks)
{
	return marks & MARK_VLAN_ID;
}

static __always_inline void marks_write(__u32 marks, __u16 in_port, struct weft_tag *tag)
{
	tag->flags |= marks >> MARK_WIRE_SHIFT;
	tag->in_port = bpf_htons(marks & MARK_VLAN ? marks : in_port);
}

static __always_inline __u32 marks_read(const struct weft_tag *tag)
{
	__u32 marks = tag->flags << MARK_WIRE_SHIFT & MARKS_ON_WIRE;

	return marks & MARK_VLAN ? marks | bpf_ntohs(tag->vlan) : marks;
}

#endif
