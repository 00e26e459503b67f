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
#include <sys/mman.h>
#include <sys/signalfd.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include "base/times.h"
#include "host/succession.h"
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
/* A resequencer that is ending may still have the socket. */
#define LISTEN_RETRY_NS NS_PER_SEC

struct tap_frame {
	struct reseq_frame core;
	size_t length;
	char data[];
};

enum watched {
	SIGNALS,
	TAP,
	LISTENER,
	SUCCESSOR,
	WATCHED_COUNT
};

struct process {
	struct reseq reseq;
	struct pollfd watched[WATCHED_COUNT];
	int parcel; /* if not negative, the file that frames go to in place of the tap */
};

static char buffer[MAX_FRAME];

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

static bool pack(int parcel, struct tap_frame *frame)
{
	uint32_t length = frame->length;
	struct iovec parts[] = { { &length, sizeof(length) }, { frame->data, length } };

	return writev(parcel, parts, ARRAY_SIZE(parts)) == (ssize_t)(sizeof(length) + length);
}

static void hand_back(struct reseq *reseq, struct reseq_frame *core)
{
	const struct process *process = reseq_owner(reseq, struct process, reseq);
	struct tap_frame *frame = reseq_owner(core, struct tap_frame, core);

	if (process->parcel < 0 || !pack(process->parcel, frame)) {
		if (frame->length >= sizeof(struct weft_hold))
			frame->data[offsetof(struct weft_hold, outcome)] = (char)core->outcome;
		write_tap(frame->data, frame->length);
	}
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

static void take(struct reseq *reseq, const char *data, size_t length, uint64_t now)
{
	struct tap_frame *frame = malloc(sizeof(*frame) + length);

	if (!frame) {
		write_tap(data, length);
		return;
	}
	frame->length = length;
	memcpy(frame->data, data, length);
	reseq_receive(reseq, &frame->core, data, length, false, now);
}

/* Reads until the tap is empty or the time is up. Returns false if the tap is gone. */
static bool read_tap(struct reseq *reseq, uint64_t most_ns)
{
	uint64_t now = clock_ns(), end = now + most_ns;

	while (now < end) {
		ssize_t length = read(TAP_FD, buffer, sizeof(buffer));

		if (length < 0)
			return errno != EBADFD;
		now = clock_ns();
		take(reseq, buffer, length, now);
	}
	return true;
}

/* The frames still have their stamps, and each path's are in their order, as when they came. */
static void unpack(struct reseq *reseq, int parcel)
{
	uint32_t length;

	lseek(parcel, 0, SEEK_SET);
	while (read(parcel, &length, sizeof(length)) == sizeof(length) &&
	       length <= sizeof(buffer) && read(parcel, buffer, length) == length)
		take(reseq, buffer, length, clock_ns());
	close(parcel);
}

/* New frames wait in the tap meanwhile. A successor under another contract gets no old ones. */
static bool hand_over(struct process *process, uint32_t contract)
{
	const struct estate estate = { TAP_FD, process->watched[LISTENER].fd,
				       memfd_create("frames", 0) };

	if (estate.frames < 0)
		return false;
	process->parcel = contract == WEFT_RESEQ_CONTRACT ? estate.frames : -1;
	reseq_release_all(&process->reseq);
	process->parcel = -1;
	if (!succession_bequeath(process->watched[SUCCESSOR].fd, &estate))
		return true;
	unpack(&process->reseq, estate.frames);
	return false;
}

/* Hears one caller at a time. Returns true once one has taken over. */
static bool is_succeeded(struct process *process)
{
	struct pollfd *listener = &process->watched[LISTENER];
	struct pollfd *successor = &process->watched[SUCCESSOR];
	uint32_t contract;

	if (successor->revents) {
		if (!succession_read_claim(successor->fd, &contract) &&
		    hand_over(process, contract))
			return true;
		close(successor->fd);
		successor->fd = -1;
	} else if (listener->revents) {
		successor->fd = succession_accept(listener->fd);
	}
	listener->events = successor->fd < 0 ? POLLIN : 0;
	return false;
}

/* Sleeps until there is a frame, a caller, a signal or the deadline. Returns false for a signal. */
static bool wait_for_work(struct process *process, uint64_t deadline)
{
	uint64_t now = clock_ns(), left = MAX(deadline, now) - now;
	struct timespec timeout = timespec_of(left);

	ppoll(process->watched, WATCHED_COUNT, deadline == RESEQ_NEVER ? NULL : &timeout, NULL);
	return !process->watched[SIGNALS].revents;
}

/* Returns when to try again. */
static uint64_t listen_for_successor(struct process *process)
{
	int *listener = &process->watched[LISTENER].fd;

	if (*listener < 0)
		*listener = succession_listen();
	return *listener < 0 ? clock_ns() + LISTEN_RETRY_NS : RESEQ_NEVER;
}

static void serve(struct process *process)
{
	uint64_t trim_at = RESEQ_NEVER, listen_at = listen_for_successor(process);
	struct reseq *reseq = &process->reseq;

	while (wait_for_work(process, MIN(reseq->deadline, MIN(trim_at, listen_at))) &&
	       read_tap(reseq, MAX_READ_NS)) {
		uint64_t now = clock_ns();
		bool was_quiet = now >= trim_at && now < reseq->deadline;

		reseq_expire(reseq, now);
		if (was_quiet)
			malloc_trim(0);
		trim_at = was_quiet ? RESEQ_NEVER : now + QUIET_NS;
		if (now >= listen_at)
			listen_at = listen_for_successor(process);
		if (is_succeeded(process))
			return;
	}
	read_tap(reseq, LAST_READ_NS);
	reseq_release_all(reseq);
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

static void inherit(struct process *process)
{
	struct estate estate;

	if (succession_inherit(&estate) || dup2(estate.tap, TAP_FD) < 0)
		exit(2);
	close(estate.tap);
	process->watched[LISTENER].fd = estate.listener;
	unpack(&process->reseq, estate.frames);
}

static void check_tap(int argc)
{
	struct ifreq tap = {};

	if (argc > 1 || ioctl(TAP_FD, TUNGETIFF, &tap) || !(tap.ifr_flags & IFF_TAP))
		errx(1, "weftd starts this program, with no arguments and a tap as descriptor %d",
		     TAP_FD);
	if (fcntl(TAP_FD, F_SETFL, O_NONBLOCK))
		err(2, "cannot set up the tap");
}

int main(int argc, char **argv)
{
	static const struct reseq_host host = { allocate, release, hand_back, consume, flush };
	bool succeeding = argc == 2 && !strcmp(argv[1], SUCCESSION_OPTION);
	static struct process process;

	/* Until the tap comes, this keeps its number free. */
	if (succeeding)
		dup2(open("/dev/null", O_RDONLY), TAP_FD);
	else
		check_tap(argc);
	ask_to_run_promptly();
	reseq_init(&process.reseq, &host);
	process.parcel = -1;
	for (size_t i = 0; i < WATCHED_COUNT; i++)
		process.watched[i] = (struct pollfd){ .fd = -1, .events = POLLIN };
	process.watched[TAP].fd = TAP_FD;
	process.watched[SIGNALS].fd = detach();
	if (succeeding)
		inherit(&process);
	serve(&process);
	return 0;
}
