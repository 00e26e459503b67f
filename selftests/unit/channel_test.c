// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <endian.h>
#include <errno.h>
#include <sys/resource.h>
#include <unistd.h>

#include "channel/greeting.h"
#include "channel_fixture.h"
#include "mock_daemon.h"

/* Longer than any test waits, so a call that ends has not merely timed out. */
#define ENDLESS_MS (10 * LONG_MS)

static void place(const char *first, const char *second, bool tls)
{
	ends[1].control = first;
	ends[2].control = second;
	if (tls)
		ends[1].tls = ends[2].tls = TLS("ca", "good");
}

static void start_both(void)
{
	end_start(1);
	end_start(2);
}

static void on_every_transport(void (*test)(void))
{
	static const struct {
		const char *first, *second;
		bool tls;
	} transports[] = {
		{ NULL, NULL, false },		{ "127.0.0.1", "127.0.0.2", false },
		{ "::1", "[::1]:7000", false }, { "127.0.0.1", "127.0.0.1:7000", true },
		{ "127.0.0.1", "::1", true },
	};

	for (size_t i = 0; i < ARRAY_SIZE(transports); i++) {
		place(transports[i].first, transports[i].second, transports[i].tls);
		start_both();
		test();
		ends_tear_down(NULL);
	}
}

static void exchange(void)
{
	struct outcome outcome;

	for (uint32_t number = 0; number < 5000; number++)
		end_notify(1, 2, number);
	outcome = end_call(1, 2, 5000, ENDLESS_MS);
	assert_true(outcome.answered);
	assert_int_equal(outcome.rows, 5000);
	assert_int_equal(ends[2].notices, 5000);
	assert_int_equal(ends[2].disorder, 0);
	assert_int_equal(ends[2].last_caller, 1);
	assert_true(end_call(2, 1, 1, ENDLESS_MS).answered);
	assert_int_equal(ends[1].last_caller, 2);
	assert_false(end_call(1, WEFT_MAX_NODES, 1, ENDLESS_MS).answered);
	assert_int_equal(ends[1].missed + ends[1].complaints + ends[2].complaints, 0);
}

static void messages_arrive_whole_and_in_order(void **state)
{
	on_every_transport(exchange);
}

static void die_and_return(void)
{
	struct outcome outcome;

	ends[2].mute = true;
	end_notify(1, 2, 0);
	end_begin_call(1, 2, 1, ENDLESS_MS, &outcome);
	run_until(ends[2].calls);
	end_stop(2);
	run_until(outcome.done);
	assert_false(outcome.answered);
	assert_false(end_call(1, 2, 1, ENDLESS_MS).answered);
	assert_null(channel_refusal(ends[1].channel, 2));

	ends[2].mute = false;
	end_start(2);
	run_until(ends[1].missed);
	assert_true(end_call(1, 2, 1, ENDLESS_MS).answered);
	assert_int_equal(ends[1].missed, 1);
	assert_int_equal(ends[1].complaints, 0);
}

static void a_dead_node_fails_calls_and_is_found_again_unasked(void **state)
{
	on_every_transport(die_and_return);
}

static void a_silent_node_times_out_and_keeps_its_connection(void **state)
{
	place("127.0.0.1", "127.0.0.2", true);
	start_both();
	end_notify(1, 2, 0);
	run_until(ends[2].notices);
	ends[2].mute = true;
	assert_false(end_call(1, 2, 1, 50).answered);
	ends[2].mute = false;
	assert_true(end_call(1, 2, 1, ENDLESS_MS).answered);
	assert_int_equal(ends[1].missed, 0);
}

static void a_cut_connection_is_replaced(void **state)
{
	place("127.0.0.1", "127.0.0.2", false);
	start_both();
	end_notify(1, 2, 0);
	run_until(ends[2].notices);
	set_loopback(false);
	assert_false(end_call(1, 2, 1, 700).answered);
	assert_true(end_call(1, 1, 1, ENDLESS_MS).answered);
	set_loopback(true);
	assert_true(end_call(1, 2, 1, ENDLESS_MS).answered);
	assert_int_equal(ends[1].missed, 1);
}

static void a_node_is_followed_to_a_new_address(void **state)
{
	place("127.0.0.1", "127.0.0.2", false);
	start_both();
	assert_true(end_call(1, 2, 1, ENDLESS_MS).answered);
	/* The old daemon lives on, and what it answered would now go astray. */
	ends[3].channel = ends[2].channel;
	ends[2].control = "127.0.0.3";
	end_start(2);
	assert_true(end_call(1, 2, 1, ENDLESS_MS).answered);
}

/* Node 1 calls node 2, three times, and each logs one line. */
static void assert_refused(const char *caller_says, const char *called_says)
{
	ends[1].control = "127.0.0.1";
	ends[2].control = "127.0.0.2";
	start_both();
	for (int i = 0; i < 3; i++)
		assert_false(end_call(1, 2, 1, ENDLESS_MS).answered);
	run_until(ends[2].complaints);
	assert_contains(ends[1].complaint, "127.0.0.2");
	assert_contains(ends[1].complaint, caller_says);
	assert_contains(channel_refusal(ends[1].channel, 2), caller_says);
	assert_contains(ends[2].complaint, "127.0.0.1");
	assert_contains(ends[2].complaint, called_says);
	assert_int_equal(ends[1].complaints, 1);
	assert_int_equal(ends[2].complaints, 1);
	assert_int_equal(ends[2].calls, 0);
	ends_tear_down(NULL);
}

static void tls_and_plain_do_not_mix(void **state)
{
	ends[2].tls = TLS("ca", "good");
	assert_refused("it requires TLS", "it does not use TLS");
	ends[1].tls = TLS("ca", "good");
	assert_refused("it does not use TLS", "it requires TLS");
}

static void both_ends_need_a_valid_certificate_of_the_ca(void **state)
{
	ends[1].tls = TLS("ca", "foreign");
	ends[2].tls = TLS("ca", "good");
	assert_refused("refuses this node's certificate", "does not pass this node's --ca");
	ends[1].tls = TLS("ca", "good");
	ends[2].tls = TLS("ca", "foreign");
	assert_refused("does not pass this node's --ca", "refuses this node's certificate");
	ends[1].tls = TLS("ca", "expired");
	ends[2].tls = TLS("ca", "good");
	assert_refused("expired", "certificate has expired");
}

static void another_fabric_or_node_is_refused(void **state)
{
	ends[2].fabric = FABRIC + 1;
	assert_refused("another fabric", "another fabric");

	place("127.0.0.1", "127.0.0.2", false);
	ends[3].control = ends[2].control;
	start_both();
	assert_false(end_call(1, 3, 1, ENDLESS_MS).answered);
	assert_contains(ends[1].complaint, "another node has that address");
	assert_int_equal(ends[2].calls, 0);
}

static int dial(const void *bytes, size_t size)
{
	int fd = socket(AF_INET, SOCK_STREAM, 0);
	struct sockaddr_storage address;
	struct endpoint control;
	struct error err;

	assert_done(endpoint_parse(ends[2].control, &control, &err), &err);
	assert_int_equal(
		connect(fd, (struct sockaddr *)&address, endpoint_to_socket(&control, &address)),
		0);
	assert_int_equal(write(fd, bytes, size), size);
	return fd;
}

static bool has_ended(int fd)
{
	char byte;
	ssize_t size;

	while ((size = recv(fd, &byte, 1, MSG_DONTWAIT)) > 0)
		;
	return !size || errno != EAGAIN;
}

static void assert_thrown_out(const void *bytes, size_t size, const char *why)
{
	int fd;

	place("127.0.0.1", "127.0.0.2", false);
	start_both();
	fd = dial(bytes, size);
	run_until(has_ended(fd));
	close(fd);
	assert_contains(ends[2].complaint, why);
	assert_int_equal(ends[2].calls + ends[2].notices, 0);
	assert_true(end_call(1, 2, 1, ENDLESS_MS).answered);
	ends_tear_down(NULL);
}

static void malformed_input_ends_only_its_connection(void **state)
{
	static const uint32_t lengths[] = { 0, 15, 16, 20, MESSAGE_SIZE + 1, UINT32_MAX };
	struct {
		struct greeting greeting;
		struct nlmsghdr header;
		uint32_t payload;
	} input = { .greeting = greeting_make(FABRIC, 3, 2) };

	for (size_t i = 0; i < ARRAY_SIZE(lengths); i++) {
		input.header.nlmsg_len = lengths[i];
		assert_thrown_out(&input, sizeof(input), "malformed message");
	}
	assert_thrown_out("GET /", 5, "not a weftd");
	input.greeting.from = htobe32(WEFT_MAX_NODES + 1);
	assert_thrown_out(&input, sizeof(input), "another node");
	input.greeting.big_endian ^= 1;
	assert_thrown_out(&input, sizeof(input), "byte order");
	input.greeting.version = htobe16(7);
	assert_thrown_out(&input, sizeof(input), "version 7 of the channel");
}

static void a_peer_that_never_greets_is_dropped(void **state)
{
	int mute, halfway;

	place("127.0.0.1", "127.0.0.2", false);
	ends[2].greeting_ms = 50;
	end_start(2);
	mute = dial("", 0);
	halfway = dial("weft", 4);
	run_until(has_ended(mute) && has_ended(halfway));
	close(mute);
	close(halfway);
}

static void idle_strangers_do_not_keep_a_node_out(void **state)
{
	static int strangers[WEFT_MAX_NODES + 1];
	struct rlimit files;

	getrlimit(RLIMIT_NOFILE, &files);
	files.rlim_cur = files.rlim_max;
	setrlimit(RLIMIT_NOFILE, &files);
	place("127.0.0.1", "127.0.0.2", true);
	start_both();
	for (size_t i = 0; i < ARRAY_SIZE(strangers); i++) {
		strangers[i] = dial("", 0);
		event_base_loop(loop, EVLOOP_NONBLOCK);
	}
	run_until(has_ended(strangers[0]));
	assert_true(end_call(1, 2, 1, ENDLESS_MS).answered);
	assert_false(has_ended(strangers[WEFT_MAX_NODES]));
	for (size_t i = 0; i < ARRAY_SIZE(strangers); i++)
		close(strangers[i]);
}

static void what_waits_to_be_sent_is_bounded(void **state)
{
	place("127.0.0.1", "127.0.0.2", false);
	start_both();
	for (int i = 0; i < 300000; i++)
		end_notify(1, 2, 999);
	run_until(ends[1].missed);
	assert_contains(ends[1].complaint, "stopped reading");
	assert_true(end_call(1, 2, 1, ENDLESS_MS).answered);
	assert_in_range(ends[2].notices, 0, 100000);
}

static void assert_not_opened(const char *word, struct tls_files tls, enum weft_status status,
			      const char *why)
{
	struct endpoint control;
	struct channel *channel;
	struct error err;

	assert_done(endpoint_parse(word, &control, &err), &err);
	assert_error(channel_open_tcp(loop, &control, &tls, &channel, &err), &err, status, why);
}

static void bad_files_and_addresses_are_named(void **state)
{
	static const struct {
		struct tls_files tls;
		enum weft_status status;
		const char *why;
	} cases[] = {
		{ { .ca = "ca.pem" }, WEFT_BAD_INPUT, "all of --ca, --cert and --key" },
		{ { "none", "good.pem", "good.key" }, WEFT_FAILED, "--ca none: No such file" },
		{ { "ca.key", "good.pem", "good.key" }, WEFT_BAD_INPUT, "--ca ca.key is not" },
		{ { "ca.pem", "ca.key", "good.key" }, WEFT_BAD_INPUT, "--cert ca.key is not" },
		{ { "ca.pem", "good.pem", "ca.pem" }, WEFT_BAD_INPUT, "--key ca.pem is not a key" },
		{ { "ca.pem", "good.pem", "ca.key" }, WEFT_BAD_INPUT, "is not the key of --cert" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		assert_not_opened("127.0.0.1", cases[i].tls, cases[i].status, cases[i].why);
	assert_not_opened("192.0.2.1", ends[1].tls, WEFT_FAILED, "not an address of this host");
	ends[1].control = "127.0.0.1";
	end_start(1);
	assert_not_opened("127.0.0.1", ends[1].tls, WEFT_FAILED, "port 9338: Address already");
}

static void control_addresses_are_parsed_strictly(void **state)
{
	static const char *const good[][2] = {
		{ "192.0.2.1", "192.0.2.1" },	    { "192.0.2.1:9338", "192.0.2.1" },
		{ "192.0.2.1:1", "192.0.2.1:1" },   { "2001:DB8::0:1", "2001:db8::1" },
		{ "[2001:db8::1]", "2001:db8::1" }, { "[::1]:65535", "[::1]:65535" },
	};
	static const char *const bad[][2] = {
		{ "", "is not ADDRESS" },      { ":80", "is not ADDRESS" },
		{ "[::1", "is not ADDRESS" },  { "[::1]80", "is not ADDRESS" },
		{ "192.0.2.1:", "port" },      { "192.0.2.1:0", "port" },
		{ "192.0.2.1:65536", "port" }, { "10.1", "not an IPv4" },
		{ "0.0.0.0", "unspecified" },  { "::", "unspecified" },
		{ "224.0.0.1", "multicast" },  { "fe80::1", "link-local" },
		{ "192.0.2.1/24", "prefix" },
	};
	struct endpoint endpoint;
	struct error err;

	for (size_t i = 0; i < ARRAY_SIZE(good); i++) {
		assert_done(endpoint_resolve(good[i][0], &endpoint, &err), &err);
		assert_string_equal(endpoint_format(&endpoint).text, good[i][1]);
	}
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		assert_error(endpoint_resolve(bad[i][0], &endpoint, &err), &err, WEFT_BAD_INPUT,
			     bad[i][1]);
	assert_done(endpoint_resolve("localhost:7", &endpoint, &err), &err);
	assert_int_equal(endpoint.port, 7);
}

#define TEST(name) cmocka_unit_test_teardown(name, ends_tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(messages_arrive_whole_and_in_order),
		TEST(a_dead_node_fails_calls_and_is_found_again_unasked),
		TEST(a_silent_node_times_out_and_keeps_its_connection),
		TEST(a_cut_connection_is_replaced),
		TEST(a_node_is_followed_to_a_new_address),
		TEST(tls_and_plain_do_not_mix),
		TEST(both_ends_need_a_valid_certificate_of_the_ca),
		TEST(another_fabric_or_node_is_refused),
		TEST(malformed_input_ends_only_its_connection),
		TEST(a_peer_that_never_greets_is_dropped),
		TEST(idle_strangers_do_not_keep_a_node_out),
		TEST(what_waits_to_be_sent_is_bounded),
		TEST(bad_files_and_addresses_are_named),
		TEST(control_addresses_are_parsed_strictly),
	};

	mock_isolate();
	return cmocka_run_group_tests(tests, ends_set_up_all, ends_tear_down_all);
}
