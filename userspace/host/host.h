/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The network interfaces of this namespace, kept up to date from the kernel's events. */
#ifndef HOST_HOST_H
#define HOST_HOST_H

#include <stdbool.h>
#include <uthash.h>

#include <weft/limits.h>

#include "base/error.h"

struct nl_sock;
struct nl_msg;

struct interface {
	int index;
	char name[WEFT_DEV_SIZE];
	uint64_t serial; /* tells it from an earlier one with the same index */
	uint64_t version; /* new after any change, and never that of another interface */
	uint64_t tc_version; /* the same, for what others do to its qdiscs, classes and filters */
	uint32_t mtu, xdp_program, carrier_changes;
	uint8_t mac[6];
	bool ethernet, up, carrier, promiscuous, enslaved;
	bool veth, tap, of_module; /* the last is made by weft.ko */
	bool virtual; /* made by software of any kind, veth included */
	int peer_index, peer_namespace; /* of a veth; the namespace is -1 if it is ours */
	UT_hash_handle by_index, by_name;
};

struct host {
	struct nl_sock *requests, *events;
	int ioctl_fd;
	struct interface *by_index, *by_name;
	uint64_t last_serial;
	bool changed; /* for the caller to clear */
};

int host_open(struct host *host, struct error *err);

/* Call host_update() when this is readable. Interfaces last until then, or host_fetch(). */
int host_event_fd(const struct host *host);
void host_update(struct host *host);

/* NULL if there is none. The second asks the kernel first. */
const struct interface *host_find(const struct host *host, const char *name);
const struct interface *host_fetch(struct host *host, const char *name);
const struct interface *host_find_index(const struct host *host, int index);

#define for_each_interface(interface, host)                                       \
	for (const struct interface *(interface) = (host)->by_index; (interface); \
	     (interface) = (interface)->by_index.next)

/* Sends a request, frees it and waits for the outcome: the kernel's own errno. */
int host_request(struct host *host, struct nl_msg *message);
typedef void host_answer_fn(struct nl_msg *message, void *context);
int host_ask(struct host *host, struct nl_msg *message, host_answer_fn *answer, void *context);

int host_set_flag(struct host *host, int index, unsigned int flag, bool on);
int host_set_mtu(struct host *host, int index, uint32_t mtu);
/* Frames that it has dropped, in both directions. */
uint64_t host_dropped(struct host *host, int index);
/* In any mode. */
bool host_has_xdp(struct host *host, int index);
/* Whether the far end of a veth has an XDP program, without which it takes no redirect. */
bool host_peer_has_xdp(struct host *host, const struct interface *veth);

#endif
