// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Any frame to the parser of IGMP and MLD, and then any series of messages to a switch. Chance
 * finds no checksum, so those get sound headers.
 *
 * Covers: userspace/snooping/message.c userspace/snooping/snooping.c
 */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"
#include "snooping/snooping.h"

#define ROOM 12
/* A byte for the family, the branch and the time that passes, and one for the message's size. */
#define STEP_HEAD 2

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* From 192.0.2.1 to 224.0.0.1, and from fe80:: to ff02::1 with a router alert. */
static const uint8_t ipv4[] = {
	[12] = 0x08, 0, 0x45, [22] = 1, 2, [26] = 192, 0, 2, 1, 224, 0, 0, 1
};
static const uint8_t ipv6[] = {
	[12] = 0x86, 0xdd, 0x60, [21] = 1, 0xfe, 0x80, [38] = 0xff, 2, [53] = 1,
	58,	     0,	   5,	 2,	   0,	 0,    1,	    0
};

static const struct snooping_branch branches[] = {
	{ { 1, WEFT_KIND_PORT_OUT, 1 }, true },
	{ { 1, WEFT_KIND_PORT_OUT, 2 }, false },
	{ { 1, WEFT_KIND_NODE, 2 }, true },
};

struct table {
	struct weft_listener_key keys[ROOM];
	size_t count;
};

static size_t place_of(const struct table *table, const struct weft_listener_key *key)
{
	size_t i = 0;

	while (i < table->count && memcmp(&table->keys[i], key, sizeof(*key)) != 0)
		i++;
	return i;
}

static bool write_entry(void *context, const struct weft_listener_key *key,
			const struct weft_listener *value)
{
	const struct weft_ip every = weft_every_group(&key->group);
	struct table *table = context;
	size_t i = place_of(table, key);

	assert(weft_group_is_snooped(&key->group) || !memcmp(&key->group, &every, sizeof(every)));
	if (i == ROOM)
		return false;
	table->keys[i] = *key;
	table->count = MAX(table->count, i + 1);
	return true;
}

static void erase_entry(void *context, const struct weft_listener_key *key)
{
	struct table *table = context;
	size_t i = place_of(table, key);

	assert(i < table->count);
	table->keys[i] = table->keys[--table->count];
}

static bool keep(const struct weft_listener_key *key, void *context)
{
	return true;
}

static uint32_t add_up(const uint8_t *bytes, size_t size)
{
	uint32_t sum = 0;

	for (size_t i = 0; i < size; i++)
		sum += bytes[i] << (i % 2 ? 0 : 8);
	return sum;
}

static void put16(uint8_t *at, uint16_t value)
{
	at[0] = value >> 8;
	at[1] = value;
}

/* Returns a frame of just its size, so that a read past the end shows. */
static uint8_t *wrap(bool is_ipv6, const uint8_t *message, size_t *size)
{
	size_t head = is_ipv6 ? sizeof(ipv6) : sizeof(ipv4);
	uint8_t *frame = xcalloc(1, head + *size);
	uint32_t sum = 0;

	memcpy(mempcpy(frame, is_ipv6 ? ipv6 : ipv4, head), message, *size);
	if (is_ipv6) {
		put16(frame + 18, 8 + *size);
		sum = add_up(frame + 22, 32) + *size + 58;
	} else {
		put16(frame + 16, 20 + *size);
		put16(frame + 24, ~(add_up(frame + 14, 20) % UINT16_MAX));
	}
	if (*size >= 4) {
		put16(frame + head + 2, 0);
		put16(frame + head + 2, ~((sum + add_up(frame + head, *size)) % UINT16_MAX));
	}
	*size += head;
	return frame;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct table table = {};
	struct snooping *snooping =
		snooping_new(&(struct snooping_user){ 0, &table, write_entry, erase_entry });
	uint64_t now = 0;

	snooping_configure(snooping, branches, ARRAY_SIZE(branches), keep, NULL);
	snooping_hear(snooping, &branches[0].key, 0, data, size, now);
	while (size >= STEP_HEAD) {
		size_t taken = MIN(data[1], size - STEP_HEAD), length = taken, before = table.count;
		uint8_t *frame = wrap(data[0] & 1, data + STEP_HEAD, &length);
		const struct weft_key *from = &branches[data[0] / 2 % ARRAY_SIZE(branches)].key;

		if (!snooping_hear(snooping, from, 0, frame, length, now))
			assert(table.count == before);
		free(frame);
		now += (data[0] >> 4) * 10 * NS_PER_SEC;
		snooping_tick(snooping, now);
		data += STEP_HEAD + taken;
		size -= STEP_HEAD + taken;
	}
	snooping_tick(snooping, UINT64_MAX);
	assert(!table.count);
	snooping_free(snooping);
	return 0;
}
