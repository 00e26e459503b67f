/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The stored form of a fabric: a JSON text for each object, under a key. */
#ifndef FABRIC_RECORDS_H
#define FABRIC_RECORDS_H

#include "base/error.h"
#include "fabric/fabric.h"

/* Goes up only for what an older reader would get wrong: it skips unknown keys and fields. */
#define RECORDS_FORMAT 1

/* A value of NULL deletes the key. A result other than 0 ends the walk, and is returned. */
typedef int record_fn(const char *key, const char *value, void *context);

/* Gives the records that turn `before` into `after`. */
int records_diff(const struct fabric *before, const struct fabric *after, record_fn *emit,
		 void *context);

/* Takes one in, in any order. Checks every field's type and range. */
int records_apply(struct fabric *fabric, const char *key, const char *value, struct error *err);

/* Checks that every node and link which the records name is there. Call it after the last. */
int records_check(const struct fabric *fabric, struct error *err);

#endif
