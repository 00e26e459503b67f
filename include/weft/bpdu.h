/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A BPDU on the wire: IEEE 802.1D-2004 clause 9. The datapath and weftd judge it by one rule. */
#ifndef WEFT_BPDU_H
#define WEFT_BPDU_H

#include <linux/if_ether.h>
#include <linux/types.h>

#define WEFT_BPDU_SAP 0x42
#define WEFT_BPDU_CONTROL 0x03
#define WEFT_BPDU_VERSION_RST 2

enum weft_bpdu_type {
	WEFT_BPDU_CONFIG = 0x00,
	WEFT_BPDU_RST = 0x02, /* and MST, which starts the same way */
	WEFT_BPDU_TCN = 0x80,
};

/* 9.3.3. A configuration BPDU has only the first and the last. */
#define WEFT_BPDU_CHANGE 0x01
#define WEFT_BPDU_PROPOSAL 0x02
#define WEFT_BPDU_ROLE 0x0c
#define WEFT_BPDU_ALTERNATE 0x04
#define WEFT_BPDU_ROOT 0x08
#define WEFT_BPDU_DESIGNATED 0x0c
#define WEFT_BPDU_LEARNING 0x10
#define WEFT_BPDU_FORWARDING 0x20
#define WEFT_BPDU_AGREEMENT 0x40
#define WEFT_BPDU_CHANGE_ACK 0x80

/* Numbers are big-endian, and times in 256ths of a second. */
struct weft_bpdu {
	__u8 to[ETH_ALEN], from[ETH_ALEN];
	__u8 length[2]; /* of all that follows */
	__u8 dsap, ssap, control;
	__u8 protocol[2], version, type;
	/* A TCN ends here. */
	__u8 flags;
	__u8 root[8], cost[4], bridge[8], port[2];
	__u8 message_age[2], max_age[2], hello_time[2], forward_delay[2];
	/* A configuration BPDU ends here. */
	__u8 version_1_length;
};

#define WEFT_BPDU_TCN_SIZE __builtin_offsetof(struct weft_bpdu, flags)
#define WEFT_BPDU_VECTOR_SIZE 22 /* from `root` to `port` */
#define WEFT_BPDU_CONFIG_SIZE __builtin_offsetof(struct weft_bpdu, version_1_length)

_Static_assert(sizeof(struct weft_bpdu) == ETH_HLEN + 3 + 36, "9.3.3");

static inline __u32 weft_bpdu_u16(const __u8 *bytes)
{
	return bytes[0] << 8 | bytes[1];
}

/* 9.3.4. `size` is that of the whole frame. What `bpdu` has beyond it does not matter. */
static inline int weft_bpdu_is_valid(const struct weft_bpdu *bpdu, __u32 size)
{
	__u32 stated = ETH_HLEN + weft_bpdu_u16(bpdu->length);

	if (stated > size || stated > ETH_FRAME_LEN || bpdu->dsap != WEFT_BPDU_SAP ||
	    bpdu->ssap != WEFT_BPDU_SAP || bpdu->control != WEFT_BPDU_CONTROL ||
	    weft_bpdu_u16(bpdu->protocol))
		return 0;
	if (bpdu->type == WEFT_BPDU_CONFIG)
		return stated >= WEFT_BPDU_CONFIG_SIZE &&
		       weft_bpdu_u16(bpdu->message_age) < weft_bpdu_u16(bpdu->max_age);
	if (bpdu->type == WEFT_BPDU_RST)
		return stated >= sizeof(*bpdu) && bpdu->version >= WEFT_BPDU_VERSION_RST;
	return bpdu->type == WEFT_BPDU_TCN && stated >= WEFT_BPDU_TCN_SIZE;
}

#endif
