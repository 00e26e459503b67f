// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The resequencer's home in user space: the core, behind a tap that weftd opens for it. */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/if.h>
#include <linux/if_tun.h>
#include <malloc.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/signalfd.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/times.h"
#include "reseq/reseq.h"

#define TAP_FD 3
/* The largest MTU, with an Ethernet header and a VLAN tag. */
#define MAX_FRAME (ETH_MAX_MTU + ETH_HLEN + 4)
/* How long a backlog on the tap, which may hold what is missing, can keep the timer waiting. */
#define MAX_READ_NS RESEQ_TICK_NS
#define LAST_READ_NS (100 * NS_PER_MS)
/* After so long without work, the memory that frames had goes back to the system. */
#define QUIET_NS (500 * NS_PER_MS)
/* Every frame of a split flow may wait for this process, as it would for a softirq. */
#define NICENESS (-10)
#define TIME_SLICE_NS 100000

struct tap_frame {
	struct reseq_frame core;
	size_t length;
	char data[];
};

static void *allocate(struct reseq *reseq, size_t size)
{
	return calloc(1, size);
}

static void release(struct reseq *reseq, void *memory)
{
	free(memory);
}

/* Fails only when the tap is down or gone, or the kernel has no memory: nothing can be done. */
static bool write_tap(const void *data, size_t length)
{
	return write(TAP_FD, data, length) >= 0;
}

static void hand_back(struct reseq *reseq, struct reseq_frame *core)
{
	struct tap_frame *frame = reseq_owner(core, struct tap_frame, core);

	if (frame->length >= sizeof(struct weft_hold))
		frame->data[offsetof(struct weft_hold, outcome)] = (char)core->outcome;
	write_tap(frame->data, frame->length);
	free(frame);
}

static void consume(struct reseq *reseq, struct reseq_frame *core)
{
	free(reseq_owner(core, struct tap_frame, core));
}

static void flush(struct reseq *reseq, const void *data)
{
	write_tap(data, RESEQ_HEADER_LEN);
}

/* Reads until the tap is empty or the time is up. Returns false if the tap is gone. */
static bool read_tap(struct reseq *reseq, uint64_t most_ns)
{
	static char buffer[MAX_FRAME];
	uint64_t now = clock_ns(), end = now + most_ns;

	while (now < end) {
		ssize_t length = read(TAP_FD, buffer, sizeof(buffer));
		struct tap_frame *frame;

		if (length < 0)
			return errno != EBADFD;
		now = clock_ns();
		frame = malloc(sizeof(*frame) + length);
		if (!frame) {
			write_tap(buffer, length);
			continue;
		}
		frame->length = length;
		memcpy(frame->data, buffer, length);
		reseq_receive(reseq, &frame->core, buffer, length, false, now);
	}
	return true;
}

/* Sleeps until there is a frame, a signal or the deadline. Returns false for a signal. */
static bool wait_for_work(uint64_t deadline, int signals)
{
	struct pollfd fds[] = { { .fd = signals, .events = POLLIN },
				{ .fd = TAP_FD, .events = POLLIN } };
	uint64_t now = clock_ns(), left = MAX(deadline, now) - now;
	struct timespec timeout = timespec_of(left);

	ppoll(fds, ARRAY_SIZE(fds), deadline == RESEQ_NEVER ? NULL : &timeout, NULL);
	return !fds[0].revents;
}

static void serve(int signals)
{
	static const struct reseq_host host = { allocate, release, hand_back, consume, flush };
	static struct reseq reseq;
	uint64_t trim_at = RESEQ_NEVER;

	reseq_init(&reseq, &host);
	while (wait_for_work(MIN(reseq.deadline, trim_at), signals) &&
	       read_tap(&reseq, MAX_READ_NS)) {
		uint64_t now = clock_ns();
		bool was_quiet = now >= trim_at && now < reseq.deadline;

		reseq_expire(&reseq, now);
		if (was_quiet)
			malloc_trim(0);
		trim_at = was_quiet ? RESEQ_NEVER : now + QUIET_NS;
	}
	read_tap(&reseq, LAST_READ_NS);
	reseq_release_all(&reseq);
}

/* Keeps nothing of weftd's: no terminal, process group, directory, pipe or lock. */
static int detach(void)
{
	sigset_t stop;
	int null, signals;

	closefrom(TAP_FD + 1);
	sigemptyset(&stop);
	sigaddset(&stop, SIGINT);
	sigaddset(&stop, SIGTERM);
	sigprocmask(SIG_BLOCK, &stop, NULL);
	signal(SIGHUP, SIG_IGN);
	setsid();
	null = open("/dev/null", O_RDWR);
	if (null < 0 || chdir("/"))
		err(2, "cannot detach");
	for (int fd = 0; fd < TAP_FD; fd++)
		dup2(null, fd);
	if (null > TAP_FD)
		close(null);

	signals = signalfd(-1, &stop, 0);
	if (signals < 0)
		exit(2);
	return signals;
}

/* From Linux 6.12, a short time slice lets a process preempt others as it wakes. */
static void ask_to_run_promptly(void)
{
	/* The kernel's struct sched_attr, whose header clashes with the C library's. */
	struct {
		uint32_t size, policy;
		uint64_t flags;
		int32_t nice;
		uint32_t priority;
		uint64_t runtime, deadline, period;
	} attr = { .size = sizeof(attr), .nice = NICENESS, .runtime = TIME_SLICE_NS };

	syscall(SYS_sched_setattr, 0, &attr, 0);
}

int main(int argc, char **argv)
{
	struct ifreq tap = {};

	if (argc > 1 || ioctl(TAP_FD, TUNGETIFF, &tap) || !(tap.ifr_flags & IFF_TAP))
		errx(1, "weftd starts this program, with no arguments and a tap as descriptor %d",
		     TAP_FD);
	if (fcntl(TAP_FD, F_SETFL, O_NONBLOCK))
		err(2, "cannot set up the tap");
	ask_to_run_promptly();
	serve(detach());
	return 0;
}
