// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * weft-wire: joins pairs of interfaces in a lab's middle namespace into cables.
 *
 *	rate alone:	end -> TBF -> end			all in the kernel
 *	delay or loss:	end -> tap -> relay -> tap -> end
 */
#include <err.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "weft-wire/wire.h"

struct wire {
	struct event_base *base;
	struct nl_sock *sock;
	struct cable *cables;
	size_t count;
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

static void join_in_kernel(struct wire *wire, const struct cable *cable)
{
	int cpu = next_cpu(wire);

	for (int i = 0; i < 2; i++) {
		must(plumb_receive(cable->end[i], cpu), "set up a veth's receive queue");
		must(plumb_shape(wire->sock, cable->end[i], cable), "add a tbf qdisc");
		must(plumb_redirect(wire->sock, cable->end[!i], cable->end[i]),
		     "add a u32 filter with mirred");
	}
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
	for (int i = 0; i < 2; i++)
		must(relay_start(wire->base, cable, taps[i], taps[!i]), "watch a tap");
}

static struct event_base *new_event_base(void)
{
	struct event_config *config = event_config_new();
	struct event_base *base = NULL;

	if (config) {
		event_config_set_flag(config, EVENT_BASE_FLAG_PRECISE_TIMER |
						      EVENT_BASE_FLAG_NO_CACHE_TIME);
		base = event_base_new_with_config(config);
		event_config_free(config);
	}
	if (!base)
		errx(WEFT_FAILED, "cannot make an event loop");
	return base;
}

int main(int argc, char **argv)
{
	static struct wire wire;

	if (argc != 2 || argv[1][0] != '/')
		errx(WEFT_BAD_INPUT, "this program is started by \"weft lab up\"");
	read_cables(&wire, argv[1]);
	srand48(clock_ns());
	settle(&wire);
	wire.base = new_event_base();
	must(netdev_open(&wire.sock), "open a netlink socket");
	for (size_t i = 0; i < wire.count; i++) {
		if (wire.cables[i].delay_ns || wire.cables[i].loss)
			join_by_relay(&wire, &wire.cables[i]);
		else
			join_in_kernel(&wire, &wire.cables[i]);
	}
	must(carrier_watch(wire.base, wire.sock, wire.cables, wire.count), "watch the carriers");
	puts("ready");
	fflush(stdout);
	event_base_dispatch(wire.base);
	errx(WEFT_FAILED, "the event loop has failed");
}
