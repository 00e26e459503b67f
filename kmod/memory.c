// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <linux/slab.h>

#include "memory.h"
#include "reseq/flow.h"

/* A flow, a switch or a few paths; and the most that the core asks for. */
#define SMALL_STATE sizeof(struct reseq_flow)
#define LARGE_STATE (WEFT_MAX_PATHS * sizeof(struct reseq_path))

/* The core does not say how large a thing was when it frees it. */
struct weft_state {
	struct kmem_cache *cache;
	u64 memory[];
};

static struct kmem_cache *held_cache __ro_after_init;
static struct kmem_cache *small_cache __ro_after_init;
static struct kmem_cache *large_cache __ro_after_init;

struct weft_held *weft_held_alloc(void)
{
	return kmem_cache_alloc(held_cache, GFP_ATOMIC | __GFP_NOWARN);
}

void weft_held_free(struct weft_held *held)
{
	kmem_cache_free(held_cache, held);
}

void *weft_state_alloc(struct reseq *core, size_t size)
{
	struct kmem_cache *cache = size <= SMALL_STATE ? small_cache : large_cache;
	struct weft_state *state;

	if (WARN_ON_ONCE(size > LARGE_STATE))
		return NULL;
	state = kmem_cache_zalloc(cache, GFP_ATOMIC | __GFP_NOWARN);
	if (!state)
		return NULL;
	state->cache = cache;
	return state->memory;
}

void weft_state_free(struct reseq *core, void *memory)
{
	struct weft_state *state = memory - offsetof(struct weft_state, memory);

	kmem_cache_free(state->cache, state);
}

static struct kmem_cache *__init create_cache(const char *name, unsigned int size)
{
	return kmem_cache_create(name, size, 0, SLAB_HWCACHE_ALIGN, NULL);
}

int __init weft_memory_init(void)
{
	held_cache = create_cache("weft_held", sizeof(struct weft_held));
	small_cache = create_cache("weft_state_small", sizeof(struct weft_state) + SMALL_STATE);
	large_cache = create_cache("weft_state_large", sizeof(struct weft_state) + LARGE_STATE);
	if (held_cache && small_cache && large_cache)
		return 0;
	weft_memory_exit();
	return -ENOMEM;
}

void weft_memory_exit(void)
{
	kmem_cache_destroy(large_cache);
	kmem_cache_destroy(small_cache);
	kmem_cache_destroy(held_cache);
}
