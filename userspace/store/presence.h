/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Liveness beside an SQLite file. A live process holds a lock on the file of its name, which shows
 * that it is not dead, and keeps that file's time fresh, which shows that it is not stopped.
 */
#ifndef STORE_PRESENCE_H
#define STORE_PRESENCE_H

#include "store/store.h"

/* `*lock` is -1 at first. The name is held until that is closed. */
int presence_claim(const char *directory, const char *name, int *lock, struct error *err);
int presence_list(const char *directory, store_name_fn *take, void *context, struct error *err);

#endif
