// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Commands that go to weftd. Nothing is sent until every word has been read. */
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "api/client.h"
#include "api/syntax.h"
#include "base/util.h"
#include "weft/cli.h"

#define NETNS_DIRECTORY "/run/netns"

static int enter_netns(const char *name, struct error *err)
{
	char *path = xasprintf(NETNS_DIRECTORY "/%s", name);
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	int code = fd < 0 || setns(fd, CLONE_NEWNET) ? errno : 0;

	free(path);
	if (fd >= 0)
		close(fd);
	if (code == ENOENT)
		return error_set(err, WEFT_FAILED, "no such network namespace \"%.80s\"", name);
	if (code == EPERM || code == EACCES)
		return error_set(err, WEFT_FAILED,
				 "no permission to enter network namespace \"%.80s\"; run as root",
				 name);
	return code ? error_system(err, code, "cannot enter network namespace \"%.80s\"", name) : 0;
}

int request_enter_netns(struct cli *cli)
{
	return cli->netns ? enter_netns(cli->netns, &cli->err) : 0;
}

static int open_client(struct cli *cli, struct client **client)
{
	return request_enter_netns(cli) ?: client_open(client, &cli->err);
}

static int send_changes(struct cli *cli, const struct command *commands, size_t count)
{
	struct client *client = NULL;
	int ret = open_client(cli, &client) ?: client_change(client, commands, count, &cli->err);

	if (!ret && cli->err.text[0])
		cli_report(cli, &cli->err);
	client_close(client);
	return ret;
}

static int show(struct cli *cli, const struct object *object, struct command *command)
{
	struct listing listing = { .view = &object->view };
	struct client *client = NULL;
	int ret = open_client(cli, &client);

	if (cli->stats && command_allows(command->cmd, WEFT_A_STATS))
		command_give(command, WEFT_A_STATS);
	if (!ret)
		ret = client_get(client, command, listing_add, &listing, &cli->err);
	if (!ret && listing.malformed)
		ret = error_set(&cli->err, WEFT_FAILED, "weftd sent a malformed row");
	if (!ret && command->cmd != WEFT_CMD_FDB_FLUSH)
		listing_print(&listing, &cli->out, NULL);
	if (!ret && cli->err.text[0])
		cli_report(cli, &cli->err);
	listing_free(&listing);
	client_close(client);
	return ret;
}

int request_run(struct cli *cli, const struct object *object, int argc, char **argv)
{
	struct command command;
	int ret = syntax_parse(argc, argv, 0, &command, &cli->err);

	if (ret)
		return ret;
	if (command_is_change(command.cmd))
		return send_changes(cli, &command, 1);
	return show(cli, object, &command);
}

int request_batch(struct cli *cli, const char *path)
{
	struct command *commands = NULL;
	size_t count = 0;
	int ret = cli_read_batch(cli, path, 0, &commands, &count);

	if (!ret)
		ret = send_changes(cli, commands, count);
	free(commands);
	return ret;
}
