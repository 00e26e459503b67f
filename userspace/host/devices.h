/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Making and tuning network devices. */
#ifndef HOST_DEVICES_H
#define HOST_DEVICES_H

#include "host/host.h"

/* With the largest MTU. Gives -EEXIST if either name is taken. */
int device_add_veth(struct host *host, const char *name, const char *peer, uint32_t queue_length);
/* Of a kind that needs no settings. Gives -EOPNOTSUPP if the kernel knows no such kind. */
int device_add(struct host *host, const char *name, const char *kind);
int device_rename(struct host *host, const char *name, const char *new_name);
int device_delete(struct host *host, const char *name);
/* Returns a descriptor of the tap, made if need be and lasting; -EBUSY if it has a reader. */
int device_open_tap(struct host *host, const char *name, uint32_t queue_length);
/* Brings it up, such that the host itself sends nothing on it. */
int device_start_silent(struct host *host, const struct interface *interface);

/* Whether the host itself runs IPv6 on it. */
bool device_has_ipv6(struct host *host, int index);
/* Turning it off deletes its addresses. Fails in a container whose /proc/sys is read-only. */
bool device_set_ipv6(struct host *host, int index, bool on);
/* One that the kernel would not make again by itself. True also if that cannot be told. */
bool device_was_given_ipv6_address(struct host *host, int index);

/* The kernel then segments and checksums whatever is sent to it. */
int device_disable_offloads(struct host *host, const char *name);
/* What it receives is handled on the CPU that the frame's hash picks among the first `cpus`. */
int device_steer_by_hash(const char *name, uint32_t cpus);

/* As it is at this moment; 0 if there is none. */
int device_index(struct host *host, const char *name);
/* In bit/s; 0 if unknown. */
uint64_t device_speed(struct host *host, const char *name);
/* XDP cannot see a tag that the hardware has taken off. */
bool device_strips_vlan(struct host *host, const char *name);

#endif
