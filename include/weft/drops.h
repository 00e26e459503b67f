/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Every reason to drop a frame. The numbers are part of the netlink API: add only at the end. */
#ifndef WEFT_DROPS_H
#define WEFT_DROPS_H

#define WEFT_DROP_REASONS(X)                                                                    \
	X(IN_RATE, "in_rate") /* over the port's in rate, and its queue is full */              \
	X(OUT_RATE, "out_rate") /* over the port's out rate, and its queue is full */           \
	X(LINK_RATE, "link_rate") /* over the switch's reservation, and its queue is full */    \
	X(TOO_BIG, "too_big") /* longer than the MTU allows */                                  \
	X(BAD_SOURCE, "bad_source") /* the source address is a group's, or zero */              \
	X(SAME_PORT, "same_port") /* for an address on the port that it came from */            \
	X(NO_PORT, "no_port") /* for a port that is gone or down */                             \
	X(NO_PATH, "no_path") /* for a node that the switch has no path to */                   \
	X(NO_LINK, "no_link") /* routed to a link that is gone or down */                       \
	X(MALFORMED, "malformed") /* cut short, or with a header that makes no sense */         \
	X(MISROUTED, "misrouted") /* routed to no link, or to a node that expects nothing */    \
	X(LATE, "late") /* came after its turn was given up */                                  \
	X(NO_MEMORY, "no_memory") /* the kernel could not resize, copy or queue it */           \
	X(RESEQUENCER_FULL, "resequencer_full") /* the resequencer fell behind */               \
	X(LINK_LOCAL, "link_local") /* for a group address that no bridge relays */             \
	X(STRANGER, "stranger") /* a fabric frame from someone other than a link's neighbour */ \
	X(ISOLATED, "isolated") /* from one isolated port to another */                         \
	X(VLAN, "vlan") /* in a VLAN that the port is not in */                                 \
	X(SOURCE_MAC, "source_mac") /* from a MAC address that is not allowed, or claims one */ \
	X(SOURCE_IP, "source_ip") /* likewise, an IP address */                                 \
	X(SOURCE_HIDDEN, "source_hidden") /* from a secured port, and cannot be checked */      \
	X(STORM_UNICAST, "storm_unicast") /* to be flooded, and over the port's limit */        \
	X(STORM_MULTICAST, "storm_multicast")                                                   \
	X(STORM_BROADCAST, "storm_broadcast")                                                   \
	X(MIRROR_COPY, "mirror_copy") /* a mirror's copy, with no room or no way */             \
	X(BLOCKED, "blocked") /* from or for a port that spanning tree keeps from forwarding */ \
	X(BAD_BPDU, "bad_bpdu") /* for the bridges' group address, but no valid BPDU */         \
	X(BPDU_RATE, "bpdu_rate") /* one BPDU too many for the daemon */

enum weft_drop {
	WEFT_DROP_NONE,
#define WEFT_DROP_ENUM(id, name) WEFT_DROP_##id,
	WEFT_DROP_REASONS(WEFT_DROP_ENUM)
#undef WEFT_DROP_ENUM
	__WEFT_DROP_COUNT
};

#endif
