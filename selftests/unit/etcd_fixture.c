// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "etcd_fixture.h"

#include <errno.h>
#include <fcntl.h>
#include <net/if.h>
#include <sched.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/util.h"
#include "store/etcd.h"
#include "store_fixture.h"

#define ETCD_PROGRAM "/usr/bin/etcd"
#define START_PATIENCE_NS (30 * NS_PER_SEC)

static pid_t server;
static char *home;

static int try_call(const char *method, json_t *request, json_t **response, struct error *err)
{
	struct gateway *gateway;
	int ret;

	assert_done(gateway_open(&(struct store_config){ .urls = ETCD_URL }, &gateway, err), err);
	ret = gateway_call(gateway, method, request, response, err);
	gateway_close(gateway);
	return ret;
}

json_t *etcd_fixture_call(const char *method, json_t *request)
{
	struct error err = {};
	json_t *response;

	assert_done(try_call(method, request, &response, &err), &err);
	return response;
}

static json_t *range_under(const char *prefix)
{
	return etcd_range(prefix, etcd_key("%s" LAST, prefix).text);
}

void etcd_fixture_put(const char *key, const char *value)
{
	json_t *put = json_pack("{s:o, s:o}", "key", etcd_text(key), "value", etcd_text(value));

	json_decref(etcd_fixture_call("kv/put", put));
}

void etcd_fixture_delete(const char *prefix)
{
	json_decref(etcd_fixture_call("kv/deleterange", range_under(prefix)));
}

size_t etcd_fixture_count(const char *prefix)
{
	json_t *range = range_under(prefix), *response;
	size_t count;

	json_object_set_new(range, "count_only", json_true());
	response = etcd_fixture_call("kv/range", range);
	count = etcd_get_integer(response, "count");
	json_decref(response);
	return count;
}

json_int_t etcd_fixture_moment(void)
{
	json_t *response = etcd_fixture_call("kv/range", range_under("none"));
	json_int_t moment = etcd_get_moment(response);

	json_decref(response);
	return moment;
}

bool etcd_fixture_has_forgotten(json_int_t moment)
{
	json_t *range = range_under("none");
	struct error err;

	json_object_set_new(range, "revision", etcd_integer(moment));
	return try_call("kv/range", range, NULL, &err) == -ERANGE;
}

static _Noreturn void run_server(const char *option)
{
	int null = open("/dev/null", O_WRONLY);

	prctl(PR_SET_PDEATHSIG, SIGKILL);
	dup2(null, STDOUT_FILENO);
	dup2(null, STDERR_FILENO);
	execve(ETCD_PROGRAM,
	       (char *[]){ "etcd", "--data-dir", home, "--listen-client-urls", ETCD_URL,
			   "--advertise-client-urls", ETCD_URL, "--heartbeat-interval=10",
			   "--election-timeout=100", "--unsafe-no-fsync",
			   "--backend-batch-interval=5ms", (char *)option, NULL },
	       (char *[]){ NULL });
	_exit(1);
}

static void start_server(const char *option)
{
	const uint64_t deadline = clock_ns() + START_PATIENCE_NS;
	struct error err;

	home = home ?: store_fixture_make_folder(P_tmpdir);
	server = fork();
	assert_true(server >= 0);
	if (!server)
		run_server(option);
	while (try_call("kv/range", range_under("none"), NULL, &err)) {
		if (clock_ns() > deadline)
			fail_msg("etcd does not start: %s", err.text);
		usleep(10000);
	}
}

static int enter_namespace(void)
{
	struct ifreq loopback = { .ifr_name = "lo", .ifr_flags = IFF_UP };
	int fd, ret;

	if (unshare(CLONE_NEWNET))
		return -1;
	fd = socket(AF_INET, SOCK_DGRAM, 0);
	ret = ioctl(fd, SIOCSIFFLAGS, &loopback);
	close(fd);
	return ret;
}

int etcd_fixture_start(void **state)
{
	store_fixture_config = (struct store_config){ .urls = ETCD_URL };
	if (access(ETCD_PROGRAM, X_OK) || enter_namespace())
		print_message("# the cases for etcd need root and " ETCD_PROGRAM "\n");
	else
		start_server(NULL);
	return 0;
}

static void stop_server(enum etcd_data data)
{
	kill(server, SIGKILL);
	waitpid(server, NULL, 0);
	server = 0;
	if (data == KEEP_DATA)
		return;
	assert_int_equal(store_fixture_remove_folder(home), 0);
	home = NULL;
}

int etcd_fixture_stop(void **state)
{
	if (server)
		stop_server(LOSE_DATA);
	return 0;
}

bool etcd_fixture_is_running(void)
{
	return server;
}

void etcd_fixture_restart(enum etcd_data data, const char *option)
{
	stop_server(data);
	start_server(option);
}
