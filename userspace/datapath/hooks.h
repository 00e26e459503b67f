/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Our programs on an interface's hooks. They stay when the process ends, are replaced without a
 * gap, and displace nobody else's.
 */
#ifndef DATAPATH_HOOKS_H
#define DATAPATH_HOOKS_H

#include <linux/types.h>

#include "host/host.h"

#define HOOKS_FILTER_PRIORITY 119

struct bpf_program;

/* `made_clsact` may be NULL. */
int hooks_set_tc(int index, bool egress, const struct bpf_program *program, __u8 *made_clsact);
/* From the ingress; returns whether it was there. The clsact goes only if nobody else uses it. */
bool hooks_remove_tc(struct host *host, int index, bool remove_clsact);
/* The id of our program on the ingress, or 0. */
uint32_t hooks_find_tc(int index);
/* Whether someone else's filter keeps ours from its priority. */
bool hooks_filter_would_clash(struct host *host, int index);

/*
 * From Linux 6.6, runs the filter's program ahead of it and at less cost, for as long as the
 * descriptor is open. Attached to last, it would follow an interface into another namespace.
 */
int hooks_open_tcx(int index, const struct bpf_program *program);

/* With no program, takes ours off. */
int hooks_set_xdp(int index, const struct bpf_program *program);
bool hooks_has_foreign_xdp(int index);

#endif
