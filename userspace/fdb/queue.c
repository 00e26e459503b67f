// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Each switch's tasks, in the order in which they came, and the turns that switches take. */
#include "fdb/table.h"

#define SLICE 64
/* Beyond this, news of single addresses is dropped, and made up for by a list. */
#define MOST_TASKS (2 * (size_t)WEFT_MAX_SWITCH_ADDRESSES)
/* Two clocks drift apart by less than one part in this many. */
#define DRIFT 2000
/* News that seems to have taken so long comes from a clock that has started afresh. */
#define CLOCK_JUMP_NS ((int64_t)NS_PER_SEC)

static bool is_of_one_address(const struct fdb_news *news)
{
	return news->event <= FDB_FORGOTTEN || news->event == TASK_SIGHTING;
}

void queue_wake(struct table *table)
{
	if (!table->prev)
		DL_APPEND(table->fdb->busy, table);
}

void queue_add(struct table *table, uint32_t node, const struct fdb_news *news)
{
	if (table->task_count >= MOST_TASKS && is_of_one_address(news)) {
		struct peer *peer = table_peer(table, node);

		if (peer)
			peer->lacking = true;
		return;
	}
	if (table->first_task > table->task_count) {
		memmove(table->tasks, table->tasks + table->first_task,
			table->task_count * sizeof(*table->tasks));
		table->first_task = 0;
	}
	if (table->first_task + table->task_count == table->task_room) {
		table->task_room = 2 * table->task_room ?: 4;
		table->tasks = xreallocarray(table->tasks, table->task_room, sizeof(*table->tasks));
	}
	table->tasks[table->first_task + table->task_count++] = (struct task){ *news, node };
	queue_wake(table);
}

void queue_exchange(struct table *table, uint32_t node)
{
	const struct fdb_news wanted = { .event = FDB_LIST_WANTED };

	table_tell(table, node, &wanted);
	queue_add(table, node, &wanted);
}

void fdb_exchange(struct fdb *fdb, uint32_t node)
{
	for (struct table *table = fdb->tables; table; table = table->hh.next) {
		if (table_peer(table, node))
			queue_exchange(table, node);
	}
}

void fdb_sight(struct fdb *fdb, const struct weft_sighting *sighting)
{
	struct table *table = table_find(fdb, sighting->address.vni);
	struct fdb_news news = {
		.vlan = sighting->address.vlan,
		.port = sighting->port,
		.event = TASK_SIGHTING,
		.seen = sighting->time,
	};

	memcpy(news.mac, sighting->address.mac, ETH_ALEN);
	if (table)
		queue_add(table, fdb->user.node, &news);
}

/* The batch that was quickest to come tells most. */
static int64_t follow_clock(struct clock_offset *clock, uint64_t sent, uint64_t now)
{
	int64_t sample = now - sent, known = clock->offset + (now - clock->taken_at) / DRIFT;

	if (clock->taken_at && known < sample && sample - known < CLOCK_JUMP_NS)
		return known;
	*clock = (struct clock_offset){ sample, now };
	return sample;
}

void fdb_hear(struct fdb *fdb, uint32_t node, const struct fdb_batch *batch, uint64_t now)
{
	struct table *table = table_find(fdb, batch->vni);
	int64_t offset;

	/* Lists are exchanged once this node too knows of the switch. */
	if (!table || node == fdb->user.node || node > WEFT_MAX_NODES)
		return;
	offset = follow_clock(&fdb->clocks[node], batch->sent, now);
	for (uint32_t i = 0; i < batch->count; i++) {
		struct fdb_news news = batch->news[i];
		int64_t seen = news.seen + offset;

		news.seen = MIN((uint64_t)MAX(seen, 0), now);
		if (news.event < __FDB_EVENT_COUNT)
			queue_add(table, node, &news);
	}
}

void fdb_flush(struct fdb *fdb, uint32_t vni, uint32_t node, uint16_t port, uint16_t vlan)
{
	const struct fdb_news news = { .vlan = vlan, .port = port, .event = FDB_FLUSHED };
	struct table *table = table_find(fdb, vni);
	struct peer *peer = table ? table_peer(table, node) : NULL;

	if (table)
		queue_add(table, node, &news);
	/* It may keep some, and would not claim those again. */
	if (peer)
		peer->lacking = true;
}

void fdb_flush_idle(struct fdb *fdb, uint32_t vni, uint16_t port, uint64_t since)
{
	const struct fdb_news news = { .port = port, .event = TASK_FLUSH_IDLE, .seen = since };
	struct table *table = table_find(fdb, vni);

	if (table)
		queue_add(table, fdb->user.node, &news);
}

static void ask_for_what_is_lacking(struct table *table)
{
	for (size_t i = 0; i < table->peer_count; i++) {
		if (table->peers[i].lacking)
			table_tell(table, table->peers[i].node,
				   &(struct fdb_news){ .event = FDB_LIST_WANTED });
		table->peers[i].lacking = false;
	}
}

void fdb_tick(struct fdb *fdb, uint64_t now)
{
	bool has_room = fdb->total < fdb->user.capacity - fdb->user.capacity / 8;

	fdb->now = now;
	fdb->greatest = NULL;
	for (struct table *table = fdb->tables; table; table = table->hh.next) {
		if (has_room && !table->task_count)
			ask_for_what_is_lacking(table);
		if (table->ageing && table->next_expiry < now) {
			table->next_expiry = UINT64_MAX;
			queue_add(table, fdb->user.node,
				  &(struct fdb_news){ .event = TASK_AGEING });
		}
		/* Another switch may have made room. */
		if (table->has_full_port)
			queue_wake(table);
	}
}

static bool serve(struct table *table)
{
	unsigned int steps = SLICE;

	while (table->task_count && steps) {
		const struct task task = table->tasks[table->first_task];

		steps--;
		if (is_of_one_address(&task.news))
			claims_take(table, &task);
		else if (!sweep_go_on(table, &task, &steps))
			break;
		table->first_task++;
		table->task_count--;
	}
	if (!table->task_count) {
		free(table->tasks);
		table->tasks = NULL;
		table->first_task = table->task_room = 0;
	}
	return !room_settle(table, SLICE) || table->task_count;
}

bool fdb_work_on(struct fdb *fdb, uint32_t vni, uint64_t now)
{
	struct table *table = table_find(fdb, vni);
	bool more = false;

	fdb->now = now;
	if (table && table->prev) {
		DL_DELETE(fdb->busy, table);
		table->prev = NULL;
		more = serve(table);
		if (more)
			queue_wake(table);
	}
	table_send_news(fdb);
	return more;
}

bool fdb_work(struct fdb *fdb, uint64_t now)
{
	fdb_work_on(fdb, fdb->busy ? fdb->busy->vni : 0, now);
	return fdb->busy;
}
