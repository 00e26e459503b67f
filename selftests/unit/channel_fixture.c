// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "channel_fixture.h"

#include <ftw.h>
#include <libmnl/libmnl.h>
#include <linux/genetlink.h>
#include <net/if.h>
#include <signal.h>
#include <stdalign.h>
#include <stdlib.h>
#include <sys/ioctl.h>

#include "certificates.h"

struct end ends[4];
struct event_base *loop;
static char directory[] = "/tmp/weft-channel-XXXXXX";

static struct nlmsghdr *numbered(uint32_t number)
{
	static alignas(struct nlmsghdr) char buffer[MESSAGE_SIZE];
	static const char padding[1000];
	struct nlmsghdr *message = message_start(buffer, WEFT_CMD_NODE_GET, 0);

	mnl_attr_put_u32(message, 1, number);
	mnl_attr_put(message, 2, number % sizeof(padding), padding);
	return message;
}

static uint32_t number_of(const struct nlmsghdr *message)
{
	return mnl_attr_get_u32(mnl_nlmsg_get_payload_offset(message, GENL_HDRLEN));
}

static void receive(const struct nlmsghdr *message, struct caller caller, void *context)
{
	struct end *end = context;

	end->last_caller = caller.node;
	if (!caller.seq) {
		end->disorder += number_of(message) != end->notices++;
		return;
	}
	end->calls++;
	if (end->mute)
		return;
	for (uint32_t row = 0; row < number_of(message); row++)
		channel_answer(end->channel, caller, numbered(row));
	channel_finish(end->channel, caller, &(struct error){});
}

static void missed(uint32_t node, void *end)
{
	((struct end *)end)->missed++;
}

static void complain(const char *text, void *context)
{
	struct end *end = context;

	end->complaints++;
	copy_string(end->complaint, text, sizeof(end->complaint));
}

static const char *locate(uint32_t node, void *context)
{
	return node < ARRAY_SIZE(ends) ? ends[node].control ?: "local" : NULL;
}

void end_start(uint32_t node)
{
	struct end *end = &ends[node];
	const struct channel_user user = {
		end->fabric ?: FABRIC, node, receive, missed, complain, locate, end,
		end->greeting_ms
	};
	const char name[] = { '0' + node, 0 };
	struct endpoint control;
	struct error err;

	if (end->control) {
		assert_done(endpoint_parse(end->control, &control, &err), &err);
		assert_done(channel_open_tcp(loop, &control, &end->tls, &end->channel, &err), &err);
	} else {
		assert_done(channel_open(loop, "sockets", name, &end->channel, &err), &err);
	}
	assert_done(channel_listen(end->channel, &user, &err), &err);
}

void end_stop(uint32_t node)
{
	if (ends[node].channel)
		channel_close(ends[node].channel);
	ends[node].channel = NULL;
	event_base_loop(loop, EVLOOP_NONBLOCK);
}

void end_notify(uint32_t from, uint32_t to, uint32_t number)
{
	channel_notify(ends[from].channel, to, numbered(number));
}

static void on_row(const struct nlmsghdr *row, void *context)
{
	struct outcome *outcome = context;

	assert_int_equal(number_of(row), outcome->rows++);
}

static void on_done(const struct error *result, void *context)
{
	struct outcome *outcome = context;

	assert_false(outcome->done);
	outcome->done = true;
	outcome->answered = result && result->status == WEFT_DONE;
}

void end_begin_call(uint32_t from, uint32_t to, uint32_t rows, unsigned int patience_ms,
		    struct outcome *outcome)
{
	static const struct call_handler handler = { on_row, on_done };

	*outcome = (struct outcome){};
	channel_call(ends[from].channel, to, numbered(rows), patience_ms, &handler, outcome);
	assert_false(outcome->done);
}

struct outcome end_call(uint32_t from, uint32_t to, uint32_t rows, unsigned int patience_ms)
{
	struct outcome outcome;

	end_begin_call(from, to, rows, patience_ms, &outcome);
	run_until(outcome.done);
	return outcome;
}

void loop_turn(void)
{
	event_base_loopexit(loop, &(struct timeval){ .tv_usec = 1000 });
	event_base_dispatch(loop);
}

void set_loopback(bool up)
{
	struct ifreq request = { .ifr_name = "lo", .ifr_flags = up ? IFF_UP : 0 };
	int fd = socket(AF_INET, SOCK_DGRAM, 0);

	assert_int_equal(ioctl(fd, SIOCSIFFLAGS, &request), 0);
	close(fd);
}

int ends_set_up_all(void **state)
{
	signal(SIGPIPE, SIG_IGN);
	set_loopback(true);
	if (!mkdtemp(directory) || chdir(directory))
		return -1;
	certificate_make("ca", NULL, 1);
	certificate_make("other", NULL, 1);
	certificate_make("good", "ca", 1);
	certificate_make("expired", "ca", -1);
	certificate_make("foreign", "other", 1);
	loop = event_base_new();
	return 0;
}

static int remove_file(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
	return remove(path);
}

int ends_tear_down_all(void **state)
{
	event_base_free(loop);
	return nftw(directory, remove_file, 2, FTW_DEPTH | FTW_PHYS);
}

int ends_tear_down(void **state)
{
	for (uint32_t node = 0; node < ARRAY_SIZE(ends); node++)
		end_stop(node);
	memset(ends, 0, sizeof(ends));
	set_loopback(true);
	return 0;
}
