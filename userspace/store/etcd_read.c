// SPDX-License-Identifier: GPL-2.0 OR MIT
/* An entry of the log, or a base, is a row of records: REVISION NUL KEY NUL [ "=" VALUE ] NUL. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <uthash.h>

#include "base/util.h"
#include "store/etcd.h"

/* Keeps each response to a few megabytes. */
#define PARTS_AT_A_TIME 16
#define MOST_ATTEMPTS 3

struct reading {
	struct etcd *etcd;
	struct head head;
	uint64_t moment; /* etcd's own revision, as of which all is read */
	struct evbuffer *entries;
	struct error *err;
};

/* Points into the entries. */
struct record {
	const char *key, *value;
	uint64_t revision;
	UT_hash_handle hh;
};

void entry_add_record(struct evbuffer *entry, const char *key, const char *value, uint64_t revision)
{
	evbuffer_add_printf(entry, "%" PRIu64 "%c%s%c%s%s%c", revision, 0, key, 0, value ? "=" : "",
			    value ?: "", 0);
}

static int damaged(const struct reading *reading)
{
	return error_set(reading->err, WEFT_FAILED,
			 "store %s is damaged: keys under weft/ are missing or altered",
			 gateway_url(reading->etcd->gateway));
}

static json_t *page_request(const char *first, const char *end)
{
	json_t *range = etcd_range(first, end);

	json_object_set_new(range, "limit", json_integer(PARTS_AT_A_TIME));
	return range;
}

/* Moves `next` on to where the following page starts. Says if there is one. */
static bool take_page(struct reading *reading, const json_t *page, struct etcd_key *next)
{
	const json_t *part;
	size_t i, size;

	json_array_foreach(json_object_get(page, "kvs"), i, part) {
		char *key = etcd_get_bytes(part, "key", NULL);
		char *bytes = etcd_get_bytes(part, "value", &size);

		evbuffer_add(reading->entries, bytes, size);
		*next = etcd_key("%s\x01", key);
		free(bytes);
		free(key);
	}
	return json_is_true(json_object_get(page, "more"));
}

static int fetch(struct reading *reading, struct etcd_key next, struct etcd_key end)
{
	for (bool more = true; more;) {
		json_t *request = page_request(next.text, end.text), *page;
		int ret;

		json_object_set_new(request, "revision", etcd_integer(reading->moment));
		ret = gateway_call(reading->etcd->gateway, "kv/range", request, &page,
				   reading->err);
		if (ret)
			return ret;
		more = take_page(reading, page, &next);
		json_decref(page);
	}
	return 0;
}

/* Whatever of the log is not yet there, which should bring the entries to `size`. */
static int fetch_log(struct reading *reading, struct etcd_key next, uint64_t size)
{
	int ret = 0;

	if (evbuffer_get_length(reading->entries) < size)
		ret = fetch(reading, next, revision_key(LOG, reading->head.version.revision + 1));
	return ret ?: evbuffer_get_length(reading->entries) == size ? 0 : damaged(reading);
}

static int fetch_all(struct reading *reading)
{
	const struct head *head = &reading->head;
	int ret = 0;

	if (head->base)
		ret = fetch(reading, revision_key(BASE, head->base),
			    revision_key(BASE, head->base + 1));
	if (ret)
		return ret;
	return fetch_log(reading, revision_key(LOG, head->base),
			 head->base_size + head->logged - head->logged_before_base);
}

static int fetch_changes(struct reading *reading, struct store_version since,
			 const json_t *response)
{
	struct etcd_key next = revision_key(LOG, since.revision + 1);
	struct head mark;
	int ret;

	if (since.revision < reading->head.oldest)
		return -ESTALE;
	if (since.revision > reading->head.version.revision)
		return -EXDEV;
	ret = head_decode(reading->etcd, txn_found(response, 1), &mark, reading->err);
	if (ret)
		return ret;
	if (mark.version.stamp != since.stamp)
		return mark.version.revision ? -EXDEV : damaged(reading);
	take_page(reading, txn_response(response, 2), &next);
	return fetch_log(reading, next, reading->head.logged - mark.logged);
}

/* One request is enough for a reader that is a single small commit behind. */
static int fetch_since(struct reading *reading, struct store_version since)
{
	const uint64_t next = since.revision + 1;
	json_t *txn = txn_new(), *response;
	int ret;

	txn_get(txn, HEAD_KEY);
	if (since.revision) {
		txn_get(txn, revision_key(MARKS, since.revision).text);
		txn_if_exists(txn, revision_key(MARKS, next).text, true);
		txn_read(txn, page_request(revision_key(LOG, next).text,
					   revision_key(LOG, next + 1).text));
	}
	ret = gateway_call(reading->etcd->gateway, "kv/txn", txn, &response, reading->err);
	if (ret)
		return ret;
	ret = head_decode(reading->etcd, txn_found(response, 0), &reading->head, reading->err);
	if (!ret) {
		reading->moment = etcd_get_moment(response);
		ret = since.revision ? fetch_changes(reading, since, response) : fetch_all(reading);
	}
	json_decref(response);
	return ret;
}

/* NULL if no whole field is left. */
static const char *next_field(const char **at, const char *end)
{
	const char *field = *at, *nul = memchr(field, '\0', end - field);

	if (!nul)
		return NULL;
	*at = nul + 1;
	return field;
}

/* Keeps the last word on each key, in the order of those. */
static int merge(const struct reading *reading, struct record **records)
{
	const char *at = (const char *)evbuffer_pullup(reading->entries, -1) ?: "";
	const char *end = at + evbuffer_get_length(reading->entries);

	while (at < end) {
		const char *revision = next_field(&at, end), *key = next_field(&at, end);
		const char *value = next_field(&at, end);
		struct record *record;

		if (!value)
			return damaged(reading);
		HASH_FIND_STR(*records, key, record);
		if (record)
			HASH_DEL(*records, record);
		else
			record = xcalloc(1, sizeof(*record));
		record->key = key;
		record->value = value[0] ? value + 1 : NULL;
		record->revision = strtoull(revision, NULL, 10);
		HASH_ADD_KEYPTR(hh, *records, key, strlen(key), record);
	}
	return 0;
}

static int walk(const struct reading *reading, bool deletions, store_record_fn *take, void *context)
{
	struct record *records = NULL, *record, *next;
	int ret = merge(reading, &records);

	record = records;
	HASH_CLEAR(hh, records);
	for (; record; record = next) {
		if (!ret && (record->value || deletions))
			ret = take(record->key, record->value, record->revision, context);
		next = record->hh.next;
		free(record);
	}
	return ret;
}

int etcd_read(struct store *store, struct store_version *since, store_record_fn *take,
	      void *context, struct error *err)
{
	struct error fault = {};
	struct reading reading = { .etcd = etcd_of(store),
				   .entries = evbuffer_new(),
				   .err = &fault };
	int ret = -ERANGE;

	/* etcd may compact the moment away between two pages. */
	for (int i = 0; ret == -ERANGE && i < MOST_ATTEMPTS; i++) {
		fault = (struct error){};
		evbuffer_drain(reading.entries, SIZE_MAX);
		ret = fetch_since(&reading, *since);
	}
	ret = ret ?: walk(&reading, since->revision, take, context);
	evbuffer_free(reading.entries);
	if (fault.status)
		*err = fault;
	if (ret)
		return ret == -ERANGE ? -ENOTCONN : ret;
	reading.etcd->head = reading.head;
	reading.etcd->read_at = reading.moment;
	*since = reading.head.version;
	return 0;
}
