/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Our programs on an interface's hooks. They stay when the process ends, are replaced without a
 * gap, and displace nobody else's. Setting one that is there already changes nothing.
 */
#ifndef DATAPATH_HOOKS_H
#define DATAPATH_HOOKS_H

#include <weft/maps.h>

#include "host/host.h"

#define HOOKS_FILTER_PRIORITY 119

struct bpf_program;

/* Where a new filter goes. One that is there keeps its place. */
enum hooks_place {
	HOOKS_INGRESS, /* at HOOKS_FILTER_PRIORITY, or the next that is free */
	HOOKS_INGRESS_FIRST, /* there, or as far ahead as it takes to be first */
	HOOKS_EGRESS,
};

struct hooks_outcome {
	bool made_clsact, made_filter;
	bool others_ahead, others_behind; /* filters */
};

/* The outcome may be NULL. */
int hooks_set_tc(struct host *host, int index, enum hooks_place place,
		 const struct bpf_program *program, struct hooks_outcome *outcome);
/* The id of our program on the ingress, or 0. */
uint32_t hooks_find_tc(struct host *host, int index);

/*
 * From Linux 6.6, runs the filter's program ahead of it and at less cost, for as long as the
 * descriptor is open. Attached to last, it would follow an interface into another namespace.
 */
int hooks_open_tcx(int index, const struct bpf_program *program);
/* The same to last, for a link whose filter cannot be first. With no program, takes ours off. */
int hooks_set_tcx(int index, const struct bpf_program *program);

/* With no program, takes ours off; -ENOENT if there is none. */
int hooks_set_xdp(struct host *host, int index, const struct bpf_program *program);
bool hooks_has_foreign_xdp(struct host *host, int index);

/*
 * Takes our programs off, and undoes what `made` records, which may be NULL. The clsact goes only
 * if nobody else uses it. Returns 1 if there was anything of ours, 0 if not, or a negative errno.
 */
int hooks_release(struct host *host, int index, const struct weft_attachment *made);

#endif
