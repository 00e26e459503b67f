// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <errno.h>
#include <string.h>

#include "base/util.h"
#include "store/etcd.h"

#define PART_SIZE (256 << 10)
/* A new base is due once the log since the last is longer than that base by so much. */
#define LOG_ALLOWANCE (4 << 20)

struct commit {
	struct etcd *etcd;
	struct head old, new;
	struct evbuffer *entry, *base; /* what is not yet written of each */
	/* Of those written ahead, which are only ever deleted together. */
	struct etcd_key first_part;
	struct error *err;
};

static const char *const folders[] = { LOG, BASE };

static bool is_same(struct store_version a, struct store_version b)
{
	return a.revision == b.revision && a.stamp == b.stamp;
}

static int find_head(struct commit *commit, struct store_version base)
{
	json_t *txn, *response;
	int ret;

	commit->old = commit->etcd->head;
	if (is_same(commit->old.version, base))
		return 0;
	txn = txn_new();
	txn_get(txn, HEAD_KEY);
	ret = gateway_call(commit->etcd->gateway, "kv/txn", txn, &response, commit->err);
	ret = ret ?: head_decode(commit->etcd, txn_found(response, 0), &commit->old, commit->err);
	json_decref(response);
	return ret ?: is_same(commit->old.version, base) ? 0 : -EAGAIN;
}

static int add_to_base(const char *key, const char *value, uint64_t revision, void *base)
{
	entry_add_record(base, key, value, revision);
	return 0;
}

static bool is_base_due(const struct head *head)
{
	return head->version.revision >= head->base + STORE_HISTORY ||
	       head->logged - head->logged_before_base > head->base_size + LOG_ALLOWANCE;
}

/* The log since the last base stays, for those who are behind. */
static int make_base(struct commit *commit)
{
	struct store_version version = {};
	struct head *new = &commit->new;
	int ret = etcd_read(&commit->etcd->store, &version, add_to_base, commit->base, commit->err);

	new->oldest = commit->old.base;
	new->base = new->version.revision;
	new->base_size = evbuffer_get_length(commit->base);
	new->logged_before_base = commit->old.logged;
	return ret ?: is_same(version, commit->old.version) ? 0 : -EAGAIN;
}

static struct etcd_key own_key(const struct commit *commit, const char *folder, const char *rest)
{
	const struct store_version *version = &commit->new.version;

	return etcd_key("%s/%016" PRIx64 "/%s", revision_key(folder, version->revision).text,
			version->stamp, rest);
}

static json_t *guarded_txn(const struct commit *commit)
{
	json_t *txn = txn_new();

	txn_if_head(txn, &commit->old);
	if (commit->first_part.text[0])
		txn_if_exists(txn, commit->first_part.text, true);
	return txn;
}

static struct etcd_key put_part(struct commit *commit, json_t *txn, const char *folder,
				struct evbuffer *rest, unsigned int number)
{
	struct etcd_key key = own_key(commit, folder, etcd_key("%08u", number).text);
	size_t size = MIN(evbuffer_get_length(rest), PART_SIZE);

	txn_put(txn, key.text, (const char *)evbuffer_pullup(rest, size) ?: "", size);
	evbuffer_drain(rest, size);
	return key;
}

/* Goes on until at most `leave` bytes are left, and counts the parts. */
static int write_ahead(struct commit *commit, const char *folder, struct evbuffer *rest,
		       size_t leave, unsigned int *parts)
{
	int ret = 0;

	while (!ret && evbuffer_get_length(rest) > leave) {
		json_t *txn = guarded_txn(commit), *response;
		struct etcd_key key = put_part(commit, txn, folder, rest, (*parts)++);

		if (!commit->first_part.text[0])
			commit->first_part = key;
		ret = gateway_call(commit->etcd->gateway, "kv/txn", txn, &response, commit->err);
		if (!ret && !txn_succeeded(response))
			ret = -EAGAIN;
		json_decref(response);
	}
	return ret;
}

static void delete_garbage(const struct commit *commit, json_t *txn)
{
	const struct head *new = &commit->new;
	const uint64_t revision = new->version.revision;

	for (size_t i = 0; i < ARRAY_SIZE(folders); i++) {
		txn_delete(txn, revision_key(folders[i], revision).text,
			   own_key(commit, folders[i], "").text);
		txn_delete(txn, own_key(commit, folders[i], LAST).text,
			   revision_key(folders[i], revision + 1).text);
	}
	if (new->base != revision)
		return;
	txn_delete(txn, BASE, revision_key(BASE, revision).text);
	txn_delete(txn, LOG, revision_key(LOG, new->oldest + 1).text);
	txn_delete(txn, MARKS, revision_key(MARKS, new->oldest).text);
}

/* Starts a transaction whose response tells judge() who has got the revision. */
static void ask_for_verdict(const struct commit *commit, json_t *txn)
{
	txn_get(txn, HEAD_KEY);
	txn_get(txn, revision_key(MARKS, commit->new.version.revision).text);
}

/* A request whose answer was lost is sent again, and then fails on its own earlier success. */
static int judge(const struct commit *commit, const json_t *response)
{
	struct head head, mark;
	int ret;

	ret = head_decode(commit->etcd, txn_found(response, 0), &head, commit->err);
	ret = ret ?: head_decode(commit->etcd, txn_found(response, 1), &mark, commit->err);
	if (ret || is_same(mark.version, commit->new.version))
		return ret;
	if (head.oldest <= commit->new.version.revision)
		return -EAGAIN;
	error_set(commit->err, WEFT_FAILED, "the store has forgotten who wrote revision %" PRIu64,
		  commit->new.version.revision);
	return -ENOTCONN;
}

/* etcd carries out the request that takes it over its quota, and yet reports that it has failed. */
static int judge_when_full(const struct commit *commit)
{
	json_t *txn = txn_new(), *response;
	int ret;

	ask_for_verdict(commit, txn);
	ret = gateway_call(commit->etcd->gateway, "kv/txn", txn, &response, commit->err);
	ret = ret ?: judge(commit, response);
	json_decref(response);
	return ret == -EAGAIN ? -ENOSPC : ret;
}

/* Unless it is told to, etcd keeps every value that a key has ever had. */
static void compact(struct etcd *etcd, uint64_t moment)
{
	struct error ignored;

	gateway_call(etcd->gateway, "kv/compaction",
		     json_pack("{s:o}", "revision", etcd_integer(moment)), NULL, &ignored);
}

static int move_head(struct commit *commit, unsigned int last_part)
{
	const struct head *new = &commit->new;
	json_t *txn = guarded_txn(commit), *response;
	int ret;

	ask_for_verdict(commit, txn);
	txn_get(txn, revision_key(MARKS, new->oldest).text);
	delete_garbage(commit, txn);
	put_part(commit, txn, LOG, commit->entry, last_part);
	txn_put(txn, revision_key(MARKS, new->version.revision).text, new->text, strlen(new->text));
	txn_put(txn, HEAD_KEY, new->text, strlen(new->text));
	ret = gateway_call(commit->etcd->gateway, "kv/txn", txn, &response, commit->err);
	if (ret == -ENOSPC)
		ret = judge_when_full(commit);
	else if (!ret && !txn_succeeded(response))
		ret = judge(commit, response);
	if (!ret && new->base == new->version.revision && txn_found(response, 2))
		compact(commit->etcd, etcd_get_integer(txn_found(response, 2), "mod_revision"));
	json_decref(response);
	return ret == -ENOTCONN ? -ETIMEDOUT : ret;
}

int etcd_sweep(struct etcd *etcd, const struct head *head, struct error *err)
{
	const uint64_t next = head->version.revision + 1;
	json_t *txn = txn_new();

	txn_if_head(txn, head);
	for (size_t i = 0; i < ARRAY_SIZE(folders); i++)
		txn_delete(txn, revision_key(folders[i], next).text,
			   revision_key(folders[i], next + 1).text);
	return gateway_call(etcd->gateway, "kv/txn", txn, NULL, err);
}

static int write_all(struct commit *commit, uint64_t stamp, const struct store_batch *batch)
{
	unsigned int base_parts = 0, log_parts = 0;
	struct head *new = &commit->new;
	int ret = 0;

	*new = commit->old;
	new->version = (struct store_version){ commit->old.version.revision + 1, stamp };
	for (size_t i = 0; i < batch->count; i++)
		entry_add_record(commit->entry, batch->records[i].key, batch->records[i].value,
				 new->version.revision);
	new->logged += evbuffer_get_length(commit->entry);
	if (is_base_due(&commit->old))
		ret = make_base(commit);
	head_encode(new);
	ret = ret ?: write_ahead(commit, BASE, commit->base, 0, &base_parts);
	ret = ret ?: write_ahead(commit, LOG, commit->entry, PART_SIZE, &log_parts);
	return ret ?: move_head(commit, log_parts);
}

int etcd_commit(struct store *store, struct store_version base, uint64_t stamp,
		const struct store_batch *batch, struct error *err)
{
	struct error fault = {}, ignored;
	struct commit commit = {
		.etcd = etcd_of(store),
		.entry = evbuffer_new(),
		.base = evbuffer_new(),
		.err = &fault,
	};
	int ret = find_head(&commit, base) ?: write_all(&commit, stamp, batch);

	evbuffer_free(commit.entry);
	evbuffer_free(commit.base);
	if (!ret)
		commit.etcd->head = commit.new;
	else if (ret != -EAGAIN)
		*err = fault;
	/* No commit will come by to do it. */
	if (ret == -ENOSPC && commit.first_part.text[0])
		etcd_sweep(commit.etcd, &commit.old, &ignored);
	return ret;
}
