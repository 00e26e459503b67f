// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "datapath/attach.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <linux/if.h>
#include <linux/if_link.h>
#include <unistd.h>

#include "datapath.skel.h"
#include "datapath/counters.h"
#include "host/devices.h"
#include "host/qdiscs.h"

/* Ahead of filters that were given no priority, and with room for some before it. */
#define FILTER_PRIORITY 119
#define FILTER_HANDLE 0x77656674 /* "weft" */
#define PROGRAM_PREFIX "weft_"

static struct bpf_tc_hook hook_of(int index, enum bpf_tc_attach_point point)
{
	return (struct bpf_tc_hook){ .sz = sizeof(struct bpf_tc_hook),
				     .ifindex = index,
				     .attach_point = point };
}

int attach_tc(int index, bool egress, const struct bpf_program *program, __u8 *made_clsact)
{
	LIBBPF_OPTS(bpf_tc_opts, filter, .handle = FILTER_HANDLE, .priority = FILTER_PRIORITY,
		    .prog_fd = bpf_program__fd(program), .flags = BPF_TC_F_REPLACE);
	struct bpf_tc_hook hook = hook_of(index, egress ? BPF_TC_EGRESS : BPF_TC_INGRESS);
	int ret = bpf_tc_hook_create(&hook);

	if (ret && ret != -EEXIST)
		return ret;
	if (!ret && made_clsact)
		*made_clsact = true;
	return bpf_tc_attach(&hook, &filter);
}

uint32_t attach_find_tc(int index)
{
	LIBBPF_OPTS(bpf_tc_opts, filter, .handle = FILTER_HANDLE, .priority = FILTER_PRIORITY);
	struct bpf_tc_hook hook = hook_of(index, BPF_TC_INGRESS);

	return bpf_tc_query(&hook, &filter) ? 0 : filter.prog_id;
}

/* A descriptor of our XDP program there; -ENOENT if there is none, or -EBUSY for another's. */
static int open_own_xdp(int index)
{
	LIBBPF_OPTS(bpf_xdp_query_opts, query);
	struct bpf_prog_info info = {};
	uint32_t size = sizeof(info);
	int fd;

	if (bpf_xdp_query(index, 0, &query) || query.attach_mode == XDP_ATTACHED_NONE)
		return -ENOENT;
	fd = bpf_prog_get_fd_by_id(query.drv_prog_id);
	if (fd < 0)
		return -EBUSY;
	if (!bpf_obj_get_info_by_fd(fd, &info, &size) &&
	    !strncmp(info.name, PROGRAM_PREFIX, strlen(PROGRAM_PREFIX)))
		return fd;
	close(fd);
	return -EBUSY;
}

bool attach_has_foreign_xdp(int index)
{
	int fd = open_own_xdp(index);

	if (fd >= 0)
		close(fd);
	return fd == -EBUSY;
}

/* With no program, takes ours off. */
static int set_xdp(int index, const struct bpf_program *program)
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

bool attach_xdp_suits_port(struct host *host, const struct interface *interface)
{
	return !interface->virtual && !device_strips_vlan(host, interface->name);
}

/* On a virtual link, XDP costs TCP its offloads. */
static bool wants_xdp(struct host *host, const struct interface *interface, uint16_t label,
		      enum weft_hook hook)
{
	if (hook == WEFT_HOOK_TC)
		return false;
	if (!label)
		return attach_xdp_suits_port(host, interface);
	return hook == WEFT_HOOK_XDP || !interface->virtual;
}

/* TC is attached under either hook: it is XDP's twin. */
static int set_programs(struct datapath *datapath, const struct interface *interface,
			enum weft_hook hook, struct weft_attachment *attachment, struct error *err)
{
	const struct datapath_bpf *bpf = datapath->bpf;
	bool link = attachment->label;
	int ret = attach_tc(interface->index, false,
			    link ? bpf->progs.weft_link_tc : bpf->progs.weft_port_tc,
			    &attachment->made_clsact);

	if (ret)
		return error_system(err, -ret, "cannot attach to interface \"%s\"",
				    interface->name);
	attachment->xdp = false;
	if (wants_xdp(datapath->host, interface, attachment->label, hook)) {
		ret = set_xdp(interface->index,
			      link ? bpf->progs.weft_link_xdp : bpf->progs.weft_port_xdp);
		attachment->xdp = !ret;
		if (ret && hook == WEFT_HOOK_XDP)
			error_system(err, -ret, "interface \"%s\" uses TC, as it refused XDP",
				     interface->name);
	}
	if (!attachment->xdp)
		set_xdp(interface->index, NULL);
	return 0;
}

const struct weft_attachment *attach_interface(struct datapath *datapath,
					       const struct interface *interface, uint16_t label,
					       enum weft_hook hook, struct error *err)
{
	struct mirror_entry *entry = mirror_find(&datapath->attachments, &interface->index);
	uint64_t memo = interface->serial << 2 | hook;
	struct weft_attachment attachment = {};
	int ret;

	if (entry)
		memcpy(&attachment, entry->value, sizeof(attachment));
	if (!entry || entry->memo != memo || attachment.label != label) {
		attachment.label = label;
		if (set_programs(datapath, interface, hook, &attachment, err))
			return NULL;
		/* A real NIC would drop frames for the addresses behind other ports. */
		if (!label && !interface->promiscuous)
			attachment.made_promiscuous =
				!host_set_flag(datapath->host, interface->index, IFF_PROMISC, true);
	}
	ret = mirror_set(&datapath->attachments, &interface->index, &attachment);
	entry = mirror_find(&datapath->attachments, &interface->index);
	if (ret || !entry) {
		error_system(err, -ret, "cannot record interface \"%s\"", interface->name);
		return NULL;
	}
	entry->memo = memo;
	return (const void *)entry->value;
}

static void detach(const void *key, const void *value, void *context)
{
	LIBBPF_OPTS(bpf_tc_opts, filter, .handle = FILTER_HANDLE, .priority = FILTER_PRIORITY);
	const struct weft_attachment *attachment = value;
	struct datapath *datapath = context;
	int index = *(const int *)key;
	struct bpf_tc_hook hook = hook_of(index, BPF_TC_INGRESS);

	set_xdp(index, NULL);
	/* Without our filter, the index may be a stranger's by now. */
	if (bpf_tc_detach(&hook, &filter))
		return;
	if (attachment->made_promiscuous)
		host_set_flag(datapath->host, index, IFF_PROMISC, false);
	hook.attach_point = BPF_TC_INGRESS | BPF_TC_EGRESS;
	if (attachment->made_clsact && !qdisc_has_filters(datapath->host, index))
		bpf_tc_hook_destroy(&hook);
	if (attachment->label)
		counters_reset_link(datapath, attachment->label);
}

void attach_sweep(struct datapath *datapath)
{
	mirror_sweep(&datapath->attachments, detach, datapath);
}

const struct weft_attachment *attach_find(const struct datapath *datapath,
					  const struct interface *interface)
{
	return interface ? mirror_get(&datapath->attachments, &interface->index) : NULL;
}
