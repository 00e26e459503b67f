// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The steps of a change:
 *
 *  1. check: each node vouches for the interfaces that the commands name on it.
 *  2. admit: a thread carries the commands out on a copy of the fabric, which can take seconds.
 *  3. commit: compare and swap. If another node got there first, back to 2.
 *  4. prepare, then activate: on every node that the change touches.
 */
#include "weftd/transaction.h"

#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <sys/eventfd.h>
#include <utlist.h>

#include "api/attribute.h"
#include "fabric/change.h"
#include "fabric/derive.h"
#include "weftd/check.h"
#include "weftd/peers.h"
#include "weftd/sync.h"
#include "weftd/touched.h"

#define MOST_ATTEMPTS 1000
/* On top of PEER_PATIENCE_MS, for each thing that a node may have to check, attach or detach. */
#define PATIENCE_PER_ITEM_MS 20
#define MOST_PATIENCE_MS 600000

struct transaction;
typedef void step_fn(struct transaction *transaction);

struct transaction {
	struct transaction *prev, *next;
	struct daemon *daemon;
	struct requester requester;
	struct command *commands;
	size_t count;
	struct error result; /* a failure, or a warning */
	size_t first_refused; /* the command that `result` is about, during the checks */

	unsigned int unanswered, attempts;
	step_fn *after_answers;

	pthread_t thread;
	struct error admission;
	struct fabric *base, *draft;
	uint64_t revision; /* of the base; after the commit, of the change */
	struct touched touched;
};

struct transactions {
	struct transaction *queue; /* the first is running */
	int admitted; /* an eventfd */
};

struct question {
	struct transaction *transaction;
	uint32_t node;
	size_t command; /* its index, for a check */
};

static void check(struct transaction *transaction);

static void free_drafts(struct transaction *transaction)
{
	fabric_free(transaction->base);
	fabric_free(transaction->draft);
	transaction->base = transaction->draft = NULL;
}

static void finish(struct transaction *transaction)
{
	struct transactions *transactions = transaction->daemon->transactions;

	server_finish(transaction->daemon, transaction->requester, &transaction->result);
	DL_DELETE(transactions->queue, transaction);
	free(transaction->commands);
	free(transaction);
	malloc_trim(0);
	if (transactions->queue)
		check(transactions->queue);
}

static void warn_of_silence(struct transaction *transaction, uint32_t node)
{
	if (!transaction->result.text[0])
		error_set(
			&transaction->result, WEFT_DONE,
			"node %s does not answer; it will carry out the change when its weftd is back",
			fabric_node_name(transaction->daemon->replica.fabric, node));
}

static void count_answer(struct question *question)
{
	struct transaction *transaction = question->transaction;

	free(question);
	if (!--transaction->unanswered)
		transaction->after_answers(transaction);
}

static void ask(struct transaction *transaction, struct question question, struct nlmsghdr *message,
		const struct call_handler *handler)
{
	size_t items = MAX(transaction->count, transaction->touched.items);
	unsigned int patience =
		MIN(PEER_PATIENCE_MS + PATIENCE_PER_ITEM_MS * items, MOST_PATIENCE_MS);

	question.transaction = transaction;
	transaction->unanswered++;
	channel_call(transaction->daemon->channel, question.node, message, patience, handler,
		     xmemdup(&question, sizeof(question)));
}

static void await_answers(struct transaction *transaction, step_fn *next)
{
	transaction->after_answers = next;
	if (!transaction->unanswered)
		next(transaction);
}

/* The change is stored by now, so whatever goes wrong is only a warning. */
static void on_carried_out(const struct error *result, void *context)
{
	struct question *question = context;
	struct transaction *transaction = question->transaction;

	if (!result) {
		warn_of_silence(transaction, question->node);
		clrbit(transaction->touched.nodes.bits, question->node);
	} else if (result->text[0] && !transaction->result.text[0]) {
		error_set(&transaction->result, WEFT_DONE, "node %s: %s",
			  fabric_node_name(transaction->daemon->replica.fabric, question->node),
			  result->text);
	}
	count_answer(question);
}

static void ask_touched(struct transaction *transaction, enum peer_cmd cmd, step_fn *next)
{
	static const struct call_handler handler = { .done = on_carried_out };
	struct message_buffer buffer;

	for_each_node_in(node, &transaction->touched.nodes)
		ask(transaction, (struct question){ .node = node },
		    peer_message(&buffer, cmd, &transaction->revision,
				 sizeof(transaction->revision)),
		    &handler);
	await_answers(transaction, next);
}

static void activate(struct transaction *transaction)
{
	ask_touched(transaction, PEER_ACTIVATE, finish);
}

static void *run_admission(void *context)
{
	struct transaction *transaction = context;

	transaction->admission = (struct error){};
	if (!fabric_change(transaction->draft, transaction->commands, transaction->count,
			   &transaction->admission))
		transaction->admission = (struct error){};
	eventfd_write(transaction->daemon->transactions->admitted, 1);
	return NULL;
}

static void admit(struct transaction *transaction)
{
	struct daemon *daemon = transaction->daemon;
	int code;

	if (transaction->result.status || sync_catch_up(daemon, &transaction->result))
		return finish(transaction);
	transaction->revision = daemon->replica.revision;
	transaction->base = fabric_copy(daemon->replica.fabric);
	transaction->draft = fabric_copy(daemon->replica.fabric);
	code = pthread_create(&transaction->thread, NULL, run_admission, transaction);
	if (code) {
		error_system(&transaction->result, code, "cannot start a thread");
		free_drafts(transaction);
		finish(transaction);
	}
}

/* Full frames would be dropped, and TCP would hang with no other sign. */
static void warn_of_small_mtu(struct transaction *transaction)
{
	const struct vswitch *checked = NULL;

	for (size_t i = 0; i < transaction->count && !transaction->result.text[0]; i++) {
		const struct vswitch *sw =
			fabric_find_switch(transaction->draft, transaction->commands[i].sw);
		uint32_t mtu;

		if (transaction->commands[i].cmd != WEFT_CMD_PORT_ADD || !sw || sw == checked)
			continue;
		checked = sw;
		mtu = vswitch_mtu(transaction->draft, sw);
		if (mtu < ETH_DATA_LEN)
			error_set(
				&transaction->result, WEFT_DONE,
				"switch %s carries an MTU of only %u; give its hosts that, or its links %zu",
				sw->name, mtu, WEFT_FULL_LINK_MTU);
	}
}

static void on_admitted(evutil_socket_t fd, short what, void *context)
{
	struct daemon *daemon = context;
	struct transaction *transaction = daemon->transactions->queue;
	struct error *failure;
	eventfd_t count;
	int ret;

	if (eventfd_read(fd, &count))
		return;
	pthread_join(transaction->thread, NULL);
	failure = &transaction->admission;
	ret = failure->status ? -EINVAL :
				replica_commit(&daemon->replica, transaction->revision,
					       transaction->base, transaction->draft, failure);
	if (!ret) {
		transaction->touched = touched_by(transaction->base, transaction->draft);
		warn_of_small_mtu(transaction);
	}
	free_drafts(transaction);
	if (ret == -EAGAIN && ++transaction->attempts < MOST_ATTEMPTS)
		return admit(transaction);
	if (ret == -EAGAIN)
		error_set(failure, WEFT_FAILED, "the fabric kept changing meanwhile; try again");
	if (ret) {
		transaction->result = *failure;
		return finish(transaction);
	}
	transaction->revision++;
	ask_touched(transaction, PEER_PREPARE, activate);
}

static void on_speed(const struct nlmsghdr *row, void *context)
{
	const struct question *question = context;
	struct command *command = &question->transaction->commands[question->command];
	struct attribute_set set;
	struct error ignored;

	if (attributes_parse(row, &set, &ignored) || !set.of[WEFT_A_RATE])
		return;
	command->speed = attribute_number(set.of[WEFT_A_RATE]);
}

/* A node that is down cannot object; what is added to it waits for it. */
static void on_checked(const struct error *result, void *context)
{
	struct question *question = context;
	struct transaction *transaction = question->transaction;

	if (result && result->status && question->command < transaction->first_refused) {
		transaction->first_refused = question->command;
		transaction->result = *result;
		transaction->result.line = transaction->commands[question->command].line;
	}
	count_answer(question);
}

static void check(struct transaction *transaction)
{
	static const struct call_handler handler = { on_speed, on_checked };
	struct daemon *daemon = transaction->daemon;
	struct message_buffer buffer;

	if (sync_catch_up(daemon, &transaction->result))
		return finish(transaction);
	transaction->first_refused = SIZE_MAX;
	for (size_t i = 0; i < transaction->count; i++) {
		struct command *command = &transaction->commands[i];
		const struct node *node;

		if (command_allowed(command->cmd) & ATTR_BIT(NODE) &&
		    !command_has(command, WEFT_A_NODE)) {
			copy_string(command->node, daemon->name, sizeof(command->node));
			command_give(command, WEFT_A_NODE);
		}
		node = check_is_needed(command) ?
			       fabric_find_node(daemon->replica.fabric, command->node) :
			       NULL;
		if (node)
			ask(transaction, (struct question){ .node = node->id, .command = i },
			    command_encode(&buffer, command, 0), &handler);
	}
	await_answers(transaction, admit);
}

void transaction_start(struct daemon *daemon, struct command *commands, size_t count,
		       struct requester requester)
{
	struct transaction *transaction = xcalloc(1, sizeof(*transaction));
	bool idle = !daemon->transactions->queue;

	transaction->daemon = daemon;
	transaction->requester = requester;
	transaction->commands = commands;
	transaction->count = count;
	DL_APPEND(daemon->transactions->queue, transaction);
	if (idle)
		check(transaction);
}

int transactions_open(struct daemon *daemon, struct error *err)
{
	int fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);

	if (fd < 0)
		return error_system(err, errno, "cannot make an eventfd");
	daemon->transactions = xcalloc(1, sizeof(*daemon->transactions));
	daemon->transactions->admitted = fd;
	return event_add(event_new(daemon->events, fd, EV_READ | EV_PERSIST, on_admitted, daemon),
			 NULL);
}
