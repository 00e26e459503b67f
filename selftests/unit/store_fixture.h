/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A folder of its own for each case that needs a store. */
#ifndef UNIT_STORE_FIXTURE_H
#define UNIT_STORE_FIXTURE_H

#include "asserts.h"
#include "store/store.h"

/* In that folder, which is also the working directory. */
#define STORE_FILE "store.db"

int store_fixture_enter(void **state);
int store_fixture_leave(void **state);
#define STORE_TEST(test) \
	cmocka_unit_test_setup_teardown(test, store_fixture_enter, store_fixture_leave)

struct store *store_fixture_open(void);
uint64_t store_fixture_revision(struct store *store);
/* Commits one record as the next revision. */
void store_fixture_set(struct store *store, const char *key, const char *value);
/* Commits nothing until old deletions are forgotten. */
void store_fixture_age(struct store *store);
/* Works on the file behind the store's back. */
void store_fixture_sql(const char *sql);

#endif
