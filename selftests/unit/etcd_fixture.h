/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A real etcd of one member, in a network namespace that the test takes for itself. */
#ifndef UNIT_ETCD_FIXTURE_H
#define UNIT_ETCD_FIXTURE_H

#include <jansson.h>
#include <stdbool.h>

#define ETCD_PORT 2379
#define ETCD_URL "http://127.0.0.1:2379"

enum etcd_data {
	KEEP_DATA,
	LOSE_DATA,
};

/* For a group of cases. Without etcd or the right to a namespace, it says so and starts nothing. */
int etcd_fixture_start(void **state);
int etcd_fixture_stop(void **state);
bool etcd_fixture_is_running(void);
/* Kills it first. `option` may be NULL. */
void etcd_fixture_restart(enum etcd_data data, const char *option);

/* Behind the store's back. Takes over the request; the caller frees the response. */
json_t *etcd_fixture_call(const char *method, json_t *request);
void etcd_fixture_put(const char *key, const char *value);
void etcd_fixture_delete(const char *prefix);
size_t etcd_fixture_count(const char *prefix);
/* etcd's own revision, which every write moves on. */
json_int_t etcd_fixture_moment(void);
bool etcd_fixture_has_forgotten(json_int_t moment);

#endif
