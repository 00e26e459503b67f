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

#include <malloc.h>
#include <utlist.h>

#include "api/attribute.h"
#include "fabric/bridging.h"
#include "fabric/change.h"
#include "fabric/derive.h"
#include "fabric/mtu.h"
#include "weftd/calls.h"
#include "weftd/check.h"
#include "weftd/follower.h"
#include "weftd/proposer.h"
#include "weftd/rollout.h"

/* For a store that has been failing, and may be back. */
#define STORE_PATIENCE_MS 2000

struct transaction {
	struct transaction *prev, *next;
	struct daemon *daemon;
	struct requester requester;
	struct command *commands;
	size_t count;
	struct error result; /* a failure, or a warning */
	size_t first_refused; /* the command that `result` is about, during the checks */
	unsigned int unanswered;
};

struct transactions {
	struct transaction *queue; /* the first is running */
	struct proposer *proposer;
};

struct question {
	struct transaction *transaction;
	size_t command; /* its index */
};

static void begin(struct transaction *transaction);

static void finish(struct transaction *transaction)
{
	struct transactions *transactions = transaction->daemon->transactions;

	server_finish(transaction->daemon, transaction->requester, &transaction->result);
	DL_DELETE(transactions->queue, transaction);
	free(transaction->commands);
	free(transaction);
	malloc_trim(0);
	if (transactions->queue)
		begin(transactions->queue);
}

static void fail_for_store(struct transaction *transaction, const struct error *failure,
			   bool in_doubt)
{
	error_set(
		&transaction->result, WEFT_FAILED, "%s: %s",
		in_doubt ?
			"the change is made wholly or not at all, so check which once the store is back" :
			"nothing was changed",
		failure->text);
	finish(transaction);
}

static void on_carried_out(const struct error *warning, void *context)
{
	struct transaction *transaction = context;

	if (!transaction->result.text[0])
		transaction->result = *warning;
	finish(transaction);
}

/* A long batch has one switch and one MTU many times over. */
static void warn_of_small_mtu(struct transaction *transaction, const struct fabric *draft)
{
	const struct command *checked = NULL;

	for (size_t i = 0; i < transaction->count && !transaction->result.text[0]; i++) {
		const struct command *command = &transaction->commands[i];
		const struct vswitch *sw = fabric_find_switch(draft, command->sw);

		if (command->cmd != WEFT_CMD_PORT_ADD || !sw ||
		    (checked && checked->dev_mtu == command->dev_mtu &&
		     !strcmp(checked->sw, sw->name)))
			continue;
		checked = command;
		mtu_warn(draft, sw, command->dev_mtu ?: ETH_DATA_LEN, &transaction->result);
	}
}

static void warn_of_idle_settings(struct transaction *transaction, const struct fabric *draft)
{
	for (size_t i = 0; i < transaction->count && !transaction->result.text[0]; i++) {
		const struct vswitch *sw = fabric_find_switch(draft, transaction->commands[i].sw);

		if (sw)
			bridging_warn(sw, &transaction->commands[i], &transaction->result);
	}
}

static void warn_of_lost_protection(struct transaction *transaction,
				    const struct proposal *proposal)
{
	for (size_t i = 0; i < proposal->draft->switch_count && !transaction->result.text[0]; i++) {
		const struct vswitch *sw = proposal->draft->switches[i], *old;

		if (!sw->protect || vswitch_is_protected(proposal->draft, sw))
			continue;
		old = fabric_find_switch(proposal->base, sw->name);
		if (!old || vswitch_is_protected(proposal->base, old))
			error_set(&transaction->result, WEFT_DONE,
				  "switch %s keeps its rates, but what is left cannot protect it",
				  sw->name);
	}
}

static void on_proposed(const struct proposal *proposal, void *context)
{
	struct transaction *transaction = context;
	struct touched touched;

	if (proposal->unreachable || proposal->in_doubt)
		return fail_for_store(transaction, &proposal->failure, proposal->in_doubt);
	transaction->result = proposal->failure;
	if (!proposal->draft)
		return finish(transaction);
	warn_of_small_mtu(transaction, proposal->draft);
	warn_of_lost_protection(transaction, proposal);
	warn_of_idle_settings(transaction, proposal->draft);
	touched = touched_by(proposal->base, proposal->draft);
	rollout_start(transaction->daemon, &touched, proposal->revision, on_carried_out,
		      transaction);
}

static int make_draft(const struct fabric *base, struct fabric *draft, void *context,
		      struct error *err)
{
	const struct transaction *transaction = context;

	return fabric_change(draft, transaction->commands, transaction->count, err);
}

static void admit(struct transaction *transaction)
{
	if (transaction->result.status)
		return finish(transaction);
	proposer_run(transaction->daemon->transactions->proposer, make_draft, on_proposed,
		     transaction);
}

static void on_interface(const struct nlmsghdr *row, void *context)
{
	const struct question *question = context;
	struct command *command = &question->transaction->commands[question->command];
	struct attribute_set set;
	struct error ignored;

	if (attributes_parse(row, &set, &ignored))
		return;
	if (set.of[WEFT_A_RATE])
		command->speed = attribute_number(set.of[WEFT_A_RATE]);
	if (set.of[WEFT_A_MTU])
		command->dev_mtu = attribute_number(set.of[WEFT_A_MTU]);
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
	free(question);
	if (!--transaction->unanswered)
		admit(transaction);
}

static void check(const struct error *store_failure, void *context)
{
	static const struct call_handler handler = { on_interface, on_checked };
	struct transaction *transaction = context;
	struct daemon *daemon = transaction->daemon;
	struct message_buffer buffer;

	if (store_failure->status)
		return fail_for_store(transaction, store_failure, false);
	transaction->first_refused = SIZE_MAX;
	for (size_t i = 0; i < transaction->count; i++) {
		struct command *command = &transaction->commands[i];
		const struct node *node;

		if (command_allows(command->cmd, WEFT_A_NODE) &&
		    !command_has(command, WEFT_A_NODE)) {
			copy_string(command->node, daemon->name, sizeof(command->node));
			command_give(command, WEFT_A_NODE);
		}
		node = check_is_needed(command) ?
			       fabric_find_node(daemon->replica.fabric, command->node) :
			       NULL;
		if (!node)
			continue;
		transaction->unanswered++;
		call_node(daemon, node->id, command_encode(&buffer, command, 0),
			  call_change_patience_ms(transaction->count), &handler,
			  xmemdup(&(struct question){ transaction, i }, sizeof(struct question)));
	}
	if (!transaction->unanswered)
		admit(transaction);
}

static bool names_a_stranger(const struct transaction *transaction)
{
	for (size_t i = 0; i < transaction->count; i++) {
		const struct command *command = &transaction->commands[i];

		if (command_has(command, WEFT_A_NODE) &&
		    !fabric_find_node(transaction->daemon->replica.fabric, command->node))
			return true;
	}
	return false;
}

/* The replica need only know the nodes, since admission reads the store. etcd's is watched. */
static void begin(struct transaction *transaction)
{
	struct daemon *daemon = transaction->daemon;

	if (daemon->store.urls && !daemon->store_failure.status && !names_a_stranger(transaction))
		check(&daemon->store_failure, transaction);
	else
		follower_refresh(daemon, STORE_PATIENCE_MS, check, transaction);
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
		begin(transaction);
}

int transactions_open(struct daemon *daemon, struct error *err)
{
	daemon->transactions = xcalloc(1, sizeof(*daemon->transactions));
	return proposer_open(daemon, &daemon->transactions->proposer, err);
}

void transactions_close(struct daemon *daemon)
{
	proposer_close(daemon->transactions->proposer);
}
