// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "datapath/hooks.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <linux/if.h>
#include <linux/if_link.h>
#include <unistd.h>

#include "host/devices.h"
#include "host/qdiscs.h"

#define FILTER_HANDLE 0x77656674 /* "weft" */

#define TCX_INGRESS 46 /* the headers of Linux 6.1 have no name for it */
#define MOST_TCX_PROGRAMS 64

#define for_each_filter(filter, filters)                    \
	for (const struct filter *(filter) = (filters)->of; \
	     (filter) && (filter) < (filters)->of + (filters)->count; (filter)++)

/* All zeroes if it cannot be had. */
static struct bpf_prog_info describe(int program_fd)
{
	struct bpf_prog_info info = {};
	uint32_t size = sizeof(info);

	bpf_obj_get_info_by_fd(program_fd, &info, &size);
	return info;
}

int hooks_open_tcx(int index, const struct bpf_program *program)
{
	return bpf_link_create(bpf_program__fd(program), index, TCX_INGRESS, NULL);
}

static int open_own_tcx(int index)
{
	uint32_t ids[MOST_TCX_PROGRAMS], count = MOST_TCX_PROGRAMS;

	if (bpf_prog_query(index, TCX_INGRESS, 0, NULL, ids, &count))
		return -ENOENT;
	for (uint32_t i = 0; i < count; i++) {
		int fd = bpf_prog_get_fd_by_id(ids[i]);

		if (fd < 0)
			continue;
		if (!strcmp(describe(fd).name, "weft_link_tc"))
			return fd;
		close(fd);
	}
	return -ENOENT;
}

int hooks_set_tcx(int index, const struct bpf_program *program)
{
	int old = open_own_tcx(index), fd = program ? bpf_program__fd(program) : -1, ret = 0;
	LIBBPF_OPTS(bpf_prog_attach_opts, swap, .flags = BPF_F_REPLACE, .replace_prog_fd = old);

	if (old < 0)
		return program ? bpf_prog_attach(fd, index, TCX_INGRESS, 0) : -ENOENT;
	if (!program)
		ret = bpf_prog_detach2(old, index, TCX_INGRESS);
	else if (describe(old).id != describe(fd).id)
		ret = bpf_prog_attach_opts(fd, index, TCX_INGRESS, &swap);
	close(old);
	return ret;
}

/* One with a priority of 0 if there is none. */
static struct filter own_filter(const struct filters *filters)
{
	for_each_filter(filter, filters) {
		if (!filter->chain && filter->is_bpf && filter->handle == FILTER_HANDLE)
			return *filter;
	}
	return (struct filter){ .handle = FILTER_HANDLE };
}

static uint16_t choose_priority(const struct filters *filters, enum hooks_place place)
{
	uint16_t priority = HOOKS_FILTER_PRIORITY;

	for_each_filter(filter, filters) {
		if (place != HOOKS_INGRESS_FIRST || filter->chain || filter->priority > priority)
			continue;
		if (filter->priority > 1)
			return filter->priority - 1;
		if (filter->is_bpf)
			return 1;
		priority = 1;
		break;
	}
	for_each_filter(filter, filters)
		priority += !filter->chain && filter->priority == priority;
	return priority;
}

/* The list lacks ours if that is new, and so first in its priority. */
static void look_around(const struct filters *filters, uint16_t priority,
			struct hooks_outcome *outcome)
{
	bool passed = outcome->made_filter;

	for_each_filter(filter, filters) {
		if (filter->chain || !filter->handle)
			continue;
		if (filter->priority == priority && filter->handle == FILTER_HANDLE)
			passed = true;
		else if (filter->priority < priority || (filter->priority == priority && !passed))
			outcome->others_ahead = true;
		else
			outcome->others_behind = true;
	}
}

int hooks_set_tc(struct host *host, int index, enum hooks_place place,
		 const struct bpf_program *program, struct hooks_outcome *outcome)
{
	bool egress = place == HOOKS_EGRESS;
	struct hooks_outcome unwanted;
	struct filters filters;
	int ret = qdisc_list_filters(host, index, egress, &filters);
	struct filter own = own_filter(&filters);

	outcome = outcome ?: &unwanted;
	*outcome = (struct hooks_outcome){ .made_filter = !own.priority };
	own.priority = own.priority ?: choose_priority(&filters, place);
	if (!ret && !filters.count) {
		ret = qdisc_add_clsact(host, index);
		outcome->made_clsact = !ret;
		ret = ret == -EEXIST ? 0 : ret;
	}
	if (!ret && own.program != describe(bpf_program__fd(program)).id)
		ret = qdisc_set_filter(host, index, egress, &own, bpf_program__fd(program),
				       bpf_program__name(program));
	look_around(&filters, own.priority, outcome);
	free(filters.of);
	return ret;
}

static struct filter find_own_filter(struct host *host, int index)
{
	struct filters filters;
	struct filter own;

	qdisc_list_filters(host, index, false, &filters);
	own = own_filter(&filters);
	free(filters.of);
	return own;
}

uint32_t hooks_find_tc(struct host *host, int index)
{
	return find_own_filter(host, index).program;
}

static bool has_filters(struct host *host, int index, bool egress)
{
	struct filters filters;
	int ret = qdisc_list_filters(host, index, egress, &filters);

	free(filters.of);
	return ret || filters.count;
}

/* Gives -ENOENT if there is none, and -EBUSY if it is someone else's. */
static int open_own_xdp(struct host *host, int index)
{
	LIBBPF_OPTS(bpf_xdp_query_opts, query);
	struct bpf_prog_info info;
	int fd;

	/* libbpf lists every interface to answer, which is slow where there are thousands. */
	if (!host_has_xdp(host, index) || bpf_xdp_query(index, 0, &query))
		return -ENOENT;
	fd = bpf_prog_get_fd_by_id(query.drv_prog_id);
	if (fd < 0)
		return -EBUSY;
	info = describe(fd);
	if (!strcmp(info.name, "weft_link_xdp") || !strcmp(info.name, "weft_port_xdp"))
		return fd;
	close(fd);
	return -EBUSY;
}

bool hooks_has_foreign_xdp(struct host *host, int index)
{
	int fd = open_own_xdp(host, index);

	if (fd >= 0)
		close(fd);
	return fd == -EBUSY;
}

/* The virtio-net of Linux 6.1 lets the MTU rise too high for XDP, and then not even XDP come off.
 */
static int remove_xdp(struct host *host, int index, const struct bpf_xdp_attach_opts *swap)
{
	const struct interface *interface = host_find_index(host, index);
	const uint32_t flags = XDP_FLAGS_DRV_MODE | XDP_FLAGS_REPLACE;
	int ret = bpf_xdp_detach(index, flags, swap);

	if (ret != -EINVAL || !interface || interface->mtu <= ETH_DATA_LEN ||
	    host_set_mtu(host, index, ETH_DATA_LEN))
		return ret;
	ret = bpf_xdp_detach(index, flags, swap);
	return host_set_mtu(host, index, interface->mtu) ?: ret;
}

int hooks_set_xdp(struct host *host, int index, const struct bpf_program *program)
{
	int old = open_own_xdp(host, index), fd = program ? bpf_program__fd(program) : -1, ret = 0;
	LIBBPF_OPTS(bpf_xdp_attach_opts, swap, .old_prog_fd = old);

	if (old < 0 && !program)
		return -ENOENT;
	if (old < 0)
		return bpf_xdp_attach(index, fd, XDP_FLAGS_DRV_MODE | XDP_FLAGS_UPDATE_IF_NOEXIST,
				      NULL);
	if (!program)
		ret = remove_xdp(host, index, &swap);
	else if (describe(old).id != describe(fd).id)
		ret = bpf_xdp_attach(index, fd, XDP_FLAGS_DRV_MODE | XDP_FLAGS_REPLACE, &swap);
	close(old);
	return ret;
}

int hooks_release(struct host *host, int index, const struct weft_attachment *made)
{
	const struct filter own = find_own_filter(host, index);
	int ret = hooks_set_xdp(host, index, NULL);
	bool found = made || own.priority || ret != -ENOENT;

	if (ret == -ENOENT)
		ret = 0;
	found |= !hooks_set_tcx(index, NULL);
	/* Our filter goes last, as it leads to the record. */
	if (made && made->made_promiscuous)
		ret = host_set_flag(host, index, IFF_PROMISC, false) ?: ret;
	if (made && made->disabled_ipv6)
		device_set_ipv6(host, index, true);
	if (own.priority)
		ret = qdisc_delete_filter(host, index, false, &own) ?: ret;
	if (made && made->made_clsact && !has_filters(host, index, false) &&
	    !has_filters(host, index, true))
		qdisc_delete_clsact(host, index);
	return ret && ret != -ENODEV ? ret : found;
}
