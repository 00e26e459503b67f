/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A blocking connection to the weftd of a network namespace. */
#ifndef API_CLIENT_H
#define API_CLIENT_H

#include <stddef.h>

#include "api/command.h"

struct client;

typedef void client_row_fn(const struct nlmsghdr *row, void *context);

/*
 * Connects in the calling thread's namespace, and stays there. Sends nothing but WEFT_CMD_HELLO
 * until that is answered, which only a privileged process can do. Gives -ECONNREFUSED when no
 * daemon listens.
 */
int client_open(struct client **client, struct error *err);
void client_close(struct client *client);

/* One transaction. On success, a text in `err` is a warning. */
int client_change(struct client *client, const struct command *commands, size_t count,
		  struct error *err);
int client_get(struct client *client, const struct command *command, client_row_fn *row,
	       void *context, struct error *err);

#endif
