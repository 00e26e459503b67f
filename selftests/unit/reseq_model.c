// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "reseq_model.h"
#include "asserts.h"

#define MOST_COPY_DELAY_NS (20 * NS_PER_MS)
#define WARM_UP_NS (100 * NS_PER_MS)

#define require(condition, what)                                        \
	do {                                                            \
		if (!(condition))                                       \
			fail_msg("seed %u, at %llu ns: %s", model.seed, \
				 (unsigned long long)model.now, what);  \
	} while (0)

/* One that was sent, a copy of one, or an answer. The last two have memory of their own. */
struct frame {
	struct reseq_frame core;
	struct traffic_frame *wire;
	struct held_header header;
	struct frame *next;
	uint64_t due; /* at the end of the queue that it is in */
	uint64_t held_since;
	bool is_copy, held, given_up, done;
};

struct answer {
	struct frame frame;
	struct traffic_frame wire;
};

struct queue {
	struct frame *head, *tail;
};

struct flow {
	/* What the datapath keeps. */
	struct weft_turn turn;
	uint16_t run;
	uint32_t away;

	struct frame *first, *end;
	struct frame *awaited; /* all before it have gone by, or been given up */
	struct frame *last_delivered;
	uint64_t delivered_at;
	bool had_gap;
};

static struct model {
	struct reseq core;
	const struct weather *weather;
	unsigned int seed;
	struct dice dice;
	uint64_t now;
	struct queue paths, extras, to_core, from_core;
	struct flow flows[TRAFFIC_MOST_FLOWS];
	const struct frame *incoming;
	uint64_t held_bytes[TRAFFIC_SWITCHES];
	uint64_t gaps[__WEFT_GAP_COUNT];
	size_t allocations;
	struct tally *tally;
} model;

static uint64_t queue_due(const struct queue *queue)
{
	return queue->head ? queue->head->due : RESEQ_NEVER;
}

static void append(struct queue *queue, struct frame *frame)
{
	frame->next = NULL;
	*(queue->head ? &queue->tail->next : &queue->head) = frame;
	queue->tail = frame;
}

static void enqueue(struct queue *queue, struct frame *frame)
{
	frame->due = model.now + dice_roll(&model.dice, 0, MODEL_MOST_QUEUE_NS);
	append(queue, frame);
}

static struct frame *dequeue(struct queue *queue)
{
	struct frame *frame = queue->head;

	queue->head = frame->next;
	return frame;
}

static void add_extra(struct frame *frame, uint64_t due)
{
	struct frame **at = &model.extras.head;

	while (*at && (*at)->due <= due)
		at = &(*at)->next;
	frame->due = due;
	frame->next = *at;
	*at = frame;
}

static struct flow *flow_of(const struct frame *frame)
{
	return &model.flows[frame->wire->flow];
}

static bool is_late(const struct frame *frame)
{
	return frame->header.run != flow_of(frame)->run ||
	       weft_seq_diff(frame->header.seq, flow_of(frame)->turn.seq) < 0;
}

static void datapath_finish(struct frame *frame)
{
	const struct held_header *header = &frame->header;
	struct flow *flow = flow_of(frame);

	frame->done = true;
	if (frame->is_copy) {
		require(is_late(frame), "delivered twice");
		model.tally->duplicates++;
		free(frame);
		return;
	}
	if (is_late(frame)) {
		require(header->run != flow->run || frame->given_up, "a frame in time was dropped");
		model.tally->dropped++;
		return;
	}
	require(!flow->last_delivered || frame > flow->last_delivered, "delivered out of order");
	if (flow->delivered_at > WARM_UP_NS)
		model.tally->longest_pause =
			MAX(model.tally->longest_pause, model.now - flow->delivered_at);
	flow->delivered_at = model.now;
	flow->last_delivered = frame;
	flow->had_gap |= frame > flow->awaited;
	flow->awaited = MAX(flow->awaited, frame + 1);
	weft_turn_pass(&flow->turn, header->seq, header->whole ? header->count : 1,
		       header->segments);
	model.tally->delivered++;
}

/* A copy of one segment of a cut burst cannot be told from its sibling, so none is made. */
static void maybe_copy(const struct frame *frame)
{
	struct frame *copy;

	if (frame->is_copy || (frame->header.segments > 1 && !frame->header.whole) ||
	    !traffic_happens(&model.dice, model.weather->duplication))
		return;
	copy = xmemdup(frame, sizeof(*frame));
	copy->is_copy = true;
	add_extra(copy, model.now + dice_roll(&model.dice, 0, MOST_COPY_DELAY_NS));
}

static void send_to_core(struct frame *frame)
{
	frame->header.turn = flow_of(frame)->turn;
	if (model.seed % 2)
		frame->header.turn.segments = 0;
	enqueue(&model.to_core, frame);
}

static void datapath_receive(struct frame *frame)
{
	struct held_header *header = &frame->header;
	struct flow *flow = flow_of(frame);

	if (header->is_answer) {
		if (header->run == flow->run)
			send_to_core(frame);
		else
			free(frame);
		return;
	}
	maybe_copy(frame);
	if (header->run > flow->run) {
		flow->run = header->run;
		flow->turn = (struct weft_turn){ frame->wire->run_start, 0 };
	}
	if (is_late(frame) ||
	    (header->seq == flow->turn.seq && !flow->away && !header->lag && !(model.seed % 2))) {
		datapath_finish(frame);
		return;
	}
	flow->away++;
	send_to_core(frame);
}

static bool has_waited_long_enough(const struct flow *flow)
{
	for (const struct frame *frame = flow->awaited; frame < flow->end; frame++)
		if (frame->held &&
		    model.now - frame->held_since >= WEFT_MAX_HOLD_NS - 2 * RESEQ_TICK_NS)
			return true;
	return false;
}

static bool is_over_budget(uint32_t vni)
{
	return model.weather->budget && model.held_bytes[vni] > model.weather->budget;
}

static bool has_been_left_behind(const struct frame *missing, uint64_t grace)
{
	for (const struct frame *frame = missing; frame < flow_of(missing)->end; frame++)
		if (frame->header.failed_over && frame->wire->arrival <= model.now - grace)
			return true;
	return false;
}

static bool is_fair(const struct frame *missing, enum weft_gap cause)
{
	uint64_t grace = model.weather->unmarked_swaps ? 0 : RESEQ_GRACE_NS;

	switch (cause) {
	case WEFT_GAP_PROOF:
	case WEFT_GAP_FLUSH:
		return missing->wire->arrival == RESEQ_NEVER ||
		       missing->wire->overtaken <= model.now - grace;
	case WEFT_GAP_TIMER:
		return has_waited_long_enough(flow_of(missing));
	case WEFT_GAP_BUDGET:
		return is_over_budget(missing->header.vni);
	case WEFT_GAP_FAILOVER:
		return has_been_left_behind(missing, grace);
	case WEFT_GAP_RESET:
		return missing->header.run != flow_of(missing)->run;
	default:
		return false;
	}
}

static void give_up(struct frame *missing, const struct frame *next, enum weft_gap cause)
{
	missing->given_up = true;
	flow_of(missing)->had_gap = true;
	/* Behind a lag, the reason may be long past. */
	if (missing->header.run != next->header.run || model.weather->most_lag)
		return;
	require(!missing->held, "a held frame was overtaken");
	if (missing->header.seq == next->header.seq)
		require(missing->wire->arrival == RESEQ_NEVER, "segments were swapped");
	else
		require(is_fair(missing, cause), "a frame was given up for no good reason");
}

static void hand_back(struct reseq *core, struct reseq_frame *core_frame)
{
	struct frame *frame = reseq_owner(core_frame, struct frame, core);
	enum weft_gap cause = core_frame->outcome & ~WEFT_OUTCOME_WAITED;
	bool waited = core_frame->outcome & WEFT_OUTCOME_WAITED;
	struct flow *flow = flow_of(frame);

	require(frame->held && !frame->header.is_answer, "handed back twice, or an answer");
	require(model.now - frame->held_since <= WEFT_MAX_HOLD_NS, "held for too long");
	require(waited == (frame != model.incoming), "the outcome is wrong about waiting");
	model.tally->held += waited;
	model.gaps[cause]++;

	for (; !frame->is_copy && flow->awaited <= frame; flow->awaited++)
		if (flow->awaited < frame)
			give_up(flow->awaited, frame, cause);
	frame->held = false;
	model.held_bytes[frame->header.vni] -= frame->wire->length;
	enqueue(&model.from_core, frame);
}

static void consume(struct reseq *core, struct reseq_frame *core_frame)
{
	struct frame *frame = reseq_owner(core_frame, struct frame, core);

	require(frame->header.is_answer, "a tenant's frame was consumed");
	free(frame);
}

static void flush(struct reseq *core, const void *data)
{
	struct flush_fields fields = flush_fields_read(data);
	struct flow *flow = &model.flows[fields.node * TRAFFIC_SWITCHES + fields.vni];

	do {
		struct answer *answer = xcalloc(1, sizeof(*answer));

		if (!traffic_answer(model.weather, &model.dice, flow->first->wire,
				    flow->end[-1].wire + 1, &fields, model.now, &answer->wire)) {
			free(answer);
			return;
		}
		answer->frame.wire = &answer->wire;
		answer->frame.header = answer->wire.header;
		add_extra(&answer->frame, answer->wire.arrival);
	} while (traffic_happens(&model.dice, model.weather->duplication));
}

static void core_receive(struct frame *frame)
{
	const struct flow *flow = flow_of(frame);
	uint32_t vni = frame->header.vni;
	uint8_t data[RESEQ_HEADER_LEN];

	frame->held = true;
	frame->held_since = model.now;
	if (!frame->header.is_answer)
		model.held_bytes[vni] += frame->wire->length;
	held_header_write(&frame->header, data);
	model.incoming = frame;
	reseq_receive(&model.core, &frame->core, data, frame->wire->length, frame->header.whole,
		      model.now);
	model.incoming = NULL;

	require(!is_over_budget(vni), "a switch holds more than its budget");
	/* After a gap, the core cannot tell which segments of a burst it has missed. */
	require(flow->had_gap || flow->awaited == flow->end || !flow->awaited->held ||
			model.weather->most_lag,
		"held when its turn had come");
}

static void *allocate(struct reseq *core, size_t size)
{
	/* Each flow has its paths, and one may be getting more. */
	require(++model.allocations <= 2 * model.weather->flows + 1 + TRAFFIC_SWITCHES,
		"too much state");
	return calloc(1, size);
}

static void release(struct reseq *core, void *memory)
{
	model.allocations--;
	free(memory);
}

static bool step(void)
{
	uint64_t next = MIN(MIN(queue_due(&model.paths), queue_due(&model.extras)),
			    MIN(queue_due(&model.to_core), queue_due(&model.from_core)));

	next = MIN(next, model.core.deadline);
	if (next == RESEQ_NEVER)
		return false;
	model.now = MAX(model.now, next);
	if (next == queue_due(&model.paths)) {
		datapath_receive(dequeue(&model.paths));
	} else if (next == queue_due(&model.extras)) {
		datapath_receive(dequeue(&model.extras));
	} else if (next == queue_due(&model.to_core)) {
		core_receive(dequeue(&model.to_core));
	} else if (next == queue_due(&model.from_core)) {
		flow_of(model.from_core.head)->away--;
		datapath_finish(dequeue(&model.from_core));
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
	struct frame **sorted = xcalloc(count, sizeof(*sorted));

	for (size_t i = 0; i < count; i++) {
		struct flow *flow = &model.flows[traffic[i].flow];

		frames[i] = (struct frame){
			.wire = &traffic[i],
			.header = traffic[i].header,
			.due = traffic[i].arrival,
		};
		flow->awaited = flow->first = flow->first ?: &frames[i];
		flow->end = &frames[i + 1];
		flow->had_gap = model.weather->blackout;
		sorted[i] = &frames[i];
	}
	qsort(sorted, count, sizeof(*sorted), compare_due);
	for (size_t i = 0; i < count; i++)
		append(&model.paths, sorted[i]);
	free(sorted);
}

static void run_seed(const struct weather *weather, unsigned int seed, struct tally *tally)
{
	static const struct reseq_host host = { allocate, release, hand_back, consume, flush };
	struct traffic_frame *traffic;
	struct frame *frames;
	size_t count;

	model = (struct model){
		.weather = weather,
		.seed = seed,
		.dice = dice_seeded(seed),
		.tally = tally,
	};
	reseq_init(&model.core, &host);
	traffic = traffic_make(weather, &model.dice, &count);
	frames = xcalloc(count, sizeof(*frames));
	load_paths(frames, traffic, count);

	while (step())
		;
	for (size_t i = 0; i < count; i++)
		require(frames[i].done || traffic[i].arrival == RESEQ_NEVER,
			"a frame never came back");
	require(!model.allocations && !model.core.stats.held_bytes, "memory is kept while idle");
	for (size_t i = WEFT_GAP_NONE + 1; i < __WEFT_GAP_COUNT; i++) {
		require(model.gaps[i] == model.core.stats.gaps[i], "outcomes and counters differ");
		tally->gaps[i] += model.gaps[i];
	}
	tally->flushes += model.core.stats.flushes;
	free(frames);
	free(traffic);
}

struct tally model_run(const struct weather *weather, unsigned int seeds)
{
	const char *times = getenv("WEFT_SEEDS");
	struct tally tally = {};

	seeds *= times ? strtoul(times, NULL, 10) : 1;
	for (unsigned int seed = 0; seed < seeds; seed++)
		run_seed(weather, seed, &tally);
	return tally;
}
