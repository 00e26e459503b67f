// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "weftd/server.h"

#include <errno.h>
#include <sys/socket.h>

#include "weftd/forgetting.h"
#include "weftd/show.h"
#include "weftd/transaction.h"

/* Netlink has no way to wait for room at a peer, or to learn that it has gone. */
#define RETRY_NS NS_PER_MS
#define CLIENT_PATIENCE_NS (60 * NS_PER_SEC)
#define DATAGRAMS_AT_A_TIME 64

struct datagram {
	struct datagram *next;
	size_t size;
	char bytes[WEFT_NL_DATAGRAM_SIZE];
};

/* Exists while it has answers to be sent, or a transaction open. */
struct client_state {
	uint32_t port;
	struct server *server;
	struct event *flush;
	uint64_t active_at;
	struct datagram *unsent, *last_unsent;

	bool in_transaction;
	struct command *commands;
	size_t command_count;
	struct error first_error;
	UT_hash_handle hh;
};

struct server {
	struct daemon *daemon;
	int fd;
	struct event *readable;
	struct client_state *clients;
};

static void drop_datagram(struct client_state *client)
{
	struct datagram *datagram = client->unsent;

	client->unsent = datagram->next;
	free(datagram);
}

static void free_client(struct client_state *client)
{
	while (client->unsent)
		drop_datagram(client);
	HASH_DEL(client->server->clients, client);
	event_free(client->flush);
	free(client->commands);
	free(client);
}

static void on_flush(evutil_socket_t fd, short what, void *context)
{
	struct client_state *client = context;
	struct sockaddr_nl to = { .nl_family = AF_NETLINK, .nl_pid = client->port };
	int code = 0;

	while (client->unsent) {
		if (sendto(client->server->fd, client->unsent->bytes, client->unsent->size,
			   MSG_DONTWAIT, (struct sockaddr *)&to, sizeof(to)) < 0) {
			code = errno;
			break;
		}
		drop_datagram(client);
		client->active_at = clock_ns();
	}
	if (code == ECONNREFUSED || clock_ns() > client->active_at + CLIENT_PATIENCE_NS ||
	    (!client->unsent && !client->in_transaction))
		free_client(client);
	else
		timer_start(client->flush, client->unsent ? RETRY_NS : CLIENT_PATIENCE_NS);
}

static struct client_state *find_client(const struct server *server, uint32_t port)
{
	struct client_state *client;

	HASH_FIND(hh, server->clients, &port, sizeof(port), client);
	return client;
}

/* The flush also frees it, once it has nothing left. */
static struct client_state *wake_client(struct server *server, uint32_t port)
{
	struct client_state *client = find_client(server, port);

	if (!client) {
		client = xcalloc(1, sizeof(*client));
		client->port = port;
		client->server = server;
		client->flush = evtimer_new(server->daemon->events, on_flush, client);
		HASH_ADD(hh, server->clients, port, sizeof(port), client);
	}
	client->active_at = clock_ns();
	event_active(client->flush, EV_WRITE, 0);
	return client;
}

void server_send(struct daemon *daemon, struct requester requester, struct nlmsghdr *row)
{
	struct client_state *client = wake_client(daemon->server, requester.port);
	struct datagram *last = client->unsent ? client->last_unsent : NULL;

	if (!last || last->size + row->nlmsg_len > sizeof(last->bytes)) {
		struct datagram **end = last ? &last->next : &client->unsent;

		last = *end = client->last_unsent = xcalloc(1, sizeof(*last));
	}
	row->nlmsg_seq = requester.seq;
	memcpy(last->bytes + last->size, row, row->nlmsg_len);
	last->size += row->nlmsg_len;
}

void server_finish(struct daemon *daemon, struct requester requester, const struct error *result)
{
	struct message_buffer buffer;

	server_send(daemon, requester, result_encode(&buffer, result, 0));
}

static void reset_transaction(struct client_state *client, bool open)
{
	free(client->commands);
	client->commands = NULL;
	client->command_count = 0;
	client->first_error = (struct error){};
	client->in_transaction = open;
}

static void commit(struct server *server, struct requester requester)
{
	struct client_state *client = wake_client(server, requester.port);

	if (!client->in_transaction)
		error_set(&client->first_error, WEFT_BAD_INPUT, "no transaction has begun");
	if (client->first_error.status) {
		server_finish(server->daemon, requester, &client->first_error);
	} else {
		transaction_start(server->daemon, client->commands, client->command_count,
				  requester);
		client->commands = NULL;
	}
	reset_transaction(client, false);
}

static void add_to_transaction(struct client_state *client, const struct command *command,
			       const struct error *err)
{
	client->active_at = clock_ns();
	if (client->first_error.status)
		return;
	client->first_error = *err;
	client->commands = array_grow(client->commands, client->command_count, sizeof(*command));
	client->commands[client->command_count++] = *command;
}

static void serve(struct server *server, const struct nlmsghdr *message, uint32_t port)
{
	const struct requester requester = { port, message->nlmsg_seq };
	struct client_state *client = find_client(server, port);
	struct command command;
	struct error err = {};
	bool bad = command_decode(message, &command, &err);

	server->daemon->bad_requests += bad;
	if (server->daemon->not_ready.status)
		server_finish(server->daemon, requester, &server->daemon->not_ready);
	else if (client && client->in_transaction && (bad || command_is_change(command.cmd)))
		add_to_transaction(client, &command, &err);
	else if (bad || command.cmd == WEFT_CMD_HELLO)
		server_finish(server->daemon, requester, &err);
	else if (command.cmd == WEFT_CMD_BEGIN)
		reset_transaction(wake_client(server, port), true);
	else if (command.cmd == WEFT_CMD_COMMIT)
		commit(server, requester);
	else if (command_is_change(command.cmd))
		transaction_start(server->daemon, xmemdup(&command, sizeof(command)), 1, requester);
	else if (command.cmd == WEFT_CMD_FDB_FLUSH)
		forgetting_start(server->daemon, &command, requester);
	else
		show_start(server->daemon, &command, requester);
}

/* A transaction that lost part of itself so must not be carried out. */
static void refuse_datagram(struct server *server, struct requester requester)
{
	struct client_state *client = find_client(server, requester.port);
	struct error err = {};

	server->daemon->bad_requests++;
	error_set(&err, WEFT_BAD_INPUT, "a datagram is cut short, or longer than %u bytes",
		  WEFT_NL_DATAGRAM_SIZE);
	if (client && client->in_transaction)
		add_to_transaction(client, &(struct command){}, &err);
	else
		server_finish(server->daemon, requester, &err);
}

static bool receive_datagram(struct server *server)
{
	static alignas(struct nlmsghdr) char buffer[WEFT_NL_DATAGRAM_SIZE];
	const struct nlmsghdr *message = (const struct nlmsghdr *)buffer;
	struct sockaddr_nl from = {};
	socklen_t from_size = sizeof(from);
	int size = recvfrom(server->fd, buffer, sizeof(buffer), MSG_DONTWAIT | MSG_TRUNC,
			    (struct sockaddr *)&from, &from_size);

	if (size < 0)
		return false;
	if (!from.nl_pid)
		return true;
	for (; size <= (int)sizeof(buffer) && size > 0 && mnl_nlmsg_ok(message, size);
	     message = mnl_nlmsg_next(message, &size))
		serve(server, message, from.nl_pid);
	if (size > 0)
		refuse_datagram(server,
				(struct requester){ from.nl_pid, size >= (int)sizeof(*message) ?
									 message->nlmsg_seq :
									 0 });
	return true;
}

static void on_readable(evutil_socket_t fd, short what, void *server)
{
	for (int i = 0; i < DATAGRAMS_AT_A_TIME && receive_datagram(server); i++)
		;
}

int server_open(struct daemon *daemon, struct error *err)
{
	struct sockaddr_nl own = { .nl_family = AF_NETLINK, .nl_pid = WEFT_NL_PORT };
	int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_GENERIC), code;

	if (fd < 0)
		return error_system(err, errno, "cannot open a netlink socket");
	if (!bind(fd, (struct sockaddr *)&own, sizeof(own))) {
		daemon->server = xmemdup(&(struct server){ .daemon = daemon, .fd = fd },
					 sizeof(struct server));
		daemon->server->readable = event_new(daemon->events, fd, EV_READ | EV_PERSIST,
						     on_readable, daemon->server);
		return 0;
	}
	code = errno;
	close(fd);
	if (code != EADDRINUSE)
		return error_system(err, code, "cannot bind the netlink port");
	error_set(
		err, WEFT_FAILED,
		"a weftd already runs in this network namespace, or another program holds netlink port %u; `ss -f netlink -p` names it",
		WEFT_NL_PORT);
	return -EADDRINUSE;
}

void server_start(struct daemon *daemon)
{
	event_add(daemon->server->readable, NULL);
}
