// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The handle, and the head's stored form. */
#include "store/etcd.h"

#include <stdlib.h>
#include <string.h>

#include "base/util.h"

#define FORMAT 1

int head_decode(const struct etcd *etcd, const json_t *found, struct head *head, struct error *err)
{
	json_int_t format, revision, stamp, oldest, logged, base, base_size, before_base;
	json_t *object;
	char *text;
	int fault;

	*head = (struct head){};
	if (!found)
		return 0;
	text = etcd_get_bytes(found, "value", NULL);
	copy_string(head->text, text, sizeof(head->text));
	object = json_loads(text, 0, NULL);
	format = json_integer_value(json_object_get(object, "format"));
	fault = strlen(text) >= sizeof(head->text) ||
		json_unpack(object, "{s:I, s:I, s:I, s:I, s:I, s:I, s:I}", "revision", &revision,
			    "stamp", &stamp, "oldest", &oldest, "logged", &logged, "base", &base,
			    "base_size", &base_size, "logged_before_base", &before_base);
	json_decref(object);
	free(text);
	if (format > FORMAT)
		return store_refuse_format(gateway_url(etcd->gateway), format, FORMAT, err);
	if (fault || format < 1 || revision < 1)
		return error_set(
			err, WEFT_FAILED,
			"store %s is damaged, or another program uses the keys under weft/",
			gateway_url(etcd->gateway));
	head->version = (struct store_version){ revision, stamp };
	head->oldest = oldest;
	head->logged = logged;
	head->base = base;
	head->base_size = base_size;
	head->logged_before_base = before_base;
	return 0;
}

void head_encode(struct head *head)
{
	snprintf(head->text, sizeof(head->text),
		 "{\"format\":%d,\"revision\":%" PRIu64 ",\"stamp\":%" PRIu64 ",\"oldest\":%" PRIu64
		 ",\"logged\":%" PRIu64 ",\"base\":%" PRIu64 ",\"base_size\":%" PRIu64
		 ",\"logged_before_base\":%" PRIu64 "}",
		 FORMAT, head->version.revision, head->version.stamp, head->oldest, head->logged,
		 head->base, head->base_size, head->logged_before_base);
}

void txn_if_head(json_t *txn, const struct head *head)
{
	txn_if_value(txn, HEAD_KEY, head->version.revision ? head->text : NULL);
}

static void etcd_await(struct store *store, int wake_fd, unsigned int ms)
{
	const struct etcd *etcd = etcd_of(store);

	gateway_watch(etcd->gateway, HEAD_KEY, etcd->read_at, wake_fd, ms);
}

static void etcd_close(struct store *store)
{
	gateway_close(etcd_of(store)->gateway);
	free(store);
}

int etcd_open(const struct store_config *config, struct store **store, struct error *err)
{
	static const struct store_ops ops = {
		.close = etcd_close,
		.read = etcd_read,
		.await = etcd_await,
		.commit = etcd_commit,
		.claim = etcd_claim,
		.list_live = etcd_list_live,
	};
	struct etcd *etcd = xcalloc(1, sizeof(*etcd));
	int ret = gateway_open(config, &etcd->gateway, err);

	etcd->store = (struct store){ &ops, gateway_local_address(etcd->gateway) };
	*store = &etcd->store;
	return ret;
}
