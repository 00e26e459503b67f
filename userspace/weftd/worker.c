// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/worker.h"

#include <err.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <string.h>
#include <sys/eventfd.h>

#include "base/error.h"
#include "base/util.h"

struct worker {
	sem_t given;
	int finished; /* an eventfd */
	worker_fn *work, *done;
	void *context;
};

static void *serve(void *context)
{
	struct worker *worker = context;

	for (;;) {
		if (sem_wait(&worker->given))
			continue;
		worker->work(worker->context);
		eventfd_write(worker->finished, 1);
	}
	return NULL;
}

static void on_finished(evutil_socket_t fd, short what, void *context)
{
	struct worker *worker = context;
	eventfd_t count;

	if (!eventfd_read(fd, &count))
		worker->done(worker->context);
}

/* Signals are for the event loop. */
void worker_spawn(void *(*run)(void *context), void *context)
{
	sigset_t all, old;
	pthread_t thread;
	int code;

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &old);
	code = pthread_create(&thread, NULL, run, context);
	pthread_sigmask(SIG_SETMASK, &old, NULL);
	if (code)
		errx(WEFT_FAILED, "cannot start a thread: %s", strerror(code));
}

struct worker *worker_new(struct event_base *events)
{
	struct worker *worker = xcalloc(1, sizeof(*worker));

	worker->finished = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	if (worker->finished < 0)
		err(WEFT_FAILED, "cannot make an eventfd");
	sem_init(&worker->given, 0, 0);
	event_add(event_new(events, worker->finished, EV_READ | EV_PERSIST, on_finished, worker),
		  NULL);
	worker_spawn(serve, worker);
	return worker;
}

void worker_run(struct worker *worker, worker_fn *work, worker_fn *done, void *context)
{
	worker->work = work;
	worker->done = done;
	worker->context = context;
	sem_post(&worker->given);
}
