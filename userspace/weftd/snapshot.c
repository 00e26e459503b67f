// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The records are a log of KEY NUL VALUE NUL, where no value deletes the key. They count only once
 * the head has moved on to them. A log that has grown long is written afresh in the other area.
 *
 * The mark is written before the datapath is changed, so a log that lags behind is known for that.
 */
#include "weftd/snapshot.h"

#include <event2/buffer.h>
#include <malloc.h>

#include "datapath/legacy.h"
#include "fabric/records.h"
#include "weftd/worker.h"

#define FORMAT 1
/* Lets the change that it follows finish first. */
#define WRITE_AFTER_NS (10 * NS_PER_MS)
#define RETRY_NS (10 * NS_PER_SEC)
/* A log may grow to twice the size that it started with, and this much. */
#define LOG_SLACK (16 << 10)

enum area {
	AREA_MARK,
	AREA_HEAD,
	AREA_LOG,
	AREA_OTHER_LOG
};

struct mark {
	uint64_t format;
	struct store_version version;
	struct weft_labels dead;
};

struct head {
	uint64_t format;
	struct store_version version;
	uint32_t area, size;
};

struct snapshot {
	struct daemon *daemon;
	struct worker *worker;
	struct event *due;
	struct mark mark;
	bool writing, warned;

	/* The worker's. */
	struct pages pages;
	struct replica next;
	struct fabric *written; /* NULL if the log is not ours to add to */
	struct head head;
	size_t longest;
	int outcome;
};

static int add_record(const char *key, const char *value, void *log)
{
	return MIN(evbuffer_add_printf(log, "%s%c%s%c", key, 0, value ?: "", 0), 0);
}

/* Takes the log that `head` describes from `before` on to the next replica. */
static int extend_log(struct snapshot *snapshot, struct head head, const struct fabric *before)
{
	struct evbuffer *log = evbuffer_new();
	int ret = records_diff(before, snapshot->next.fabric, add_record, log);
	size_t size = evbuffer_get_length(log);

	if (!ret)
		ret = pages_write(&snapshot->pages, head.area, head.size, evbuffer_pullup(log, -1),
				  size);
	evbuffer_free(log);
	if (size > LOG_SLACK)
		malloc_trim(0);
	head.version = snapshot->next.version;
	head.size += size;
	ret = ret ?: pages_write(&snapshot->pages, AREA_HEAD, 0, &head, sizeof(head));
	if (!ret)
		snapshot->head = head;
	return ret;
}

static int start_log(struct snapshot *snapshot)
{
	uint8_t old = snapshot->head.area == AREA_LOG ? AREA_LOG : AREA_OTHER_LOG;
	struct head head = { FORMAT, .area = old == AREA_LOG ? AREA_OTHER_LOG : AREA_LOG };
	struct fabric *empty = fabric_new();
	int ret;

	pages_drop(&snapshot->pages, head.area);
	ret = extend_log(snapshot, head, empty);
	pages_drop(&snapshot->pages, old);
	snapshot->longest = 2 * (size_t)snapshot->head.size + LOG_SLACK;
	fabric_free(empty);
	return ret;
}

static void write_next(void *context)
{
	struct snapshot *snapshot = context;

	if (!snapshot->written || extend_log(snapshot, snapshot->head, snapshot->written) ||
	    snapshot->head.size > snapshot->longest)
		snapshot->outcome = start_log(snapshot);
	fabric_free(snapshot->written);
	snapshot->written = snapshot->next.fabric;
	if (!snapshot->outcome)
		return;
	for (int area = AREA_HEAD; area <= AREA_OTHER_LOG; area++)
		pages_drop(&snapshot->pages, area);
	fabric_free(snapshot->written);
	snapshot->written = NULL;
}

static bool same_version(struct store_version a, struct store_version b)
{
	return a.revision == b.revision && a.stamp == b.stamp;
}

static void write_soon(struct snapshot *snapshot)
{
	if (!snapshot->writing && !evtimer_pending(snapshot->due, NULL) &&
	    !same_version(snapshot->next.version, snapshot->daemon->replica.version))
		timer_start(snapshot->due, WRITE_AFTER_NS);
}

static void on_written(void *context)
{
	struct snapshot *snapshot = context;

	snapshot->writing = false;
	if (snapshot->outcome && !snapshot->warned)
		warnx("cannot keep a copy of the store, so a restart would wait for etcd: %s",
		      strerror(-snapshot->outcome));
	snapshot->warned = snapshot->outcome;
	if (snapshot->outcome)
		timer_start(snapshot->due, RETRY_NS);
	write_soon(snapshot);
}

static void on_due(evutil_socket_t fd, short what, void *context)
{
	struct snapshot *snapshot = context;

	snapshot->writing = true;
	snapshot->next = replica_copy(&snapshot->daemon->replica);
	worker_run(snapshot->worker, write_next, on_written, snapshot);
}

void snapshot_disown(const struct daemon *daemon)
{
	pages_drop(&daemon->datapath.snapshot, AREA_MARK);
}

void snapshot_review(struct daemon *daemon)
{
	struct mark mark = { FORMAT, .version = daemon->replica.version };
	struct snapshot *snapshot = daemon->snapshot;

	if (!snapshot)
		return;
	write_soon(snapshot);
	routes_get_faults(&daemon->datapath.routes, daemon->node, &mark.dead);
	if (!memcmp(&mark, &snapshot->mark, sizeof(mark)))
		return;
	snapshot->mark = mark;
	if (!pages_write(&snapshot->pages, AREA_MARK, 0, &mark, sizeof(mark)))
		return;
	snapshot_disown(daemon);
	snapshot->mark = (struct mark){};
}

void snapshot_start(struct daemon *daemon)
{
	struct snapshot *snapshot;

	if (!daemon->store.urls)
		return snapshot_disown(daemon);
	snapshot = daemon->snapshot = xcalloc(1, sizeof(*snapshot));
	snapshot->daemon = daemon;
	snapshot->worker = worker_new(daemon->events);
	snapshot->due = evtimer_new(daemon->events, on_due, snapshot);
	snapshot->pages = daemon->datapath.snapshot;
	/* The earlier daemon's log stays until ours is whole. */
	pages_read(&snapshot->pages, AREA_HEAD, &snapshot->head, sizeof(snapshot->head));
}

static bool replay(const struct pages *pages, const struct head *head, struct fabric *fabric)
{
	char *log = xcalloc(head->size + 1UL, 1), *end = log + head->size;
	bool good = !pages_read(pages, head->area, log, head->size);
	struct error ignored;

	for (const char *key = log; good && key < end;) {
		const char *value = key + strlen(key) + 1;

		good = value < end &&
		       !records_apply(fabric, key, value[0] ? value : NULL, &ignored);
		key = good ? value + strlen(value) + 1 : end;
	}
	free(log);
	return good && !records_check(fabric, &ignored);
}

static bool read_from(const struct legacy *legacy, struct replica *replica,
		      struct weft_labels *dead)
{
	const struct legacy_map *map = legacy_find(legacy, "snapshot");
	struct pages pages;
	struct mark mark;
	struct head head;

	if (!map || map->info.key_size != sizeof(uint32_t))
		return false;
	pages = (struct pages){ map->fd, map->info.value_size };
	if (pages_read(&pages, AREA_MARK, &mark, sizeof(mark)) || mark.format != FORMAT ||
	    pages_read(&pages, AREA_HEAD, &head, sizeof(head)) || head.format != FORMAT ||
	    !same_version(mark.version, head.version) ||
	    head.size > (uint64_t)pages.size * map->info.max_entries)
		return false;
	replica->version = head.version;
	*dead = mark.dead;
	return replay(&pages, &head, replica->fabric);
}

bool snapshot_read(struct daemon *daemon, struct replica *replica, struct weft_labels *dead)
{
	const struct node *node = NULL;
	struct legacy legacy;
	struct error ignored;

	*replica = (struct replica){ .fabric = fabric_new() };
	if (!legacy_open(&legacy, &daemon->host, &ignored) && read_from(&legacy, replica, dead))
		node = fabric_find_node(replica->fabric, daemon->name);
	legacy_close(&legacy);
	if (node && node->id == legacy.identity.node &&
	    replica->fabric->id == legacy.identity.fabric) {
		replica->node = node->id;
		return true;
	}
	fabric_free(replica->fabric);
	return false;
}
