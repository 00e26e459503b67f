/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Reads IGMP (RFC 1112, 2236, 3376), MLD (RFC 2710, 3810) and what routers announce themselves by.
 */
#ifndef SNOOPING_MESSAGE_H
#define SNOOPING_MESSAGE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <weft/groups.h>

enum message_kind {
	GROUP_IRRELEVANT,
	GROUP_MALFORMED,
	GROUP_GENERAL_QUERY,
	GROUP_SPECIFIC_QUERY, /* which every member of `group` must answer */
	GROUP_REPORT, /* also a leave */
	GROUP_ROUTER, /* an advertisement of RFC 4286, or a PIM hello */
};

struct group_message {
	enum message_kind kind;
	struct weft_ip group; /* if it names none, every group of its family */

	/* Of a query. Older versions do not tell the last two, which are then 0. */
	uint64_t response_ns, interval_ns;
	uint32_t robustness;

	/* Of a report: what is left to read. Older versions have no bytes, and one record. */
	const uint8_t *records;
	uint32_t record_count;
	bool leaves;
};

/* Sources are left out: whoever wants some of a group gets all of it. */
struct group_record {
	struct weft_ip group;
	bool leaves;
};

/* Takes any bytes as an Ethernet frame. A report points into them. */
struct group_message group_message_parse(const uint8_t *frame, size_t size);
/* Returns false after the last. */
bool group_message_next(struct group_message *report, struct group_record *record);

#endif
