/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* etcd's messages as its gateway writes them: bytes in base64, 64-bit numbers as strings. */
#ifndef STORE_ETCD_JSON_H
#define STORE_ETCD_JSON_H

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

struct etcd_key {
	char text[128];
};

__attribute__((format(printf, 1, 2))) struct etcd_key etcd_key(const char *format, ...);

json_t *etcd_text(const char *text);
json_t *etcd_integer(uint64_t number);
/* The keys from `first` up to, but not including, `end`. */
json_t *etcd_range(const char *first, const char *end);

/* An empty transaction. It goes on to the operations of `success` if all its conditions hold. */
json_t *txn_new(void);
void txn_if_exists(json_t *txn, const char *key, bool exists);
/* NULL stands for a key that does not exist. */
void txn_if_value(json_t *txn, const char *key, const char *value);
/* Returns the operation, for further fields. */
json_t *txn_put(json_t *txn, const char *key, const void *value, size_t size);
void txn_delete(json_t *txn, const char *first, const char *end);
/* Takes over the range. */
void txn_read(json_t *txn, json_t *range);
/* Reads one key, whether the conditions hold or not. Add these before all other operations. */
void txn_get(json_t *txn, const char *key);

bool txn_succeeded(const json_t *response);
/* The response to a transaction's read, by its place; NULL if there is none. */
const json_t *txn_response(const json_t *response, size_t index);
/* The first key and value that it found, or NULL. */
const json_t *txn_found(const json_t *response, size_t index);

/* These give 0, or an empty text, for a field that is absent. */
uint64_t etcd_get_integer(const json_t *object, const char *field);
/* etcd's own revision when it answered. Every write moves that on. */
uint64_t etcd_get_moment(const json_t *response);
/* Ends in a NUL, which `size` does not count. The caller frees it. `size` may be NULL. */
char *etcd_get_bytes(const json_t *object, const char *field, size_t *size);

#endif
