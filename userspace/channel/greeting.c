// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "channel/greeting.h"

#include <endian.h>
#include <string.h>

#include <weft/limits.h>

#include "base/util.h"

#define MAGIC "weft"
#define IS_BIG_ENDIAN (BYTE_ORDER == BIG_ENDIAN)

struct greeting greeting_make(uint64_t fabric, uint32_t from, uint32_t to)
{
	struct greeting greeting = {
		.version = htobe16(CHANNEL_VERSION),
		.big_endian = IS_BIG_ENDIAN,
		.fabric = htobe64(fabric),
		.from = htobe32(from),
		.to = htobe32(to),
	};

	memcpy(greeting.magic, MAGIC, sizeof(greeting.magic));
	return greeting;
}

struct greeting greeting_refusal(enum verdict verdict)
{
	struct greeting greeting = greeting_make(0, 0, 0);

	greeting.verdict = verdict;
	return greeting;
}

bool greeting_begins(const void *bytes, size_t size)
{
	return !memcmp(bytes, MAGIC, MIN(size, strlen(MAGIC)));
}

enum verdict greeting_judge(const struct greeting *greeting, uint64_t fabric, uint32_t node)
{
	uint32_t from = be32toh(greeting->from);

	if (!greeting_begins(greeting, sizeof(*greeting)))
		return VERDICT_NOT_WEFT;
	if (greeting->verdict)
		return greeting->verdict;
	if (be16toh(greeting->version) != CHANNEL_VERSION)
		return VERDICT_VERSION;
	if (greeting->big_endian != IS_BIG_ENDIAN)
		return VERDICT_BYTE_ORDER;
	if (be64toh(greeting->fabric) != fabric)
		return VERDICT_FABRIC;
	if (be32toh(greeting->to) != node || !from || from > WEFT_MAX_NODES)
		return VERDICT_NODE;
	return VERDICT_WELCOME;
}

static const char *reason_of(enum verdict verdict, bool called)
{
	switch (verdict) {
	case VERDICT_NOT_WEFT:
		return "it is not a weftd";
	case VERDICT_BYTE_ORDER:
		return "its CPU has the other byte order";
	case VERDICT_FABRIC:
		return "it belongs to another fabric; check each weftd's --store";
	case VERDICT_NODE:
		return called ? "it wants another node at this address; check each --control" :
				"another node has that address; check each --control";
	case VERDICT_ONLY_CALLER_HAS_TLS:
	case VERDICT_ONLY_CALLED_HAS_TLS:
		if (called == (verdict == VERDICT_ONLY_CALLED_HAS_TLS))
			return "it does not use TLS; give every weftd --ca, --cert and --key, or none";
		return "it requires TLS; give every weftd --ca, --cert and --key, or none";
	default:
		return "it refuses, for a reason that this version does not know";
	}
}

void greeting_explain(enum verdict verdict, const struct greeting *greeting, bool called,
		      struct error *why)
{
	if (verdict == VERDICT_VERSION)
		error_set(why, WEFT_FAILED,
			  "it speaks version %u of the channel, and this weftd version %u",
			  be16toh(greeting->version), CHANNEL_VERSION);
	else
		error_set(why, WEFT_FAILED, "%s", reason_of(verdict, called));
}
