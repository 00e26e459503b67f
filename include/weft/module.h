/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The API of weft.ko. Numbers are never reused or changed.
 *
 * RTM_NEWLINK with the kind WEFT_MODULE_KIND makes a resequencer. Its settings and counters are
 * behind a generic netlink family, whose operations need CAP_NET_ADMIN over the namespace.
 */
#ifndef WEFT_MODULE_H
#define WEFT_MODULE_H

#define WEFT_MODULE_NAME "weft"
#define WEFT_MODULE_KIND "weft"
#define WEFT_MODULE_FAMILY "weft"
#define WEFT_MODULE_VERSION 1

/* The ranges of the settings. HOLD starts at its most. */
#define WEFT_MODULE_DEFAULT_BACKLOG 16384
#define WEFT_MODULE_MOST_BACKLOG 1048576
#define WEFT_MODULE_LEAST_HOLD_US 10000
#define WEFT_MODULE_MOST_HOLD_US 200000
#define WEFT_MODULE_MOST_GRACE_US 20000

enum weft_module_cmd {
	WEFT_MODULE_CMD_UNSPEC,
	WEFT_MODULE_CMD_GET, /* IFINDEX, or a dump; answered with every attribute */
	WEFT_MODULE_CMD_SET, /* IFINDEX [BACKLOG] [HOLD] [GRACE] */
};

enum weft_module_attr {
	WEFT_MODULE_A_UNSPEC,
	WEFT_MODULE_A_PAD,
	WEFT_MODULE_A_IFINDEX, /* u32 */
	WEFT_MODULE_A_CONTRACT, /* u32: WEFT_RESEQ_CONTRACT */

	WEFT_MODULE_A_BACKLOG, /* u32: frames that may wait for each CPU to look at them */
	WEFT_MODULE_A_HOLD, /* u32: the receive timer, in microseconds */
	WEFT_MODULE_A_GRACE, /* u32: microseconds to wait where a path may swap its frames */

	WEFT_MODULE_A_FRAMES, /* u64: taken in */
	WEFT_MODULE_A_XDP_FRAMES, /* u64: those of them that came from XDP */
	WEFT_MODULE_A_OVERRUNS, /* u64: frames dropped because the backlog was full */
	WEFT_MODULE_A_MALFORMED, /* u64: frames */
	WEFT_MODULE_A_NO_MEMORY, /* u64: frames */
	WEFT_MODULE_A_LATE, /* u64: frames */
	WEFT_MODULE_A_GAPS, /* nest of u64, each with an enum weft_gap as its type */
	WEFT_MODULE_A_FLUSHES, /* u64 */
	WEFT_MODULE_A_ANSWERS, /* u64 */
	WEFT_MODULE_A_HELD_BYTES, /* u64: now */
	WEFT_MODULE_A_FLOWS, /* u32: now */
	WEFT_MODULE_A_BAD_REQUESTS, /* u64: netlink messages refused in this namespace */
	WEFT_MODULE_A_SHARDS, /* u32: how many CPUs share the work */
	WEFT_MODULE_A_COMPACTED, /* u64: frames copied because their buffers were far too large */
	__WEFT_MODULE_A_COUNT
};

#endif
