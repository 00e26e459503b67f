/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Small things that every program needs. The allocators end the process rather than fail. */
#ifndef BASE_UTIL_H
#define BASE_UTIL_H

#include <stddef.h>
#include <stdint.h>
#include <sys/param.h>

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define NS_PER_MS 1000000ULL
#define NS_PER_SEC 1000000000ULL

/* The difference, or 0 if it would be negative. */
static inline uint64_t less(uint64_t amount, uint64_t taken)
{
	return amount > taken ? amount - taken : 0;
}

__attribute__((returns_nonnull)) void *xcalloc(size_t count, size_t size);
__attribute__((returns_nonnull)) void *xreallocarray(void *old, size_t count, size_t size);
__attribute__((returns_nonnull)) void *xmemdup(const void *data, size_t size);
__attribute__((returns_nonnull)) char *xstrdup(const char *text);
__attribute__((returns_nonnull, format(printf, 1, 2))) char *xasprintf(const char *format, ...);

/* Makes room for element `count` of an array that has only ever grown by this call. */
__attribute__((returns_nonnull)) void *array_grow(void *array, size_t count, size_t size);

/* Copies as much as fits, and always ends it with a NUL. */
void copy_string(char *to, const char *from, size_t size);

/* CLOCK_MONOTONIC, which is also the datapath's clock. Engines never call it. */
uint64_t clock_ns(void);
/* Likewise. */
uint64_t random_u64(void);

/* The path of a program installed beside the running one. The caller frees it. */
char *sibling_program(const char *name);

#endif
