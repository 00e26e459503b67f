/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The store in etcd. A transaction there holds 128 operations and 1.5 MiB, so records do not get a
 * key each. A commit is one text, cut into parts:
 *
 *	weft/head                       the state of the present revision, and the format
 *	weft/mark/REVISION              what the head was at that revision
 *	weft/log/REVISION/STAMP/PART    the records that a commit changed
 *	weft/base/REVISION/STAMP/PART   at times: all records as they were before that commit
 *	weft/live/NODE                  under a lease
 *
 * All parts but the last are written ahead, and count only once the head has moved on to them. The
 * transaction that moves it also deletes what any other writer has written for that revision.
 */
#ifndef STORE_ETCD_H
#define STORE_ETCD_H

#include <event2/buffer.h>
#include <inttypes.h>

#include "store/backend.h"
#include "store/etcd_json.h"
#include "store/gateway.h"

#define HEAD_KEY "weft/head"
#define MARKS "weft/mark/"
#define LOG "weft/log/"
#define BASE "weft/base/"
#define LIVE "weft/live/"
/* Keys sort as their numbers do. A key that ends in this is above all that share the rest. */
#define LAST "~"

/* All zero for an empty store. Sizes are in bytes, and show if a part has gone missing. */
struct head {
	struct store_version version;
	uint64_t oldest; /* the first revision that still has its mark */
	uint64_t logged; /* all that there has ever been in the log */
	uint64_t base, base_size, logged_before_base;
	char text[512]; /* as stored */
};

struct etcd {
	struct store store;
	struct gateway *gateway;
	struct head head; /* the last that was seen */
	uint64_t read_at; /* the moment of the last read */
	bool swept;
};

static inline struct etcd *etcd_of(struct store *store)
{
	return (struct etcd *)store;
}

static inline struct etcd_key revision_key(const char *folder, uint64_t revision)
{
	return etcd_key("%s%020" PRIu64, folder, revision);
}

/* Of a key and value from etcd, or of NULL. */
int head_decode(const struct etcd *etcd, const json_t *found, struct head *head, struct error *err);
void head_encode(struct head *head);
void txn_if_head(json_t *txn, const struct head *head);

void entry_add_record(struct evbuffer *entry, const char *key, const char *value,
		      uint64_t revision);

int etcd_read(struct store *store, struct store_version *since, store_record_fn *take,
	      void *context, struct error *err);
int etcd_commit(struct store *store, struct store_version base, uint64_t stamp,
		const struct store_batch *batch, struct error *err);
/* Deletes the parts that were written for the revision after `head`, unless that exists by now. */
int etcd_sweep(struct etcd *etcd, const struct head *head, struct error *err);
int etcd_claim(struct store *store, const char *name, const char *place, struct error *err);
int etcd_list_live(struct store *store, store_name_fn *take, void *context, struct error *err);

#endif
