// SPDX-License-Identifier: GPL-2.0 OR MIT
#include <errno.h>
#include <linux/netlink.h>
#include <sys/socket.h>
#include <unistd.h>

#include "api/client.h"
#include "datapath/removal.h"
#include "host/processes.h"
#include "weft/cli.h"

/* A supervisor may start another as soon as one has ended. */
#define MOST_DAEMONS 3

static const char help[] =
	"Usage: weft [ -n NETNS ] cleanup\n"
	"\n"
	"Takes Weft off this node, which ends its tenants' traffic: stops weftd and weft-reseq,\n"
	"gives ports and links back as they were found, and deletes the datapath's interfaces.\n"
	"Prints what it removes. The store stays, so a new weftd sets it all up again.\n";

static void print_removed(const char *kind, const char *name, void *out)
{
	print_row_open(out);
	print_string(out, "removed", NULL, kind);
	print_string(out, "name", " ", name);
	print_row_close(out);
}

static int check_privilege(struct error *err)
{
	if (processes_may(CAP_NET_ADMIN) && processes_may(CAP_SYS_ADMIN))
		return 0;
	return error_set(err, WEFT_FAILED,
			 "no permission: it takes CAP_NET_ADMIN and CAP_SYS_ADMIN, so run as root");
}

static int take_port(int fd)
{
	const struct sockaddr_nl port = { .nl_family = AF_NETLINK, .nl_pid = WEFT_NL_PORT };

	return bind(fd, (const struct sockaddr *)&port, sizeof(port));
}

/* Whoever holds the port and does not answer as a weftd keeps one from starting just as well. */
static int check_no_daemon(struct error *err)
{
	struct client *client;
	struct error ignored;

	if (client_open(&client, &ignored))
		return 0;
	client_close(client);
	return error_set(
		err, WEFT_FAILED,
		"a weftd runs here under another name, in another PID namespace or under a supervisor; stop it first");
}

/* No weftd starts for as long as `fd` holds its port. */
static int stop_daemon(struct cli *cli, int fd)
{
	for (int ended = 0; take_port(fd); ended++) {
		int pidfd =
			ended < MOST_DAEMONS ? processes_find_holder(WEFT_NL_PORT, "weftd") : -1;
		int ret;

		if (pidfd < 0)
			return check_no_daemon(&cli->err);
		ret = processes_end(pidfd);
		if (ret)
			return error_system(&cli->err, -ret, "cannot stop weftd");
		print_removed("process", "weftd", &cli->out);
	}
	return 0;
}

static int run(struct cli *cli, const struct object *object, int argc, char **argv)
{
	static const char *const keywords[] = { NULL };
	static struct host host;
	int ret, fd;

	ret = cli_read_options(cli, object, argc - 1, argv + 1, keywords, NULL);
	ret = ret ?: request_enter_netns(cli) ?: check_privilege(&cli->err);
	if (ret)
		return ret;
	fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_GENERIC);
	if (fd < 0)
		return error_system(&cli->err, errno, "cannot open a netlink socket");
	print_rows_open(&cli->out, NULL);
	ret = stop_daemon(cli, fd) ?: host_open(&host, &cli->err);
	ret = ret ?: removal_run(&host, print_removed, &cli->out, &cli->err);
	print_rows_close(&cli->out);
	close(fd);
	return ret;
}

const struct object cleanup_object = { .name = "cleanup", .help = help, .run = run };
