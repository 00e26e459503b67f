// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The tasks that visit many addresses, a few at a time. */
#include "fdb/table.h"

static void begin(struct table *table, const struct task *task)
{
	table->next_seat = 0;
	if (task->news.event == TASK_AGEING)
		table->next_expiry = UINT64_MAX;
	else if (task->news.event == FDB_LIST_WANTED)
		table_tell(table, task->node, &(struct fdb_news){ .event = FDB_LIST_BEGINS });
	else if (task->news.event == FDB_FLUSHED && task->node == table->fdb->user.node)
		table_tell(table, EVERY_PEER, &task->news);
}

static bool covers(const struct table *table, const struct task *task, const struct seat *seat)
{
	if (task->news.event == TASK_AGEING || task->news.event == FDB_LIST_WANTED)
		return seat_is_here(table, seat);
	return seat->node == task->node && (!task->news.port || seat->port == task->news.port);
}

static void age(struct table *table, struct address *address)
{
	uint64_t now = table->fdb->now;

	if (!table->ageing)
		return;
	if (address->seen + table->ageing < now &&
	    table_last_seen(table, address) + table->ageing < now)
		table_forget(table, address);
	else
		table->next_expiry = MIN(table->next_expiry, address->seen + table->ageing);
}

static void review(struct table *table, struct address *address)
{
	if (!seat_may_hold(address->seat, address->key.vlan)) {
		table_forget(table, address);
	} else if (address->longest_burst != address->seat->facts.longest_burst) {
		bool in_doubt = address->in_doubt;

		table_last_seen(table, address);
		table_place(table, address);
		address->in_doubt = in_doubt;
	}
}

static void visit(struct table *table, const struct task *task, struct address *address)
{
	switch (task->news.event) {
	case TASK_AGEING:
		return age(table, address);
	case TASK_FLUSH_IDLE:
		if (table_last_seen(table, address) < task->news.seen)
			table_forget(table, address);
		return;
	case TASK_REVIEW:
		return review(table, address);
	case FDB_LIST_WANTED:
		table_last_seen(table, address);
		return table_tell_of(table, task->node, FDB_CLAIMED, address);
	case FDB_LIST_BEGINS:
		address->in_doubt = true;
		return;
	case FDB_LIST_ENDS:
		if (address->in_doubt)
			table_drop(table, address);
		return;
	default:
		if (!task->news.vlan || address->key.vlan == task->news.vlan)
			table_drop(table, address);
	}
}

static void free_seat_if_gone(struct table *table, uint32_t node, uint16_t port)
{
	const struct fdb_user *user = &table->fdb->user;
	size_t index = table_seat_index(table, seat_key(node, port));
	struct seat *seat = table_seat(table, node, port);

	if (!seat || !seat->gone || seat->count)
		return;
	if (seat->full)
		user->set_full(user->context, table->vni, port, false);
	free(seat->vlans);
	free(seat);
	memmove(&table->seats[index], &table->seats[index + 1],
		(--table->seat_count - index) * sizeof(struct seat *));
}

static void end(struct table *table, const struct task *task)
{
	if (task->news.event == FDB_LIST_WANTED)
		table_tell(table, task->node, &(struct fdb_news){ .event = FDB_LIST_ENDS });
	else if (task->news.event == TASK_REVIEW)
		free_seat_if_gone(table, task->node, task->news.port);
}

static bool go_to_next_seat(struct table *table, const struct task *task)
{
	for (size_t i = table_seat_index(table, table->next_seat); i < table->seat_count; i++) {
		const struct seat *seat = table->seats[i];

		if (seat->learned && covers(table, task, seat)) {
			table->next_seat = seat_key(seat->node, seat->port) + 1;
			table->cursor = seat->learned;
			return true;
		}
	}
	return false;
}

bool sweep_go_on(struct table *table, const struct task *task, unsigned int *steps)
{
	if (!table->sweeping)
		begin(table, task);
	table->sweeping = true;
	while (table->cursor || go_to_next_seat(table, task)) {
		struct address *address = table->cursor;

		if (!*steps)
			return false;
		--*steps;
		table->cursor = address->next;
		visit(table, task, address);
	}
	end(table, task);
	table->sweeping = false;
	return true;
}
