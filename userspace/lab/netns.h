/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Network namespaces, as `ip netns` keeps them. The caller never leaves its own. */
#ifndef LAB_NETNS_H
#define LAB_NETNS_H

#include <stdbool.h>
#include <stdint.h>

#define NETNS_DIRECTORY "/run/netns"

/* The inode is quick to look up but is used again; the cookie is unique until the next boot. */
struct netns_id {
	uint64_t inode, cookie;
};

typedef int netns_fn(void *context);

/* Returns the descriptor of a new namespace, which lasts only as long as that until it is bound. */
int netns_create(void);
int netns_identify(int netns, struct netns_id *id);
/* Whether a path, such as /proc/1/ns/net, leads to that very namespace. */
bool netns_is_at(const char *path, const struct netns_id *id);

/* Calls the function in the namespace, and returns its result. */
int netns_run(int netns, netns_fn *function, void *context);

int netns_prepare_directory(void);
int netns_bind(int netns, const char *path);
/* Leaves the path alone if it has come to name another namespace. */
int netns_unbind(const char *path, const struct netns_id *id);

#endif
