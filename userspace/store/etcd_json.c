// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "store/etcd_json.h"

#include <inttypes.h>
#include <openssl/evp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"

struct etcd_key etcd_key(const char *format, ...)
{
	struct etcd_key key;
	va_list args;

	va_start(args, format);
	vsnprintf(key.text, sizeof(key.text), format, args);
	va_end(args);
	return key;
}

static json_t *etcd_bytes(const void *bytes, size_t size)
{
	unsigned char *text = xcalloc(4 * howmany(size, 3) + 1, 1);
	int length = EVP_EncodeBlock(text, bytes, size);
	json_t *string = json_stringn_nocheck((const char *)text, length);

	free(text);
	return string;
}

json_t *etcd_text(const char *text)
{
	return etcd_bytes(text, strlen(text));
}

json_t *etcd_integer(uint64_t number)
{
	return json_sprintf("%" PRIu64, number);
}

json_t *etcd_range(const char *first, const char *end)
{
	return json_pack("{s:o, s:o}", "key", etcd_text(first), "range_end", etcd_text(end));
}

json_t *txn_new(void)
{
	return json_pack("{s:[], s:[], s:[]}", "compare", "success", "failure");
}

static void append(json_t *txn, const char *list, json_t *item)
{
	json_array_append_new(json_object_get(txn, list), item);
}

void txn_if_exists(json_t *txn, const char *key, bool exists)
{
	append(txn, "compare",
	       json_pack("{s:o, s:s, s:s, s:i}", "key", etcd_text(key), "target", "VERSION",
			 "result", exists ? "GREATER" : "EQUAL", "version", 0));
}

void txn_if_value(json_t *txn, const char *key, const char *value)
{
	if (!value)
		return txn_if_exists(txn, key, false);
	append(txn, "compare",
	       json_pack("{s:o, s:s, s:s, s:o}", "key", etcd_text(key), "target", "VALUE", "result",
			 "EQUAL", "value", etcd_text(value)));
}

json_t *txn_put(json_t *txn, const char *key, const void *value, size_t size)
{
	json_t *put =
		json_pack("{s:o, s:o}", "key", etcd_text(key), "value", etcd_bytes(value, size));

	append(txn, "success", json_pack("{s:o}", "request_put", put));
	return put;
}

void txn_delete(json_t *txn, const char *first, const char *end)
{
	append(txn, "success", json_pack("{s:o}", "request_delete_range", etcd_range(first, end)));
}

void txn_read(json_t *txn, json_t *range)
{
	append(txn, "success", json_pack("{s:o}", "request_range", range));
}

void txn_get(json_t *txn, const char *key)
{
	json_t *get = json_pack("{s:{s:o}}", "request_range", "key", etcd_text(key));

	append(txn, "success", json_incref(get));
	append(txn, "failure", get);
}

bool txn_succeeded(const json_t *response)
{
	return json_is_true(json_object_get(response, "succeeded"));
}

const json_t *txn_response(const json_t *response, size_t index)
{
	return json_object_get(json_array_get(json_object_get(response, "responses"), index),
			       "response_range");
}

const json_t *txn_found(const json_t *response, size_t index)
{
	return json_array_get(json_object_get(txn_response(response, index), "kvs"), 0);
}

uint64_t etcd_get_integer(const json_t *object, const char *field)
{
	return strtoull(json_string_value(json_object_get(object, field)) ?: "0", NULL, 10);
}

uint64_t etcd_get_moment(const json_t *response)
{
	return etcd_get_integer(json_object_get(response, "header"), "revision");
}

char *etcd_get_bytes(const json_t *object, const char *field, size_t *size)
{
	const char *text = json_string_value(json_object_get(object, field)) ?: "";
	size_t length = strlen(text);
	unsigned char *bytes = xcalloc(length + 1, 1);
	int decoded = EVP_DecodeBlock(bytes, (const unsigned char *)text, length);

	/* OpenSSL counts the padding as zeroes. */
	while (decoded > 0 && length && text[--length] == '=')
		decoded--;
	if (size)
		*size = MAX(decoded, 0);
	return (char *)bytes;
}
