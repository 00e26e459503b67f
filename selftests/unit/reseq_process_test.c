// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * weft-reseq, started as weftd starts it, in a network namespace of the test's own.
 *
 *	packet socket --- tap --- weft-reseq
 */
#include <arpa/inet.h>
#include <fcntl.h>
#include <linux/if_packet.h>
#include <linux/if_tun.h>
#include <net/if.h>
#include <poll.h>
#include <sched.h>
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cmocka.h>

#include "base/util.h"
#include "reseq_frames.h"

#define TAP_FD 3
#define TAP_QUEUE 8192
#define LENGTH 1500
#define LONGEST 65535
#define PATIENCE_MS 10000
#define OPTION_TYPE_AT (ETH_HLEN + offsetof(struct weft_header, geneve.option_type))

static int sock = -1;
static pid_t process;

static pid_t start(char *const argv[], int tap)
{
	pid_t pid = fork();

	assert_true(pid >= 0);
	if (pid)
		return pid;
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	dup2(open("/dev/null", O_WRONLY), STDERR_FILENO);
	dup2(tap, TAP_FD);
	execvp(argv[0], argv);
	_exit(127);
}

static void start_resequencer(int tap)
{
	char *path = sibling_program("../weft-reseq");

	process = start((char *[]){ path, NULL }, tap);
	free(path);
}

/* Polls until it holds, or the patience runs out. */
#define eventually(condition)                                   \
	for (int waited_ms = 0; !(condition); waited_ms++) {    \
		if (waited_ms == PATIENCE_MS)                   \
			fail_msg("never true: %s", #condition); \
		usleep(1000);                                   \
	}

static int exit_status(pid_t *pid)
{
	int status;

	eventually(waitpid(*pid, &status, WNOHANG) == *pid);
	*pid = 0;
	assert_true(WIFEXITED(status));
	return WEXITSTATUS(status);
}

static void set_link(unsigned long request, struct ifreq *link)
{
	copy_string(link->ifr_name, WEFT_RESEQ_DEV, sizeof(link->ifr_name));
	assert_int_equal(ioctl(sock, request, link), 0);
}

static void start_on_tap(void)
{
	struct ifreq request = { .ifr_name = WEFT_RESEQ_DEV, .ifr_flags = IFF_TAP | IFF_NO_PI };
	struct sockaddr_ll address = { .sll_family = AF_PACKET, .sll_protocol = htons(ETH_P_IP) };
	int tap, buffer = 64 << 20;

	if (unshare(CLONE_NEWNET))
		skip();
	tap = open("/dev/net/tun", O_RDWR);
	assert_int_equal(ioctl(tap, TUNSETIFF, &request), 0);
	assert_int_equal(ioctl(tap, TUNSETPERSIST, 1), 0);
	start_resequencer(tap);
	close(tap);

	sock = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);
	set_link(SIOCSIFMTU, &(struct ifreq){ .ifr_mtu = LONGEST - ETH_HLEN });
	set_link(SIOCSIFTXQLEN, &(struct ifreq){ .ifr_qlen = TAP_QUEUE });
	set_link(SIOCSIFFLAGS, &(struct ifreq){ .ifr_flags = IFF_UP });
	address.sll_ifindex = if_nametoindex(WEFT_RESEQ_DEV);
	assert_int_equal(setsockopt(sock, SOL_SOCKET, SO_RCVBUFFORCE, &buffer, sizeof(buffer)), 0);
	assert_int_equal(bind(sock, (struct sockaddr *)&address, sizeof(address)), 0);
}

static int tear_down(void **state)
{
	if (process) {
		kill(process, SIGKILL);
		waitpid(process, NULL, 0);
	}
	process = 0;
	close(sock);
	sock = -1;
	return 0;
}

/* Two paths take turns, and the bytes depend on the seq. */
static const uint8_t *frame_of(uint32_t seq, size_t length)
{
	static uint8_t frame[LONGEST];

	memset(frame, (uint8_t)seq, length);
	held_header_write(&(struct held_header){ .seq = seq, .path = seq % 2, .path_seq = seq / 2 },
			  frame);
	return frame;
}

static void send_frame(uint32_t seq, size_t length)
{
	assert_int_equal(send(sock, frame_of(seq, length), length, 0), length);
}

/* Returns the next frame that is not a flush. */
static uint8_t *receive(size_t length)
{
	static uint8_t seen[LONGEST + 1];
	ssize_t got;

	do {
		assert_int_equal(
			poll(&(struct pollfd){ .fd = sock, .events = POLLIN }, 1, PATIENCE_MS), 1);
		got = recv(sock, seen, sizeof(seen), 0);
	} while (got == RESEQ_HEADER_LEN && seen[OPTION_TYPE_AT] == WEFT_OPTION_FLUSH);
	assert_int_equal(got, length);
	return seen;
}

/* Returns its outcome. */
static uint8_t expect_frame(uint32_t seq, size_t length)
{
	uint8_t *seen = receive(length);
	uint8_t outcome = seen[offsetof(struct weft_hold, outcome)];

	seen[offsetof(struct weft_hold, outcome)] = 0;
	assert_true(!memcmp(seen, frame_of(seq, length), length));
	return outcome;
}

/* What is sent meanwhile reaches the process at once, however slow the sender is. */
static void pause_process(void)
{
	kill(process, SIGSTOP);
	assert_int_equal(waitpid(process, NULL, WUNTRACED), process);
}

static long status_field(const char *key)
{
	char *path = xasprintf("/proc/%d/status", process), line[256];
	FILE *file = fopen(path, "r");
	long value = -1;

	assert_non_null(file);
	while (fgets(line, sizeof(line), file))
		if (!strncmp(line, key, strlen(key)))
			value = strtol(line + strlen(key), NULL, 10);
	fclose(file);
	free(path);
	assert_true(value >= 0);
	return value;
}

static void frames_come_back_unchanged_and_in_order(void **state)
{
	const uint32_t count = 200;

	start_on_tap();
	pause_process();
	for (uint32_t seq = 1; seq < count; seq += 2)
		send_frame(seq, RESEQ_HEADER_LEN + seq);
	for (uint32_t seq = 0; seq < count; seq += 2)
		send_frame(seq, RESEQ_HEADER_LEN + seq);
	kill(process, SIGCONT);
	for (uint32_t seq = 0; seq < count; seq++)
		expect_frame(seq, RESEQ_HEADER_LEN + seq);
}

static void no_frame_is_dropped(void **state)
{
	const struct {
		uint32_t seq;
		size_t length;
	} frames[] = {
		{ 0, LONGEST }, { 0, LENGTH }, { 9, RESEQ_HEADER_LEN - 1 }, { 9, ETH_HLEN }
	};

	start_on_tap();
	for (size_t i = 0; i < ARRAY_SIZE(frames); i++) {
		send_frame(frames[i].seq, frames[i].length);
		expect_frame(frames[i].seq, frames[i].length);
	}
}

static void the_timer_needs_no_traffic(void **state)
{
	uint64_t sent = clock_ns();

	start_on_tap();
	send_frame(1, LENGTH);
	assert_int_equal(expect_frame(1, LENGTH), WEFT_GAP_TIMER | WEFT_OUTCOME_WAITED);
	assert_true(clock_ns() - sent > WEFT_MAX_HOLD_NS / 2);
}

/* Loses the frame before `seq`, and answers the flush. False if the timer was first. */
static bool settle_by_flush(uint32_t seq)
{
	struct held_header fields = { .is_answer = true, .seq = seq + 1 };
	uint8_t data[RESEQ_HEADER_LEN];
	struct pollfd input = { .fd = sock, .events = POLLIN };

	send_frame(seq, LENGTH);
	assert_int_equal(poll(&input, 1, PATIENCE_MS), 1);
	if (recv(sock, data, sizeof(data), MSG_PEEK | MSG_TRUNC) == RESEQ_HEADER_LEN) {
		assert_int_equal(flush_fields_read(data).seq, fields.seq);
		held_header_write(&fields, data);
		assert_int_equal(send(sock, data, sizeof(data), 0), sizeof(data));
	}
	return expect_frame(seq, LENGTH) == (WEFT_GAP_FLUSH | WEFT_OUTCOME_WAITED);
}

static void it_flushes_and_keeps_the_answer(void **state)
{
	start_on_tap();
	assert_true(settle_by_flush(1) || settle_by_flush(3) || settle_by_flush(5));
	send_frame(0, LENGTH);
	expect_frame(0, LENGTH);
}

static bool stays_asleep(void)
{
	long before = status_field("voluntary_ctxt_switches:");

	usleep(300000);
	return status_field("voluntary_ctxt_switches:") == before;
}

static void when_idle_it_is_small_and_asleep(void **state)
{
	const uint32_t count = 400;

	start_on_tap();
	for (uint32_t i = 0; i < count; i++)
		send_frame(2 * i + 1, LONGEST / 2);
	for (uint32_t i = 0; i < count; i++)
		expect_frame(2 * i + 1, LONGEST / 2);
	eventually(status_field("RssAnon:") < 1024);
	/* The kernel's own IPv6 frames wake it at first. */
	for (int tries = 0; !stays_asleep(); tries++)
		assert_true(tries < 30);
}

static void a_signal_to_stop_hands_everything_back(void **state)
{
	start_on_tap();
	send_frame(0, LENGTH);
	expect_frame(0, LENGTH);
	pause_process();
	send_frame(3, LENGTH);
	send_frame(5, LENGTH);
	kill(process, SIGTERM);
	kill(process, SIGCONT);
	assert_int_equal(exit_status(&process), 0);
	expect_frame(3, LENGTH);
	expect_frame(5, LENGTH);
}

static void it_lasts_as_long_as_the_tap(void **state)
{
	pid_t ip;

	start_on_tap();
	send_frame(0, LENGTH);
	expect_frame(0, LENGTH);
	kill(process, SIGHUP);
	send_frame(1, LENGTH);
	expect_frame(1, LENGTH);

	send_frame(5, LENGTH);
	ip = start((char *[]){ "ip", "link", "del", WEFT_RESEQ_DEV, NULL }, -1);
	assert_int_equal(exit_status(&ip), 0);
	assert_int_equal(exit_status(&process), 0);
}

static void it_refuses_what_is_not_a_tap(void **state)
{
	int null = open("/dev/null", O_RDWR);

	start_resequencer(null);
	close(null);
	assert_int_equal(exit_status(&process), 1);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_teardown(frames_come_back_unchanged_and_in_order, tear_down),
		cmocka_unit_test_teardown(no_frame_is_dropped, tear_down),
		cmocka_unit_test_teardown(the_timer_needs_no_traffic, tear_down),
		cmocka_unit_test_teardown(it_flushes_and_keeps_the_answer, tear_down),
		cmocka_unit_test_teardown(when_idle_it_is_small_and_asleep, tear_down),
		cmocka_unit_test_teardown(a_signal_to_stop_hands_everything_back, tear_down),
		cmocka_unit_test_teardown(it_lasts_as_long_as_the_tap, tear_down),
		cmocka_unit_test_teardown(it_refuses_what_is_not_a_tap, tear_down),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
