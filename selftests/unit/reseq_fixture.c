// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <stdlib.h>

#include "reseq_fixture.h"

struct named_frame {
	struct reseq_frame core;
	char name;
};

struct bench bench;
static char names_back[2 * WEFT_MAX_NODE_FLOWS];
static size_t count_back;

static void *allocate(struct reseq *core, size_t size)
{
	if (bench.allocations == bench.allocation_limit)
		return NULL;
	bench.allocations++;
	return calloc(1, size);
}

static void release(struct reseq *core, void *memory)
{
	bench.allocations--;
	free(memory);
}

static void hand_back(struct reseq *core, struct reseq_frame *frame)
{
	struct named_frame *named = reseq_owner(frame, struct named_frame, core);

	names_back[count_back++] = named->name;
	bench.outcomes[(uint8_t)named->name] = frame->outcome;
	free(named);
}

static void consume(struct reseq *core, struct reseq_frame *frame)
{
	bench.consumed++;
	free(reseq_owner(frame, struct named_frame, core));
}

static void flush(struct reseq *core, const void *data)
{
	memcpy(bench.flush_bytes, data, RESEQ_HEADER_LEN);
	bench.flush = flush_fields_read(data);
	bench.flushed_at = bench.now;
	bench.flushed_paths |= 1U << bench.flush.suspect;
}

const char *bench_take_names(void)
{
	names_back[count_back] = '\0';
	count_back = 0;
	return names_back;
}

void bench_give_bytes(char name, const void *data, size_t length, bool whole)
{
	struct named_frame *frame = xcalloc(1, sizeof(*frame));
	void *readable = xmemdup(data, MIN(length, RESEQ_HEADER_LEN));

	memset(&frame->core, 0xa5, sizeof(frame->core));
	frame->name = name;
	reseq_receive(&bench.core, &frame->core, readable, length, whole, bench.now);
	free(readable);
}

void bench_give(char name, const struct held_header *fields)
{
	uint8_t data[RESEQ_HEADER_LEN];

	held_header_write(fields, data);
	bench_give_bytes(name, data, LENGTH, fields->whole);
}

static void expire(void)
{
	bench.now = MAX(bench.now, bench.core.deadline);
	reseq_expire(&bench.core, bench.now);
	assert_true(bench.core.deadline > bench.now);
}

void bench_wait(uint64_t ns)
{
	uint64_t end = bench.now + ns;

	while (bench.core.deadline <= end)
		expire();
	bench.now = end;
}

uint64_t bench_wait_for_flush(void)
{
	uint64_t start = bench.now, flushes = bench.core.stats.flushes;

	bench.flushed_paths = 0;
	while (bench.core.stats.flushes == flushes) {
		assert_true(bench.core.deadline != RESEQ_NEVER);
		expire();
	}
	return bench.now - start;
}

int bench_set_up(void **state)
{
	static const struct reseq_host host = { allocate, release, hand_back, consume, flush };

	bench = (struct bench){ .now = 12345 * NS_PER_MS, .allocation_limit = SIZE_MAX };
	reseq_init(&bench.core, &host);
	count_back = 0;
	return 0;
}

int bench_tear_down(void **state)
{
	reseq_release_all(&bench.core);
	return bench.allocations || bench.core.stats.held_bytes;
}
