/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* An empty store for each case, and a folder of its own. */
#ifndef UNIT_STORE_FIXTURE_H
#define UNIT_STORE_FIXTURE_H

#include "asserts.h"
#include "store/store.h"

/* In that folder, which is also the working directory. */
#define STORE_FILE "store.db"

/* SQLite's, until etcd_fixture_start(). */
extern struct store_config store_fixture_config;

int store_fixture_enter(void **state);
int store_fixture_leave(void **state);
#define STORE_TEST(test) \
	cmocka_unit_test_setup_teardown(test, store_fixture_enter, store_fixture_leave)

/* Runs the cases on SQLite, and then on etcd. Gives an exit status. */
int store_fixture_run_on_both(const struct CMUnitTest *tests, size_t count);

char *store_fixture_make_folder(const char *parent);
/* Frees its name too. */
int store_fixture_remove_folder(char *folder);

/* Skips the case if its store is an etcd that cannot be had. */
struct store *store_fixture_open(void);
struct store_version store_fixture_version(struct store *store);
/* Commits one record. */
int store_fixture_try(struct store *store, struct store_version base, const char *key,
		      const char *value, struct error *err);
/* The same, as the next revision. Returns that. */
struct store_version store_fixture_set(struct store *store, const char *key, const char *value);
/* As "KEY=VALUE@REVISION ...". The text lasts until the next call. */
const char *store_fixture_changes(struct store *store, struct store_version since);
const char *store_fixture_records(struct store *store);
/* A value of so many bytes, which the caller frees. */
char *store_fixture_filler(size_t size);
/* Commits nothing until old deletions are forgotten. */
void store_fixture_age(struct store *store);

/* These work behind the store's back. */
void store_fixture_sql(const char *sql);
void store_fixture_wipe(void);

#endif
