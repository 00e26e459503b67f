/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The netlink API of weftd. Numbers are never reused or changed.
 *
 * weftd listens on NETLINK_GENERIC at WEFT_NL_PORT. The kernel lets only a holder of CAP_NET_ADMIN
 * over the namespace send to a process on that protocol, so every operation needs that privilege,
 * and so does every answer. A message has the type WEFT_NL_TYPE and a struct genlmsghdr. Answers
 * carry the request's sequence number and end with WEFT_CMD_RESULT.
 */
#ifndef WEFT_NETLINK_H
#define WEFT_NETLINK_H

#define WEFT_NL_PORT 0x77656674 /* "weft" */
#define WEFT_NL_TYPE 0x7766
#define WEFT_NL_VERSION 1
#define WEFT_NL_DATAGRAM_SIZE 32768 /* at most; a datagram may hold several messages */

/* Attributes in brackets are optional. A GET is answered by one message for each row. */
enum weft_cmd {
	WEFT_CMD_UNSPEC,
	WEFT_CMD_RESULT, /* from weftd: STATUS [MESSAGE] [LINE]; with status 0, MESSAGE warns */
	WEFT_CMD_HELLO, /* answered at once, also while a change is under way */
	/*
	 * Changes sent between BEGIN and COMMIT are one transaction, and only COMMIT is answered.
	 * Any other change is a transaction by itself. Every change may have LINE.
	 */
	WEFT_CMD_BEGIN,
	WEFT_CMD_COMMIT,

	WEFT_CMD_NODE_GET, /* [NODE] [STATS] */
	WEFT_CMD_NODE_SET, /* NODE [RULES] [DRAIN] */
	WEFT_CMD_NODE_DEL, /* NODE */
	WEFT_CMD_LINK_GET, /* [NODE] [DEV] [PEER] [STATS] */
	WEFT_CMD_LINK_ADD, /* [NODE] DEV [PEER [LOCAL]] [RATE] [HOOK] */
	WEFT_CMD_LINK_SET, /* [NODE] DEV [PEER] [RATE] [HOOK] */
	WEFT_CMD_LINK_DEL, /* [NODE] DEV [PEER] */
	WEFT_CMD_SWITCH_GET, /* [SWITCH] */
	WEFT_CMD_SWITCH_ADD, /* SWITCH [TENANT] [MODE] [AGEING] [PROTECT] [settings] */
	WEFT_CMD_SWITCH_SET, /* SWITCH [TENANT] [MODE] [AGEING] [PROTECT] [settings] */
	WEFT_CMD_SWITCH_DEL, /* SWITCH */
	WEFT_CMD_PORT_GET, /* [SWITCH [PORT]] [STATS] */
	WEFT_CMD_PORT_ADD, /* SWITCH PORT [NODE] DEV IN OUT [MAX] [HOOK] [settings] */
	WEFT_CMD_PORT_SET, /* SWITCH PORT [IN] [OUT] [MAX] [settings] */
	WEFT_CMD_PORT_DEL, /* SWITCH PORT */
	WEFT_CMD_FDB_GET, /* [SWITCH] [STATS] */
	WEFT_CMD_PATH_GET, /* [SWITCH] [STATS] */
	WEFT_CMD_FDB_ADD, /* SWITCH PORT MAC [VLAN] */
	WEFT_CMD_FDB_DEL, /* SWITCH [PORT] MAC [VLAN] */
	WEFT_CMD_FDB_FLUSH, /* SWITCH [PORT] [VLAN]; stores nothing, so is in no transaction */
	WEFT_CMD_MDB_GET, /* [SWITCH] */
	__WEFT_CMD_COUNT
};

/* Rates are in bit/s. Strings end in a NUL. */
enum weft_attr {
	WEFT_A_UNSPEC,
	WEFT_A_STATUS, /* u32: enum weft_status */
	WEFT_A_MESSAGE, /* string: for people */
	WEFT_A_LINE, /* u32: the sender's line number, returned with an error */
	WEFT_A_STATS, /* flag: add counters */
	WEFT_A_NODE, /* string */
	WEFT_A_SWITCH, /* string */
	WEFT_A_TENANT, /* string */
	WEFT_A_PORT, /* u32 */
	WEFT_A_DEV, /* string */
	WEFT_A_RATE, /* u64: of a link, in bits on the wire */
	WEFT_A_IN, /* u64: into the switch */
	WEFT_A_OUT, /* u64: out of the switch */
	WEFT_A_MAX, /* u64: all ones for no limit */
	WEFT_A_HOOK, /* u32: enum weft_hook */
	WEFT_A_MODE, /* u32: enum weft_mode */
	WEFT_A_AGEING, /* u32: seconds */
	WEFT_A_RULES, /* u32 */
	WEFT_A_STATE, /* u32: enum weft_state */
	WEFT_A_RESEQUENCER, /* u32: enum weft_resequencer */
	WEFT_A_ID, /* u32: a node's id, a link's label or a switch's VNI */
	WEFT_A_CONTROL, /* string: where other daemons reach a node */
	WEFT_A_FROM, /* string: a node */
	WEFT_A_TO, /* string: a node; absent until a link has found its neighbour */
	WEFT_A_CAPACITY, /* u64: what tenants can reserve of a link */
	WEFT_A_RESERVED, /* u64: what they have */
	WEFT_A_MTU, /* u32 */
	WEFT_A_MAC, /* six bytes */
	WEFT_A_AGE, /* u32: seconds since an address last sent */
	WEFT_A_NODES, /* nest of NODE: a path, first to last */
	WEFT_A_DEVS, /* nest of DEV: the interface by which a path leaves each node */
	WEFT_A_SHARE, /* u32: of WEFT_SHARE_WHOLE */
	WEFT_A_BYTES, /* u64 */
	WEFT_A_PACKETS, /* u64 */
	WEFT_A_IN_BYTES, /* u64 */
	WEFT_A_IN_PACKETS, /* u64 */
	WEFT_A_OUT_BYTES, /* u64 */
	WEFT_A_OUT_PACKETS, /* u64 */
	WEFT_A_DROPS, /* nest of u64, each with an enum weft_drop as its type */
	WEFT_A_HELD, /* u64: frames that had to wait in a resequencer */
	WEFT_A_REASON, /* string: why a link is down, or a node's resequencer where it is */
	WEFT_A_GAPS, /* nest of u64, each with an enum weft_gap as its type */
	WEFT_A_BAD_REQUESTS, /* u64: malformed netlink messages, to weftd or to the module */
	WEFT_A_LOST, /* u64: frames that a path has lost; a TCP burst counts as one */
	WEFT_A_LOSS, /* u32: the part of its recent ones, of WEFT_SHARE_WHOLE */
	WEFT_A_DELAY_DIFF_US, /* u32: by how much a path is slower than the fastest beside it */
	WEFT_A_FLUSHES, /* u64 */
	WEFT_A_PEER, /* 4 or 16 bytes: the address of a routed link's far end */
	WEFT_A_LOCAL, /* 4 or 16 bytes: that of its near end */
	WEFT_A_PROTECT, /* u32, 0 or 1: a switch is to survive the loss of any one link */
	WEFT_A_PROTECTED, /* u32, 0 or 1: as things stand, it would */
	WEFT_A_DRAIN, /* u32, 0 or 1: a node is to carry no transit traffic */
	WEFT_A_OWNER, /* string: the node that owns a switch */
	WEFT_A_LENT, /* u64: what degraded switches use of a link, beyond what is reserved */
	WEFT_A_VLAN, /* u32: of an address */

	/* A switch's settings. */
	WEFT_A_STP, /* u32: enum weft_stp */
	WEFT_A_PRIORITY, /* u32 */
	WEFT_A_HELLO_TIME, /* u32: seconds */
	WEFT_A_MAX_AGE, /* u32: seconds */
	WEFT_A_FORWARD_DELAY, /* u32: seconds */
	WEFT_A_VLAN_FILTERING, /* u32, 0 or 1 */
	WEFT_A_SNOOPING, /* u32, 0 or 1 */
	WEFT_A_ADDRESS_LIMIT, /* u32 */

	/* A port's settings. */
	WEFT_A_COST, /* u32: 0 takes it from the rate */
	WEFT_A_PORT_PRIORITY, /* u32 */
	WEFT_A_EDGE, /* u32: enum weft_tristate */
	WEFT_A_BPDU_GUARD, /* u32, 0 or 1 */
	WEFT_A_LEARNING, /* u32, 0 or 1 */
	WEFT_A_UNICAST_FLOOD, /* u32, 0 or 1 */
	WEFT_A_MULTICAST_FLOOD, /* u32, 0 or 1 */
	WEFT_A_BROADCAST_FLOOD, /* u32, 0 or 1 */
	WEFT_A_ROUTER, /* u32: enum weft_tristate */
	WEFT_A_STORM_UNICAST, /* u32: frames a second, or 0 for no limit */
	WEFT_A_STORM_MULTICAST, /* likewise */
	WEFT_A_STORM_BROADCAST, /* likewise */
	WEFT_A_PORT_VLAN, /* u32: of untagged frames, or 0 for none */
	WEFT_A_TRUNK, /* 512 bytes: a bit for each VLAN, the lowest bit of the first byte first */
	WEFT_A_ISOLATED, /* u32, 0 or 1 */
	WEFT_A_MIRROR_IN, /* u32: the port that gets copies, or 0 for none */
	WEFT_A_MIRROR_OUT, /* likewise */
	WEFT_A_ALLOW_MAC, /* nest of MAC; empty for any */
	WEFT_A_ALLOW_IP, /* nest of ALLOW_IP: 4 or 16 bytes, then the prefix length; empty for any
			  */

	WEFT_A_STATIC, /* u32, 0 or 1: of an address */
	WEFT_A_MOVES, /* u32: how often an address has changed its port */
	WEFT_A_ADDRESSES, /* u32: how many are learned */
	WEFT_A_ADDRESSES_REFUSED, /* u64: frames whose source was not learned, at a limit */
	WEFT_A_NEEDS_MTU, /* u32: what a link that is too small should have */
	WEFT_A_NARROW_NODE, /* string: where the link is that keeps a port's MTU down */
	WEFT_A_NARROW_DEV, /* string: likewise */
	WEFT_A_GROUP, /* 4 or 16 bytes; all zeroes for every group, as a router has them */
	WEFT_A_EXPIRES, /* u32: seconds */
	WEFT_A_PRUNING, /* u32, 0 or 1: the group goes only to its listeners */
	WEFT_A_BAD_REPORTS, /* u64: malformed IGMP and MLD messages */

	/* Spanning tree: a port's setting, then a switch's row, then a port's. */
	WEFT_A_SHARED, /* u32, 0 or 1 */
	WEFT_A_BRIDGE_ID, /* string: the priority and the address in hexadecimal, with a dot between
			   */
	WEFT_A_ROOT_ID, /* likewise */
	WEFT_A_ROOT_PORT, /* u32; absent on the root */
	WEFT_A_ROOT_COST, /* u32 */
	WEFT_A_TOPOLOGY_CHANGES, /* u64 */
	WEFT_A_STP_STATE, /* u32: enum weft_stp_state */
	WEFT_A_STP_ROLE, /* u32: enum weft_stp_role */
	WEFT_A_STP_PROTOCOL, /* u32: enum weft_stp; what the port speaks */
	WEFT_A_STP_COST, /* u32: as set, or from its rate */
	WEFT_A_STP_EDGE, /* u32, 0 or 1: as things stand */
	WEFT_A_GUARDED, /* u32, 0 or 1: BPDU guard has shut it */
	WEFT_A_IN_BPDUS, /* u64 */
	WEFT_A_OUT_BPDUS, /* u64 */

	__WEFT_A_COUNT
};

/* Also the exit status of weft. */
enum weft_status {
	WEFT_DONE,
	WEFT_BAD_INPUT,
	WEFT_FAILED,
	WEFT_NOT_ADMITTED,
};

enum weft_hook {
	WEFT_HOOK_AUTO,
	WEFT_HOOK_XDP,
	WEFT_HOOK_TC,
};

enum weft_mode {
	WEFT_MODE_LEARNING,
	WEFT_MODE_OPENFLOW,
	WEFT_MODE_POF,
};

enum weft_stp {
	WEFT_STP_OFF,
	WEFT_STP_CLASSIC,
	WEFT_STP_RAPID,
};

enum weft_stp_state {
	WEFT_STP_DISCARDING,
	WEFT_STP_LEARNING,
	WEFT_STP_FORWARDING,
};

enum weft_stp_role {
	WEFT_ROLE_DISABLED,
	WEFT_ROLE_ROOT,
	WEFT_ROLE_DESIGNATED,
	WEFT_ROLE_ALTERNATE,
	WEFT_ROLE_BACKUP,
};

enum weft_tristate {
	WEFT_OFF,
	WEFT_ON,
	WEFT_AUTO,
};

enum weft_state {
	WEFT_STATE_UNKNOWN, /* its node does not answer */
	WEFT_STATE_UP,
	WEFT_STATE_DOWN,
	WEFT_STATE_OK,
	WEFT_STATE_DEGRADED,
};

enum weft_resequencer {
	WEFT_RESEQUENCER_USER,
	WEFT_RESEQUENCER_KERNEL,
};

#endif
