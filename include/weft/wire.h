/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * What crosses a link: Ethernet, IP, UDP, Geneve (RFC 8926) with one option of ours, and the
 * tenant's frame. The VNI is the switch. Within a node the IP header is always of version 4.
 */
#ifndef WEFT_WIRE_H
#define WEFT_WIRE_H

#include <linux/if_ether.h>
#include <linux/ip.h>
#include <linux/types.h>
#include <linux/udp.h>

#include <weft/limits.h>

#define WEFT_UDP_PORT 6081
#define WEFT_UDP_SOURCE_BASE 0xc000
/* A direct link needs no addresses, so a node goes by 169.254.0.0 plus its id. */
#define WEFT_NODE_PREFIX 0xa9fe0000U
#define WEFT_NODE_PREFIX_MASK 0xffff0000U
#define WEFT_ANY_NODE 0xffff
#define WEFT_TTL 64
#define WEFT_TOS_CONTROL 0xc0 /* CS6 */
#define WEFT_DONT_FRAGMENT 0x4000

#define WEFT_GENEVE_CONTROL 0x80 /* RFC 8926 3.4: O */
#define WEFT_GENEVE_CRITICAL 0x40 /* RFC 8926 3.4: C */
#define WEFT_OPTION_CLASS 0xff57 /* RFC 8926 7: experimental use */
#define WEFT_OPTION_TAG 0x81
#define WEFT_OPTION_HELLO 0x82
/* These two are control frames with a tag and a route, and no payload. */
#define WEFT_OPTION_FLUSH 0x83 /* to a flow's first node: answer along path `suspect` */
#define WEFT_OPTION_FLUSHED 0x84 /* the answer: no burst below `seq` is still on this path */
/* These are control frames between the two ends of a link, like a hello. */
#define WEFT_OPTION_PROBE 0x85
#define WEFT_OPTION_ECHO 0x86
#define WEFT_OPTION_NOTICE 0x87 /* its payload is a struct weft_labels */
#define WEFT_OPTION_GAUGE 0x88 /* is as long as the link allows, and is only thrown away */

struct weft_geneve {
	__u8 option_words; /* the top two bits are the version, 0 */
	__u8 flags;
	__be16 protocol;
	__be32 vni; /* in the top 24 bits */
	__be16 option_class;
	__u8 option_type;
	__u8 body_words;
};

#define WEFT_TAG_ORDERED 0x01 /* may have overtaken another frame: check its turn */
#define WEFT_TAG_BORROWED 0x02 /* above its port's rate; no sender sets it */
#define WEFT_TAG_MOVED 0x04 /* has changed CPU, so it may have overtaken one on its own path */
#define WEFT_TAG_FAILOVER 0x08 /* a path has died, with frames from before this epoch */
#define WEFT_TAG_VLAN 0x10 /* from a switch that filters: has `vlan` in place of `in_port` */
#define WEFT_TAG_ISOLATED 0x20 /* from an isolated port */
#define WEFT_TAG_MIRRORED 0x40 /* a mirror's copy */
#define WEFT_PORT_FLOOD 0xffff
/* Every flow wraps early, so that a fault there cannot hide for long. */
#define WEFT_FIRST_SEQ 0xfffffe0cU
#define WEFT_TIME_SHIFT 14 /* times on the wire are in units of 16 us */

/* The option on a tenant's frame. The route follows it. */
struct weft_tag {
	__be16 src; /* node ids */
	__be16 dst;
	union {
		struct {
			union {
				__be16 in_port;
				__be16 vlan; /* as in an 802.1Q tag, with the priority */
			};
			__be16 out_port; /* or WEFT_PORT_FLOOD */
		};
		__be32 suspect; /* in a flush */
		__be32 epoch_from; /* in its answer: the first seq of the epoch */
	};
	__be32 seq; /* counts bursts from src to dst in this switch */
	__be16 path_seq; /* counts them on this path, from 0 in each epoch */
	__u8 segments; /* how many frames share this seq, should the burst be cut on its way */
	__u8 epoch; /* changes when the set of paths does */
	__u8 paths; /* high four bits: the number of paths less one; low four: this one */
	__u8 flags;
	__u8 hop; /* how many labels of the route are used up */
	__u8 labels; /* how many it has: one for each transit node */
	__be16 run; /* random, and never 0; changes when src starts its count again */
	__be16 time; /* src's clock, on a frame that is ordered */
};

/* The option on the control frame by which the two ends of a link find each other. */
struct weft_hello {
	__u8 fabric[8];
	__be16 node;
	__be16 label;
	__be16 heard_node; /* the neighbour as the sender knows it, or 0 */
	__be16 heard_label;
	__be32 time; /* the sender's clock */
	__be32 echo; /* the last time heard, plus how long ago that was */
};

/* The datapath sends a probe back as its echo, so that no daemon has to. */
struct weft_probe {
	__be16 src, dst; /* as in a tag */
	__be32 sent; /* counts the probes on this link */
	__be32 heard; /* in an echo: how many of them have arrived */
	__u8 unused[12];
};

/* Which of a node's links are dead. Every node passes a new one on, over all its links. */
struct weft_notice {
	__be16 src, dst; /* the node that it is about, and WEFT_ANY_NODE */
	__be32 serial[2]; /* the high half first; goes up with each one sent */
	__u8 unused[12];
};

/* A bit for each label, the lowest bit of the first byte first. */
struct weft_labels {
	__u64 words[(WEFT_MAX_NODE_LINKS + 1) / 64];
};

/* Starts after the outer Ethernet header, where it is aligned. */
struct weft_header {
	struct iphdr ip;
	struct udphdr udp;
	struct weft_geneve geneve;
	union {
		struct weft_tag tag;
		struct weft_hello hello;
		struct weft_probe probe;
		struct weft_notice notice;
	};
};

_Static_assert(sizeof(struct weft_header) == 64, "the header has no padding");

/* What belongs in a header whose checksum is 0; so 0 for one whose checksum is right. */
static inline __sum16 weft_ip_checksum(const struct iphdr *ip)
{
	__u16 words[sizeof(*ip) / 2];
	__u32 sum = 0;

	__builtin_memcpy(words, ip, sizeof(words));
	for (unsigned int i = 0; i < sizeof(words) / sizeof(*words); i++)
		sum += words[i];
	sum = (sum & 0xffff) + (sum >> 16);
	return ~(sum + (sum >> 16));
}

/* A label names one of a node's links. Three go in a 32-bit word, the first lowest. */
#define WEFT_LABEL_BITS 10
#define WEFT_LABELS_PER_WORD 3
#define WEFT_ROUTE_WORDS(labels) (((labels) + WEFT_LABELS_PER_WORD - 1) / WEFT_LABELS_PER_WORD)
#define WEFT_MAX_ROUTE_WORDS WEFT_ROUTE_WORDS(WEFT_MAX_HOPS - 1)

/* What a path of so many links adds to a frame, as a link's MTU counts it. */
#define WEFT_HEADER_LEN(hops) (sizeof(struct weft_header) + 4 * WEFT_ROUTE_WORDS((hops)-1))
/* What a frame has beyond its port's MTU: the Ethernet header and two VLAN tags. */
#define WEFT_FRAME_EXTRA (ETH_HLEN + 8)
/* Preamble, checksum and gap, which a link spends on every frame. */
#define WEFT_LINE_OVERHEAD 24
/* Carries a tenant's 1500 bytes on the longest path. */
#define WEFT_FULL_LINK_MTU (ETH_DATA_LEN + WEFT_FRAME_EXTRA + WEFT_HEADER_LEN(WEFT_MAX_HOPS))

#endif
