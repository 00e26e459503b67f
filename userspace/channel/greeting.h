/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The first thing that each end of a connection sends. Its form is the same in every version. */
#ifndef CHANNEL_GREETING_H
#define CHANNEL_GREETING_H

#include <linux/types.h>
#include <stdbool.h>
#include <stddef.h>

#include "base/error.h"

#define CHANNEL_VERSION 1

enum verdict {
	VERDICT_WELCOME,
	VERDICT_NOT_WEFT,
	VERDICT_VERSION,
	VERDICT_BYTE_ORDER,
	VERDICT_FABRIC,
	VERDICT_NODE,
	VERDICT_ONLY_CALLER_HAS_TLS,
	VERDICT_ONLY_CALLED_HAS_TLS,
};

struct greeting {
	char magic[4];
	__be16 version;
	__u8 big_endian; /* the order of the messages that follow */
	__u8 verdict; /* in an answer */
	__be64 fabric;
	__be32 from, to; /* nodes */
};

_Static_assert(sizeof(struct greeting) == 24, "a greeting has no padding");

struct greeting greeting_make(uint64_t fabric, uint32_t from, uint32_t to);
/* It tells nothing of the fabric. */
struct greeting greeting_refusal(enum verdict verdict);

/* Whether these bytes, however few, could be the start of one. */
bool greeting_begins(const void *bytes, size_t size);
/* What `node` makes of a greeting. That of a refusal is its own verdict. */
enum verdict greeting_judge(const struct greeting *greeting, uint64_t fabric, uint32_t node);
/* Words a verdict for one end, of the other end, which sent `greeting`. */
void greeting_explain(enum verdict verdict, const struct greeting *greeting, bool called,
		      struct error *why);

#endif
