// SPDX-License-Identifier: GPL-2.0 OR MIT
/* A live node has a key under a lease. Its value is the place where the node's daemon runs. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/util.h"
#include "store/etcd.h"

/* etcd rounds what is left of a lease down, and looks for those that are over twice a second. */
#define LAPSE_MARGIN_NS (2500 * NS_PER_MS)
#define MOST_LEASE_SEC 300
#define RIVAL_POLL_US 100000

struct holder {
	enum {
		HELD_BY_NONE,
		HELD_HERE,
		HELD_ELSEWHERE
	} where;
	uint64_t lease, term;
};

/* Reads the head as well, so that nothing is written to a store of a newer format. */
static int find_holder(struct etcd *etcd, const char *key, const char *place, struct holder *holder,
		       struct error *err)
{
	json_t *txn = txn_new(), *response;
	const json_t *found;
	char *value;
	int ret;

	txn_get(txn, HEAD_KEY);
	txn_get(txn, key);
	ret = gateway_call(etcd->gateway, "kv/txn", txn, &response, err);
	ret = ret ?: head_decode(etcd, txn_found(response, 0), &etcd->head, err);
	found = txn_found(response, 1);
	value = etcd_get_bytes(found, "value", NULL);
	*holder = (struct holder){
		.lease = etcd_get_integer(found, "lease"),
		.term = etcd_get_integer(json_object_get(response, "header"), "raft_term"),
	};
	if (found)
		holder->where = strcmp(value, place) ? HELD_ELSEWHERE : HELD_HERE;
	free(value);
	json_decref(response);
	return ret;
}

/* This and the next give -EAGAIN if the name is no longer as it was found. */
static int renew(struct etcd *etcd, uint64_t lease, struct error *err)
{
	json_t *request = json_pack("{s:o}", "ID", etcd_integer(lease)), *response;
	int ret = gateway_call(etcd->gateway, "lease/keepalive", request, &response, err);

	if (!ret && !etcd_get_integer(response, "TTL"))
		ret = -EAGAIN;
	json_decref(response);
	return ret;
}

static int take(struct etcd *etcd, const char *key, const char *place, struct error *err)
{
	json_t *request = json_pack("{s:i}", "TTL", STORE_LEASE_SEC), *lease, *txn, *response;
	int ret = gateway_call(etcd->gateway, "lease/grant", request, &lease, err);

	if (ret)
		return ret;
	txn = txn_new();
	txn_if_exists(txn, key, false);
	json_object_set(txn_put(txn, key, place, strlen(place)), "lease",
			json_object_get(lease, "ID"));
	ret = gateway_call(etcd->gateway, "kv/txn", txn, &response, err);
	if (!ret && !txn_succeeded(response))
		ret = -EAGAIN;
	json_decref(response);
	json_decref(lease);
	return ret;
}

/* When the lease will be gone unless it is renewed. etcd may have granted more than was asked. */
static int find_lapse(struct etcd *etcd, uint64_t lease, uint64_t *lapse, struct error *err)
{
	json_t *request = json_pack("{s:o}", "ID", etcd_integer(lease)), *response;
	int ret = gateway_call(etcd->gateway, "lease/timetolive", request, &response, err);
	int64_t seconds = etcd_get_integer(response, "TTL");

	*lapse = clock_ns() + MIN(MAX(seconds, 0), MOST_LEASE_SEC) * NS_PER_SEC + LAPSE_MARGIN_NS;
	json_decref(response);
	return ret;
}

/* A holder elsewhere is live if it outlasts its lease. A new leader starts all leases afresh. */
static int hold(struct etcd *etcd, const char *name, const char *place, struct error *err)
{
	const struct etcd_key key = etcd_key(LIVE "%s", name);
	struct holder holder, rival = {};
	uint64_t lapse = 0;

	for (;; usleep(RIVAL_POLL_US)) {
		uint64_t now = clock_ns();
		int ret = find_holder(etcd, key.text, place, &holder, err);

		if (ret)
			return ret;
		if (holder.where == HELD_BY_NONE)
			ret = take(etcd, key.text, place, err);
		else if (holder.where == HELD_HERE)
			ret = renew(etcd, holder.lease, err);
		else if (holder.lease != rival.lease || holder.term != rival.term)
			ret = find_lapse(etcd, holder.lease, &lapse, err) ?: -EAGAIN;
		else
			ret = now < lapse ? -EAGAIN : store_refuse_name(name, err);
		if (ret != -EAGAIN)
			return ret;
		rival = holder;
	}
}

/* A daemon that starts may be the successor of one that died while it wrote. */
int etcd_claim(struct store *store, const char *name, const char *place, struct error *err)
{
	struct etcd *etcd = etcd_of(store);
	int ret = hold(etcd, name, place, err);

	if (!ret && !etcd->swept) {
		ret = etcd_sweep(etcd, &etcd->head, err);
		etcd->swept = !ret;
	}
	return ret;
}

int etcd_list_live(struct store *store, store_name_fn *take_name, void *context, struct error *err)
{
	const json_t *found;
	json_t *response;
	size_t i, size;
	int ret = gateway_call(etcd_of(store)->gateway, "kv/range", etcd_range(LIVE, LIVE LAST),
			       &response, err);

	json_array_foreach(json_object_get(response, "kvs"), i, found) {
		char *key = etcd_get_bytes(found, "key", &size);

		if (size > strlen(LIVE))
			take_name(key + strlen(LIVE), context);
		free(key);
	}
	json_decref(response);
	return ret;
}
