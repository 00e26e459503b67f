// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "datapath/hooks.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <linux/if_link.h>
#include <unistd.h>

#include "host/qdiscs.h"

#define FILTER_HANDLE 0x77656674 /* "weft" */
#define PROGRAM_PREFIX "weft_"

#define TCX_INGRESS 46 /* the headers of Linux 6.1 have no name for it */

/* A descriptor of the program, or -EBUSY if it is someone else's. */
static int open_own_program(uint32_t id)
{
	struct bpf_prog_info info = {};
	uint32_t size = sizeof(info);
	int fd = bpf_prog_get_fd_by_id(id);

	if (fd < 0)
		return -EBUSY;
	if (!bpf_obj_get_info_by_fd(fd, &info, &size) &&
	    !strncmp(info.name, PROGRAM_PREFIX, strlen(PROGRAM_PREFIX)))
		return fd;
	close(fd);
	return -EBUSY;
}

int hooks_open_tcx(int index, const struct bpf_program *program)
{
	return bpf_link_create(bpf_program__fd(program), index, TCX_INGRESS, NULL);
}

bool hooks_filter_would_clash(struct host *host, int index)
{
	return qdisc_has_other_kind(host, index, HOOKS_FILTER_PRIORITY, "bpf");
}

int hooks_set_tc(int index, bool egress, const struct bpf_program *program, __u8 *made_clsact)
{
	LIBBPF_OPTS(bpf_tc_hook, hook, .ifindex = index,
		    .attach_point = egress ? BPF_TC_EGRESS : BPF_TC_INGRESS);
	LIBBPF_OPTS(bpf_tc_opts, filter, .handle = FILTER_HANDLE, .priority = HOOKS_FILTER_PRIORITY,
		    .prog_fd = bpf_program__fd(program), .flags = BPF_TC_F_REPLACE);
	int ret = bpf_tc_hook_create(&hook);

	if (ret && ret != -EEXIST)
		return ret;
	if (!ret && made_clsact)
		*made_clsact = true;
	return bpf_tc_attach(&hook, &filter);
}

bool hooks_remove_tc(struct host *host, int index, bool remove_clsact)
{
	LIBBPF_OPTS(bpf_tc_hook, hook, .ifindex = index, .attach_point = BPF_TC_INGRESS);
	LIBBPF_OPTS(bpf_tc_opts, filter, .handle = FILTER_HANDLE,
		    .priority = HOOKS_FILTER_PRIORITY);

	if (bpf_tc_detach(&hook, &filter))
		return false;
	hook.attach_point = BPF_TC_INGRESS | BPF_TC_EGRESS;
	if (remove_clsact && !qdisc_has_filters(host, index))
		bpf_tc_hook_destroy(&hook);
	return true;
}

uint32_t hooks_find_tc(int index)
{
	LIBBPF_OPTS(bpf_tc_hook, hook, .ifindex = index, .attach_point = BPF_TC_INGRESS);
	LIBBPF_OPTS(bpf_tc_opts, filter, .handle = FILTER_HANDLE,
		    .priority = HOOKS_FILTER_PRIORITY);

	return bpf_tc_query(&hook, &filter) ? 0 : filter.prog_id;
}

/* Gives -ENOENT if there is none. */
static int open_own_xdp(int index)
{
	LIBBPF_OPTS(bpf_xdp_query_opts, query);

	if (bpf_xdp_query(index, 0, &query) || query.attach_mode == XDP_ATTACHED_NONE)
		return -ENOENT;
	return open_own_program(query.drv_prog_id);
}

bool hooks_has_foreign_xdp(int index)
{
	int fd = open_own_xdp(index);

	if (fd >= 0)
		close(fd);
	return fd == -EBUSY;
}

int hooks_set_xdp(int index, const struct bpf_program *program)
{
	int old = open_own_xdp(index), fd = program ? bpf_program__fd(program) : -1, ret;
	LIBBPF_OPTS(bpf_xdp_attach_opts, swap, .old_prog_fd = old);

	if (old < 0 && !program)
		return 0;
	if (old < 0)
		return bpf_xdp_attach(index, fd, XDP_FLAGS_DRV_MODE | XDP_FLAGS_UPDATE_IF_NOEXIST,
				      NULL);
	ret = bpf_xdp_attach(index, fd, XDP_FLAGS_DRV_MODE | XDP_FLAGS_REPLACE, &swap);
	close(old);
	return ret;
}
