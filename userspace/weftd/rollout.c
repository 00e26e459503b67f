// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/rollout.h"

#include "weftd/calls.h"
#include "weftd/peers.h"

struct rollout {
	struct daemon *daemon;
	struct touched touched;
	uint64_t revision;
	enum peer_cmd step;
	unsigned int unanswered;
	struct error warning;
	rollout_done_fn *done;
	void *context;
};

struct question {
	struct rollout *rollout;
	uint32_t node;
};

static void on_answer(const struct error *result, void *context);

static void finish(struct rollout *rollout)
{
	if (rollout->done)
		rollout->done(&rollout->warning, rollout->context);
	free(rollout);
}

static void ask_touched(struct rollout *rollout, enum peer_cmd step)
{
	static const struct call_handler handler = { .done = on_answer };
	struct message_buffer buffer;

	rollout->step = step;
	for_each_node_in(node, &rollout->touched.nodes) {
		rollout->unanswered++;
		call_node(
			rollout->daemon, node,
			peer_message(&buffer, step, &rollout->revision, sizeof(rollout->revision)),
			call_change_patience_ms(rollout->touched.items), &handler,
			xmemdup(&(struct question){ rollout, node }, sizeof(struct question)));
	}
	if (!rollout->unanswered)
		finish(rollout);
}

static void note_answer(struct rollout *rollout, uint32_t node, const struct error *result)
{
	const char *name = fabric_node_name(rollout->daemon->replica.fabric, node);
	const char *refusal = channel_refusal(rollout->daemon->channel, node);

	if (!result || result->status)
		clrbit(rollout->touched.nodes.bits, node);
	if (rollout->warning.text[0])
		return;
	if (!result && refusal)
		error_set(&rollout->warning, WEFT_DONE,
			  "node %s is left to find the change in the store: %s", name, refusal);
	else if (!result)
		error_set(
			&rollout->warning, WEFT_DONE,
			"node %s does not answer; it will carry out the change when its weftd is back",
			name);
	else if (result->text[0])
		error_set(&rollout->warning, WEFT_DONE, "node %s: %s", name, result->text);
}

static void on_answer(const struct error *result, void *context)
{
	struct question *question = context;
	struct rollout *rollout = question->rollout;

	note_answer(rollout, question->node, result);
	free(question);
	if (--rollout->unanswered)
		return;
	/* A needless activation would hurry on an earlier change that is still being prepared. */
	if (rollout->step == PEER_PREPARE && (rollout->done || rollout->touched.switches))
		ask_touched(rollout, PEER_ACTIVATE);
	else
		finish(rollout);
}

void rollout_start(struct daemon *daemon, const struct touched *touched, uint64_t revision,
		   rollout_done_fn *done, void *context)
{
	struct rollout *rollout = xcalloc(1, sizeof(*rollout));

	*rollout = (struct rollout){
		.daemon = daemon,
		.touched = *touched,
		.revision = revision,
		.done = done,
		.context = context,
	};
	ask_touched(rollout, PEER_PREPARE);
}
