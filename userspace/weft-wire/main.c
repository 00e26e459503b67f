// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * weft-wire: joins pairs of interfaces in a lab's middle namespace into cables.
 *
 *	rate alone:		end -> TBF -> end
 *	delay or loss:		end -> TBF -> ifb -> netem -> end
 *	the same without netem:	end -> tap -> relay -> tap -> end
 */
#include <err.h>
#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

#include "base/times.h"
#include "weft-wire/wire.h"

/* Under load it wakes no more often than this, since waking costs far more than a frame does. */
#define TICK_NS 250000
/* It outranks all else on its CPU, so it rests for this part of each turn's work at least. */
#define REST_DIVISOR 4
#define EVENTS_PER_TURN 64

struct wire {
	int epoll;
	struct nl_sock *sock;
	struct cable *cables;
	size_t count;
	struct relay *relays;
	size_t relay_count;
	struct carrier carrier;
	int carrier_fd;
	cpu_set_t cpus;
	int own_cpu, last_cpu;
};

static int must(int ret, const char *what)
{
	if (ret < 0)
		errx(WEFT_FAILED, "cannot %s: %s", what, strerror(-ret));
	return ret;
}

static void read_cables(struct wire *wire, const char *path)
{
	FILE *file = fopen(path, "re");
	struct cable cable;
	int ret;

	if (!file)
		err(WEFT_BAD_INPUT, "cannot read %s", path);
	while ((ret = cable_read(file, &cable)) > 0) {
		wire->cables = array_grow(wire->cables, wire->count, sizeof(cable));
		wire->cables[wire->count++] = cable;
	}
	if (ret)
		errx(WEFT_BAD_INPUT, "%s:%zu: not a cable", path, wire->count + 1);
	fclose(file);
}

/* On one CPU its frames stay in order, and ahead of other programs they stay on time. */
static void settle(struct wire *wire)
{
	cpu_set_t own;

	wire->own_cpu = wire->last_cpu = sched_getcpu();
	if (wire->own_cpu < 0 || sched_getaffinity(0, sizeof(wire->cpus), &wire->cpus))
		err(WEFT_FAILED, "cannot list the CPUs");
	CPU_ZERO(&own);
	CPU_SET(wire->own_cpu, &own);
	sched_setaffinity(0, sizeof(own), &own);
	if (sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ .sched_priority = 1 }))
		setpriority(PRIO_PROCESS, 0, PRIO_MIN);
}

static int next_cpu(struct wire *wire)
{
	do
		wire->last_cpu = (wire->last_cpu + 1) % CPU_SETSIZE;
	while (!CPU_ISSET(wire->last_cpu, &wire->cpus));
	return wire->last_cpu;
}

static void watch(struct wire *wire, struct relay *relay)
{
	struct epoll_event event = { .events = EPOLLIN, .data.ptr = relay };

	if (epoll_ctl(wire->epoll, EPOLL_CTL_ADD, relay->from, &event))
		err(WEFT_FAILED, "cannot watch a descriptor");
}

static void join_by_tbf(struct wire *wire, const struct cable *cable)
{
	int cpu = next_cpu(wire);

	for (int i = 0; i < 2; i++) {
		must(plumb_receive(cable->end[i], cpu), "set up a veth's receive queue");
		/* An XDP redirect forgets that a checksum was still to be filled in. */
		if (cable->xdp)
			must(plumb_finish_frames(cable->end[i]), "turn off checksum offload");
		must(plumb_shape(wire->sock, cable->end[i], cable), "add a tbf qdisc");
		must(plumb_redirect(wire->sock, cable->end[!i], cable->end[i]),
		     "add a u32 filter with mirred");
	}
}

/* netem would lose a burst whole, so an ifb cuts it up first. Fails if there is no netem. */
static bool join_by_netem(struct wire *wire, const struct cable *cable)
{
	int cpu, ret = plumb_impair(wire->sock, cable->end[0], cable);

	if (ret == -ENOENT)
		return false;
	must(ret ?: plumb_impair(wire->sock, cable->end[1], cable), "add a netem qdisc");
	cpu = next_cpu(wire);
	for (int i = 0; i < 2; i++) {
		int ifb;

		must(plumb_receive(cable->end[i], cpu), "set up a veth's receive queue");
		ifb = must(plumb_ifb(wire->sock, cable->end[i]), "add an ifb");
		if (cable->rate)
			must(plumb_shape(wire->sock, ifb, cable), "add a tbf qdisc");
		must(plumb_redirect(wire->sock, cable->end[!i], cable->end[i]),
		     "add a u32 filter with mirred");
	}
	return true;
}

static void join_by_relay(struct wire *wire, const struct cable *cable)
{
	int taps[2], index;

	for (int i = 0; i < 2; i++) {
		must(plumb_receive(cable->end[i], wire->own_cpu), "set up a veth's receive queue");
		taps[i] = must(plumb_tap(wire->sock, &index), "make a tap with /dev/net/tun");
		must(plumb_redirect(wire->sock, cable->end[i], index) ?:
			     plumb_redirect(wire->sock, index, cable->end[i]),
		     "add a u32 filter with mirred");
	}
	for (int i = 0; i < 2; i++) {
		struct relay *relay = &wire->relays[wire->relay_count++];

		relay_init(relay, cable, taps[i], taps[!i]);
		watch(wire, relay);
	}
}

static void join_all(struct wire *wire)
{
	wire->epoll = epoll_create1(EPOLL_CLOEXEC);
	must(wire->epoll < 0 ? -errno : netdev_open(&wire->sock), "open a descriptor");
	wire->relays = xcalloc(2 * wire->count, sizeof(*wire->relays));
	for (size_t i = 0; i < wire->count; i++) {
		const struct cable *cable = &wire->cables[i];

		if (!cable->delay_ns && !cable->loss)
			join_by_tbf(wire, cable);
		else if (!join_by_netem(wire, cable))
			join_by_relay(wire, cable);
	}
}

static void *follow_carriers(void *context)
{
	struct wire *wire = context;

	sched_setscheduler(0, SCHED_OTHER, &(struct sched_param){});
	sched_setaffinity(0, sizeof(wire->cpus), &wire->cpus);
	for (;;) {
		poll(&(struct pollfd){ .fd = wire->carrier_fd, .events = POLLIN }, 1, -1);
		carrier_update(&wire->carrier);
	}
	return NULL;
}

/* In a thread, as the kernel's lock on interfaces can be held for so long that cables look dead. */
static void watch_carriers(struct wire *wire)
{
	pthread_t thread;

	wire->carrier = (struct carrier){ .sock = wire->sock,
					  .cables = wire->cables,
					  .count = wire->count };
	wire->carrier_fd = must(carrier_watch(&wire->carrier), "watch the carriers");
	must(-pthread_create(&thread, NULL, follow_carriers, wire), "start a thread");
}

static int await_events(const struct wire *wire, struct epoll_event *events)
{
	uint64_t now = clock_ns(), due = UINT64_MAX;
	struct timespec timeout;
	int ready;

	for (size_t i = 0; i < wire->relay_count; i++)
		due = MIN(due, relay_next_due(&wire->relays[i]));
	timeout = timespec_of(due > now ? due - now : 0);
	ready = epoll_pwait2(wire->epoll, events, EVENTS_PER_TURN, &timeout, NULL);
	if (ready < 0 && errno != EINTR)
		err(WEFT_FAILED, "cannot wait for frames");
	return MAX(ready, 0);
}

static void take_turn(struct wire *wire)
{
	struct epoll_event events[EVENTS_PER_TURN];
	int ready = await_events(wire, events), received = 0, delivered = 0;
	uint64_t now = clock_ns(), end;
	struct timespec next_tick;

	for (int i = 0; i < ready; i++)
		received += must(relay_receive(events[i].data.ptr, now), "read a tap");
	for (size_t i = 0; i < wire->relay_count; i++)
		delivered += relay_deliver(&wire->relays[i], now);
	/* A lone frame, such as a ping, keeps its exact delay. */
	if (received + delivered <= 1)
		return;
	end = clock_ns();
	next_tick = timespec_of(MAX(now + TICK_NS, end + (end - now) / REST_DIVISOR));
	clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &next_tick, NULL);
}

int main(int argc, char **argv)
{
	static struct wire wire;

	if (argc != 2 || argv[1][0] != '/')
		errx(WEFT_BAD_INPUT, "this program is started by \"weft lab up\"");
	read_cables(&wire, argv[1]);
	srand48(clock_ns());
	settle(&wire);
	join_all(&wire);
	watch_carriers(&wire);
	puts("ready");
	fflush(stdout);
	for (;;)
		take_turn(&wire);
}
