/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Requests to the JSON gateway of whichever etcd member answers. Connections stay open. */
#ifndef STORE_GATEWAY_H
#define STORE_GATEWAY_H

#include <jansson.h>

#include "store/store.h"

struct gateway;

/* Gives a gateway to be closed, also when it fails. */
int gateway_open(const struct store_config *config, struct gateway **gateway, struct error *err);
void gateway_close(struct gateway *gateway);

/*
 * Takes over the request, which must be safe to carry out twice. `method` is such as "kv/txn". The
 * caller frees the response, which may be NULL if it is not wanted.
 */
int gateway_call(struct gateway *gateway, const char *method, json_t *request, json_t **response,
		 struct error *err);

/* Returns when the key may have changed since `moment`, `wake_fd` is readable or the time is up. */
void gateway_watch(struct gateway *gateway, const char *key, uint64_t moment, int wake_fd,
		   unsigned int ms);

/* For messages: the member in use. */
const char *gateway_url(const struct gateway *gateway);
/* Our end of the last call. The text lasts, and changes in place. */
const char *gateway_local_address(const struct gateway *gateway);

#endif
