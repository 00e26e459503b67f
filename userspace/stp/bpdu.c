// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "stp/bpdu.h"

#include <string.h>
#include <sys/param.h>

#define TIME_UNIT 256
#define CONFIG_FLAGS (WEFT_BPDU_CHANGE | WEFT_BPDU_CHANGE_ACK)

#define GET(field) get(field, sizeof(field))
#define PUT(field, value) put(field, sizeof(field), value)

static uint64_t get(const uint8_t *bytes, size_t size)
{
	uint64_t value = 0;

	while (size--)
		value = value << 8 | *bytes++;
	return value;
}

static void put(uint8_t *bytes, size_t size, uint64_t value)
{
	for (; size--; value >>= 8)
		bytes[size] = value;
}

static uint16_t seconds_of(const uint8_t *time)
{
	return MIN((weft_bpdu_u16(time) + TIME_UNIT / 2) / TIME_UNIT, UINT8_MAX);
}

int stp_vector_compare(const struct stp_vector *a, const struct stp_vector *b)
{
	if (a->root != b->root)
		return a->root < b->root ? -1 : 1;
	if (a->cost != b->cost)
		return a->cost < b->cost ? -1 : 1;
	if (a->bridge != b->bridge)
		return a->bridge < b->bridge ? -1 : 1;
	return a->port - b->port;
}

static void put_vector(struct weft_bpdu *wire, const struct stp_vector *vector)
{
	PUT(wire->root, vector->root);
	PUT(wire->cost, vector->cost);
	PUT(wire->bridge, vector->bridge);
	PUT(wire->port, vector->port);
}

void stp_vector_put(const struct stp_vector *vector, uint8_t bytes[WEFT_BPDU_VECTOR_SIZE])
{
	struct weft_bpdu wire;

	put_vector(&wire, vector);
	memcpy(bytes, (uint8_t *)&wire + offsetof(struct weft_bpdu, root), WEFT_BPDU_VECTOR_SIZE);
}

bool stp_bpdu_parse(const uint8_t *frame, size_t size, struct stp_bpdu *bpdu)
{
	struct weft_bpdu wire = {};

	memcpy(&wire, frame, MIN(size, sizeof(wire)));
	if (!weft_bpdu_is_valid(&wire, size))
		return false;
	*bpdu = (struct stp_bpdu){ .type = wire.type };
	if (wire.type == WEFT_BPDU_TCN)
		return true;
	bpdu->flags = wire.type == WEFT_BPDU_RST ?
			      wire.flags & ~WEFT_BPDU_CHANGE_ACK :
			      (wire.flags & CONFIG_FLAGS) | WEFT_BPDU_DESIGNATED;
	/* 9.2.9: an unknown role is taken as in a configuration BPDU. */
	if (!(bpdu->flags & WEFT_BPDU_ROLE))
		bpdu->flags = (bpdu->flags & WEFT_BPDU_CHANGE) | WEFT_BPDU_DESIGNATED;
	bpdu->vector = (struct stp_vector){ .root = GET(wire.root),
					    .cost = GET(wire.cost),
					    .bridge = GET(wire.bridge),
					    .port = GET(wire.port) };
	bpdu->times =
		(struct stp_times){ seconds_of(wire.message_age), seconds_of(wire.max_age),
				    seconds_of(wire.hello_time), seconds_of(wire.forward_delay) };
	return true;
}

void stp_bpdu_build(const struct stp_bpdu *bpdu, const uint8_t *source, uint8_t frame[ETH_ZLEN])
{
	bool rapid = bpdu->type == WEFT_BPDU_RST;
	struct weft_bpdu wire = {
		.to = { 0x01, 0x80, 0xc2 },
		.dsap = WEFT_BPDU_SAP,
		.ssap = WEFT_BPDU_SAP,
		.control = WEFT_BPDU_CONTROL,
		.version = rapid ? WEFT_BPDU_VERSION_RST : 0,
		.type = bpdu->type,
		.flags = rapid ? bpdu->flags : bpdu->flags & CONFIG_FLAGS,
	};
	size_t size = rapid ? sizeof(wire) : WEFT_BPDU_CONFIG_SIZE;

	if (bpdu->type == WEFT_BPDU_TCN)
		size = WEFT_BPDU_TCN_SIZE;
	memcpy(wire.from, source, ETH_ALEN);
	PUT(wire.length, size - ETH_HLEN);
	put_vector(&wire, &bpdu->vector);
	PUT(wire.message_age, bpdu->times.message_age * TIME_UNIT);
	PUT(wire.max_age, bpdu->times.max_age * TIME_UNIT);
	PUT(wire.hello_time, bpdu->times.hello_time * TIME_UNIT);
	PUT(wire.forward_delay, bpdu->times.forward_delay * TIME_UNIT);
	memset(frame, 0, ETH_ZLEN);
	memcpy(frame, &wire, size);
}
