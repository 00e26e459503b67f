/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Finding and ending a process that need not answer. They go by pidfd, which no other inherits. */
#ifndef HOST_PROCESSES_H
#define HOST_PROCESSES_H

#include <linux/capability.h>
#include <stdbool.h>
#include <stdint.h>

/* Whether this process has it. */
bool processes_may(int capability);

/*
 * The process that holds a generic netlink port in this network namespace, if its name starts with
 * `program`. Gives -ESRCH if there is none, or it cannot be seen from here.
 */
int processes_find_holder(uint32_t port, const char *program);
/* False too for a port whose holder is so far gone that it has no descriptors. */
bool processes_port_is_held(uint32_t port);

/* Asks, and then insists. Returns once it has ended, and closes the pidfd. */
int processes_end(int pidfd);

#endif
