// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The core behind a model of the datapath, under seeded traffic.
 *
 *	paths --> datapath --> delivered, or dropped
 *	           |    ^
 *	     to_core    from_core      (queues, each with a delay)
 *	           v    |
 *	            core
 *
 * The model knows every frame's fate beforehand, so it can ask for the reason whenever the core
 * gives up a frame that is still on its way.
 */
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>

#include "base/util.h"
#include "reseq_traffic.h"

#define SEEDS 40
#define US 1000ULL
#define MOST_QUEUE_NS (300 * US)

#define require(condition, what)                                               \
	do {                                                                   \
		if (!(condition))                                              \
			fail_msg("seed %u, at %llu ns: %s", model.seed_number, \
				 (unsigned long long)model.now, what);         \
	} while (0)

enum stage {
	ON_PATH,
	TO_CORE,
	HELD,
	FROM_CORE,
	DONE
};

struct frame {
	struct reseq_frame core;
	struct traffic_frame *wire;
	enum stage stage;
	bool given_up;
	uint64_t due; /* at the end of the queue that it is in */
	uint64_t held_since;
};

struct queue {
	struct frame **frames;
	size_t head, tail;
};

struct flow {
	/* What the datapath keeps. */
	struct weft_turn turn;
	uint16_t run;
	uint32_t away;

	uint16_t core_run;
	struct frame *end;
	struct frame *awaited; /* all before it have gone by, or been given up */
	struct frame *last_delivered;
	bool had_gap;
};

struct outcome {
	uint64_t delivered, dropped, held;
	uint64_t gaps[__WEFT_GAP_COUNT];
	uint64_t longest_busy_hold; /* while the sender was far from its last frame */
};

static struct model {
	struct reseq core;
	const struct weather *weather;
	unsigned int seed_number;
	unsigned short seed[3];
	uint64_t now;
	struct queue paths, to_core, from_core;
	struct flow flows[TRAFFIC_FLOWS];
	uint64_t held_bytes[TRAFFIC_SWITCHES];
	size_t allocations;
	struct outcome *outcome;
} model;

static uint64_t queue_due(const struct queue *queue)
{
	return queue->head < queue->tail ? queue->frames[queue->head]->due : RESEQ_NEVER;
}

static void enqueue(struct queue *queue, struct frame *frame, enum stage stage)
{
	frame->stage = stage;
	frame->due = model.now + traffic_draw(model.seed, MOST_QUEUE_NS);
	queue->frames[queue->tail++] = frame;
}

static struct flow *flow_of(const struct frame *frame)
{
	return &model.flows[frame->wire->flow];
}

static void datapath_finish(struct frame *frame)
{
	const struct held_header *header = &frame->wire->header;
	struct flow *flow = flow_of(frame);

	frame->stage = DONE;
	if (header->run != flow->run || weft_seq_diff(header->seq, flow->turn.seq) < 0) {
		require(header->run != flow->run || frame->given_up, "a frame in time was dropped");
		model.outcome->dropped++;
		return;
	}
	require(!flow->last_delivered || frame > flow->last_delivered, "delivered out of order");
	flow->last_delivered = frame;
	flow->had_gap |= frame > flow->awaited;
	flow->awaited = MAX(flow->awaited, frame + 1);
	weft_turn_pass(&flow->turn, header->seq, 1, header->segments);
	model.outcome->delivered++;
}

static void datapath_receive(struct frame *frame)
{
	struct held_header *header = &frame->wire->header;
	struct flow *flow = flow_of(frame);

	if (header->run > flow->run) {
		flow->run = header->run;
		flow->turn = (struct weft_turn){ frame->wire->run_start, 0 };
	}
	if (header->run != flow->run ||
	    (!flow->away && weft_seq_diff(header->seq, flow->turn.seq) <= 0)) {
		datapath_finish(frame);
		return;
	}
	header->turn = flow->turn;
	flow->away++;
	enqueue(&model.to_core, frame, TO_CORE);
}

static bool has_waited_long_enough(const struct flow *flow)
{
	for (const struct frame *frame = flow->awaited; frame < flow->end; frame++)
		if (frame->stage == HELD &&
		    model.now - frame->held_since >= WEFT_MAX_HOLD_NS - 2 * RESEQ_TICK_NS)
			return true;
	return false;
}

static bool is_over_budget(uint32_t vni)
{
	return model.weather->budget && model.held_bytes[vni] > model.weather->budget;
}

static void give_up(struct frame *missing)
{
	const struct traffic_frame *wire = missing->wire;
	struct flow *flow = flow_of(missing);

	missing->given_up = true;
	flow->had_gap = true;
	if (wire->header.run != flow->core_run || wire->arrival == RESEQ_NEVER)
		return;
	require(missing->stage != HELD, "a held frame was overtaken");
	require((wire->overtaken < model.now && model.now - wire->overtaken >= RESEQ_GRACE_NS) ||
			is_over_budget(wire->header.vni) || has_waited_long_enough(flow),
		"a frame was given up for no reason");
}

static void hand_back(struct reseq *core, struct reseq_frame *core_frame)
{
	struct frame *frame = reseq_owner(core_frame, struct frame, core);
	uint64_t waited = model.now - frame->held_since;
	struct flow *flow = flow_of(frame);

	require(frame->stage == HELD, "handed back twice");
	require(waited <= WEFT_MAX_HOLD_NS, "held for too long");
	model.outcome->held += waited > 0;
	if (frame->wire->sent + 30 * NS_PER_MS < flow->end[-1].wire->sent)
		model.outcome->longest_busy_hold = MAX(model.outcome->longest_busy_hold, waited);

	for (; flow->awaited < frame; flow->awaited++)
		give_up(flow->awaited);
	flow->awaited = MAX(flow->awaited, frame + 1);
	model.held_bytes[frame->wire->header.vni] -= frame->wire->length;
	enqueue(&model.from_core, frame, FROM_CORE);
}

static void core_receive(struct frame *frame)
{
	const struct traffic_frame *wire = frame->wire;
	struct flow *flow = flow_of(frame);
	uint8_t data[RESEQ_HEADER_LEN];

	frame->stage = HELD;
	frame->held_since = model.now;
	flow->core_run = wire->header.run;
	model.held_bytes[wire->header.vni] += wire->length;
	held_header_write(&wire->header, data);
	reseq_receive(&model.core, &frame->core, data, wire->length, false, model.now);

	require(!is_over_budget(wire->header.vni), "a switch holds more than its budget");
	/* After a gap, the core cannot tell which segments of a burst it has missed. */
	require(flow->had_gap || flow->awaited == flow->end || flow->awaited->stage != HELD,
		"held when its turn had come");
}

static void *allocate(struct reseq *core, size_t size)
{
	require(++model.allocations <= TRAFFIC_FLOWS + TRAFFIC_SWITCHES, "too much state");
	return calloc(1, size);
}

static void release(struct reseq *core, void *memory)
{
	model.allocations--;
	free(memory);
}

static bool step(void)
{
	uint64_t next = MIN(MIN(queue_due(&model.paths), model.core.deadline),
			    MIN(queue_due(&model.to_core), queue_due(&model.from_core)));

	if (next == RESEQ_NEVER)
		return false;
	model.now = MAX(model.now, next);
	if (next == queue_due(&model.paths)) {
		datapath_receive(model.paths.frames[model.paths.head++]);
	} else if (next == queue_due(&model.to_core)) {
		core_receive(model.to_core.frames[model.to_core.head++]);
	} else if (next == queue_due(&model.from_core)) {
		struct frame *frame = model.from_core.frames[model.from_core.head++];

		flow_of(frame)->away--;
		datapath_finish(frame);
	} else {
		reseq_expire(&model.core, model.now);
		require(model.core.deadline > model.now, "the timer would spin");
	}
	return true;
}

static int compare_due(const void *a, const void *b)
{
	const struct frame *left = *(struct frame *const *)a, *right = *(struct frame *const *)b;

	if (left->due != right->due)
		return left->due < right->due ? -1 : 1;
	return (left > right) - (left < right);
}

static void load_paths(struct frame *frames, struct traffic_frame *traffic, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		struct flow *flow = &model.flows[traffic[i].flow];

		frames[i] = (struct frame){ .wire = &traffic[i], .due = traffic[i].arrival };
		flow->awaited = flow->awaited ?: &frames[i];
		flow->end = &frames[i + 1];
		model.paths.frames[model.paths.tail++] = &frames[i];
	}
	qsort(model.paths.frames, count, sizeof(struct frame *), compare_due);
}

static void run_seed(const struct weather *weather, unsigned int seed, struct outcome *outcome)
{
	static const struct reseq_host host = { .alloc = allocate,
						.free = release,
						.hand_back = hand_back };
	struct queue *queues[] = { &model.paths, &model.to_core, &model.from_core };
	struct traffic_frame *traffic;
	struct frame *frames;
	size_t count;

	model = (struct model){ .weather = weather,
				.seed_number = seed,
				.seed = { 1, seed, seed },
				.outcome = outcome };
	reseq_init(&model.core, &host);
	traffic = traffic_make(weather, model.seed, &count);
	frames = xcalloc(count, sizeof(*frames));
	for (size_t i = 0; i < ARRAY_SIZE(queues); i++)
		queues[i]->frames = xcalloc(count, sizeof(struct frame *));
	load_paths(frames, traffic, count);

	while (step())
		;
	for (size_t i = 0; i < count; i++)
		require(frames[i].stage == DONE || traffic[i].arrival == RESEQ_NEVER,
			"a frame never came back");
	require(!model.allocations && !model.core.stats.held_bytes, "memory is kept while idle");
	for (size_t i = WEFT_GAP_PROOF; i < __WEFT_GAP_COUNT; i++)
		outcome->gaps[i] += model.core.stats.gaps[i];

	for (size_t i = 0; i < ARRAY_SIZE(queues); i++)
		free(queues[i]->frames);
	free(frames);
	free(traffic);
}

/* WEFT_SEEDS in the environment asks for a longer search. */
static struct outcome run(const struct weather *weather)
{
	const char *wanted = getenv("WEFT_SEEDS");
	unsigned int seeds = wanted ? strtoul(wanted, NULL, 10) : SEEDS;
	struct outcome outcome = {};

	for (unsigned int seed = 0; seed < seeds; seed++)
		run_seed(weather, seed, &outcome);
	assert_true(outcome.held > outcome.delivered / 10);
	return outcome;
}

static const struct weather fair = {
	.most_paths = WEFT_MAX_PATHS,
	.most_segments = 8,
	.most_gap_ns = 400 * US,
	.most_delay_ns = 100 * NS_PER_MS,
	.most_overtaking_ns = RESEQ_GRACE_NS - MOST_QUEUE_NS,
	.new_epoch = 5,
	.silence = 2,
};

static void delay_alone_costs_no_frame(void **state)
{
	struct outcome outcome = run(&fair);

	assert_int_equal(outcome.dropped, 0);
	for (size_t i = WEFT_GAP_PROOF; i < __WEFT_GAP_COUNT; i++)
		assert_int_equal(outcome.gaps[i], 0);
}

static void loss_costs_only_the_lost_frames(void **state)
{
	struct weather weather = fair;
	struct outcome outcome;

	weather.most_paths = 4;
	weather.loss = 30;
	outcome = run(&weather);
	assert_int_equal(outcome.dropped, 0);
	assert_true(outcome.gaps[WEFT_GAP_PROOF] && outcome.gaps[WEFT_GAP_TIMER]);
}

static void busy_paths_never_wait_for_the_timer(void **state)
{
	struct outcome outcome = run(&(struct weather){
		.most_paths = 4,
		.most_segments = 4,
		.most_gap_ns = 400 * US,
		.most_delay_ns = 8 * NS_PER_MS,
		.even_shares = true,
		.loss = 20,
		.spared_bursts = WEFT_MAX_PATHS,
	});

	assert_int_equal(outcome.dropped, 0);
	assert_in_range(outcome.longest_busy_hold, RESEQ_GRACE_NS, RESEQ_GRACE_NS + 15 * NS_PER_MS);
}

static void paths_too_slow_to_wait_for_keep_the_order(void **state)
{
	struct weather weather = fair;
	struct outcome outcome;

	weather.most_paths = 3;
	weather.most_delay_ns = 3 * WEFT_MAX_HOLD_NS;
	weather.most_overtaking_ns = 4 * RESEQ_GRACE_NS;
	outcome = run(&weather);
	assert_true(outcome.dropped && outcome.gaps[WEFT_GAP_PROOF] &&
		    outcome.gaps[WEFT_GAP_TIMER]);
}

static void restarts_cost_only_frames_of_the_old_run(void **state)
{
	struct weather weather = fair;

	weather.most_paths = 3;
	weather.most_delay_ns = 20 * NS_PER_MS;
	weather.loss = 10;
	weather.restart = 10;
	assert_true(run(&weather).gaps[WEFT_GAP_RESET]);
}

static void budgets_hold(void **state)
{
	struct weather weather = fair;

	weather.most_delay_ns = 20 * NS_PER_MS;
	weather.budget = 64 << 10;
	assert_true(run(&weather).gaps[WEFT_GAP_BUDGET]);
}

static void everything_goes_wrong_at_once(void **state)
{
	struct outcome outcome = run(&(struct weather){
		.most_paths = 3,
		.most_segments = 20,
		.most_gap_ns = 4 * NS_PER_MS,
		.most_delay_ns = 250 * NS_PER_MS,
		.most_overtaking_ns = 4 * RESEQ_GRACE_NS,
		.loss = 200,
		.new_epoch = 20,
		.restart = 3,
		.silence = 5,
		.budget = 256 << 10,
	});

	for (size_t i = WEFT_GAP_PROOF; i < __WEFT_GAP_COUNT; i++)
		assert_true(outcome.gaps[i] || i == WEFT_GAP_FLUSH);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(delay_alone_costs_no_frame),
		cmocka_unit_test(loss_costs_only_the_lost_frames),
		cmocka_unit_test(busy_paths_never_wait_for_the_timer),
		cmocka_unit_test(paths_too_slow_to_wait_for_keep_the_order),
		cmocka_unit_test(restarts_cost_only_frames_of_the_old_run),
		cmocka_unit_test(budgets_hold),
		cmocka_unit_test(everything_goes_wrong_at_once),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
