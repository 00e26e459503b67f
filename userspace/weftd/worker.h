/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A thread for what the event loop must not wait for. */
#ifndef WEFTD_WORKER_H
#define WEFTD_WORKER_H

#include <event2/event.h>

struct worker;

typedef void worker_fn(void *context);

/* These end the process rather than fail, as the allocators do. */
struct worker *worker_new(struct event_base *events);
void worker_spawn(void *(*run)(void *context), void *context);

/*
 * Runs `work` in the thread, and then `done` in the event loop. Until then the worker takes no
 * other job, and what `work` uses is the thread's alone.
 */
void worker_run(struct worker *worker, worker_fn *work, worker_fn *done, void *context);

#endif
