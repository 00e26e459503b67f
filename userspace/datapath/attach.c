// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "datapath/attach.h"

#include <bpf/bpf.h>
#include <linux/if.h>
#include <unistd.h>

#include "base/util.h"
#include "datapath.skel.h"
#include "datapath/hooks.h"
#include "host/devices.h"

/* Each takes the kernel milliseconds to make and to end, also when this process does. */
#define MOST_SHORTCUTS 64
/* A longer frame is in several pieces, which few drivers can send from XDP. */
#define MOST_XDP_MTU 3498

/* What this process knows of an entry of `attachments`. */
struct attached {
	int index;
	uint64_t version; /* of the interface, when it was last asked for */
	enum weft_hook hook;
	uint32_t mtu; /* when its hooks were last set */
	bool wants_xdp;
	bool due; /* its hooks have to be looked at */
	bool failed;
	int shortcut; /* its TC program on tcx too, which takes 8 % off a round trip; or -1 */
	UT_hash_handle hh;
};

static struct attached *find(const struct datapath *datapath, int index)
{
	struct attached *attached;

	HASH_FIND_INT(datapath->attached, &index, attached);
	return attached;
}

static void close_shortcut(struct datapath *datapath, struct attached *attached)
{
	if (attached->shortcut < 0)
		return;
	close(attached->shortcut);
	attached->shortcut = -1;
	datapath->shortcut_count--;
}

static void open_shortcut(struct datapath *datapath, struct attached *attached,
			  const struct bpf_program *program)
{
	if (attached->shortcut >= 0 || datapath->shortcut_count >= MOST_SHORTCUTS)
		return;
	attached->shortcut = hooks_open_tcx(attached->index, program);
	datapath->shortcut_count += attached->shortcut >= 0;
}

bool attach_xdp_suits_port(struct host *host, const struct interface *interface)
{
	return !interface->virtual && !device_strips_vlan(host, interface->name);
}

/* On a virtual link, XDP costs TCP its offloads. With jumbo frames it would leave all sending to
 * TC. */
static bool wants_xdp(struct host *host, const struct interface *interface, uint16_t label,
		      enum weft_hook hook)
{
	if (hook == WEFT_HOOK_TC || (hook == WEFT_HOOK_AUTO && interface->mtu > MOST_XDP_MTU))
		return false;
	if (!label)
		return attach_xdp_suits_port(host, interface);
	return hook == WEFT_HOOK_XDP || !interface->virtual;
}

static int interfaces_fd(const struct datapath *datapath)
{
	return bpf_map__fd(datapath->bpf->maps.interfaces);
}

/* Unless so, what is recorded under the index was true of an interface that has gone. */
static bool is_same_interface(const struct datapath *datapath, int index)
{
	return !bpf_map_lookup_elem(interfaces_fd(datapath), &index, &(uint32_t){ 0 });
}

const struct weft_attachment *attach_interface(struct datapath *datapath,
					       const struct interface *interface, uint16_t label,
					       enum weft_hook hook, struct error *err)
{
	const struct weft_attachment *old = mirror_get(&datapath->attachments, &interface->index);
	struct weft_attachment attachment = old ? *old : (struct weft_attachment){};
	struct attached *attached = find(datapath, interface->index);
	int ret;

	if (!attached) {
		attached = xmemdup(&(struct attached){ .index = interface->index, .shortcut = -1 },
				   sizeof(*attached));
		HASH_ADD_INT(datapath->attached, index, attached);
	}
	if (attached->version != interface->version || attached->hook != hook ||
	    attachment.label != label) {
		bool same = is_same_interface(datapath, interface->index);

		if (!same || attachment.label != label)
			close_shortcut(datapath, attached);
		if (!same)
			attachment = (struct weft_attachment){};
		attached->version = interface->version;
		attached->hook = hook;
		attached->wants_xdp = wants_xdp(datapath->host, interface, label, hook);
		attached->due = true;
		attachment.label = label;
		attachment.xdp &= attached->wants_xdp;
	}
	ret = mirror_set(&datapath->attachments, &interface->index, &attachment);
	if (ret)
		error_system(err, -ret, "cannot record interface \"%s\"", interface->name);
	return ret ? NULL : attach_find(datapath, interface);
}

static void warn_of_filters(const struct interface *interface, bool link,
			    const struct hooks_outcome *outcome, struct error *err)
{
	if (link && outcome->others_ahead)
		error_set(
			err, WEFT_DONE,
			"interface \"%s\" has someone else's ingress filter at priority 1; unless that lets Weft's frames go on to later filters, give it a higher number",
			interface->name);
	else if (!link && outcome->others_behind)
		error_set(
			err, WEFT_DONE,
			"interface \"%s\" has someone else's ingress filter, which sees a port's frames only at a priority below %u",
			interface->name, HOOKS_FILTER_PRIORITY);
}

/* A link takes only Weft's frames, so it can go ahead of the filters that it finds. */
static int set_tc(struct datapath *datapath, const struct interface *interface,
		  struct attached *attached, struct weft_attachment *attachment)
{
	const struct datapath_bpf *bpf = datapath->bpf;
	bool link = attachment->label, had_filter_ahead = attachment->found_filter_ahead;
	const struct bpf_program *program =
		link ? bpf->progs.weft_link_tc : bpf->progs.weft_port_tc;
	struct hooks_outcome outcome;
	int ret = hooks_set_tc(datapath->host, interface->index,
			       link ? HOOKS_INGRESS_FIRST : HOOKS_INGRESS, program, &outcome);

	attachment->made_clsact |= outcome.made_clsact;
	if (ret)
		return ret;
	attachment->found_filter_ahead =
		link && outcome.others_ahead && (outcome.made_filter || had_filter_ahead);
	/* tcx would pass by a filter that is meant to come first. */
	if (outcome.others_ahead)
		close_shortcut(datapath, attached);
	if (attachment->found_filter_ahead && !hooks_set_tcx(interface->index, program))
		return 0;
	if (had_filter_ahead)
		hooks_set_tcx(interface->index, NULL);
	if (!outcome.others_ahead)
		open_shortcut(datapath, attached, program);
	if (outcome.made_filter)
		warn_of_filters(interface, link, &outcome, &datapath->warning);
	return 0;
}

static bool set_xdp(struct datapath *datapath, const struct interface *interface,
		    const struct attached *attached, bool link)
{
	const struct datapath_bpf *bpf = datapath->bpf;

	/* Some drivers check only as it is attached, and would later drop long frames unseen. */
	if (!interface->virtual && attached->mtu &&
	    interface->mtu > MAX(attached->mtu, MOST_XDP_MTU))
		hooks_set_xdp(datapath->host, interface->index, NULL);
	if (attached->wants_xdp) {
		int ret = hooks_set_xdp(datapath->host, interface->index,
					link ? bpf->progs.weft_link_xdp : bpf->progs.weft_port_xdp);

		if (!ret)
			return true;
		if (attached->hook == WEFT_HOOK_XDP)
			error_set(&datapath->warning, WEFT_DONE,
				  "interface \"%s\" uses TC, as it refused XDP: %s",
				  interface->name, strerror(-ret));
	}
	hooks_set_xdp(datapath->host, interface->index, NULL);
	return false;
}

/* A real NIC would drop frames for the addresses behind other ports. */
static void set_promiscuity(struct datapath *datapath, const struct interface *interface,
			    struct weft_attachment *attachment)
{
	bool port = !attachment->label;

	if (port ? interface->promiscuous : !attachment->made_promiscuous)
		return;
	/* Recorded first, in case this process is killed. */
	attachment->made_promiscuous = true;
	mirror_set(&datapath->attachments, &interface->index, attachment);
	host_set_flag(datapath->host, interface->index, IFF_PROMISC, port);
	attachment->made_promiscuous = port;
}

/*
 * With IPv6, the node would solicit the tenant's routers and report its groups. A filter on the way
 * out would stop that too, but at a cost to every frame.
 */
static void set_silence(struct datapath *datapath, int index, struct weft_attachment *attachment)
{
	bool port = !attachment->label;

	if (port ? !device_has_ipv6(datapath->host, index) ||
			    device_was_given_ipv6_address(datapath->host, index) :
		   !attachment->disabled_ipv6)
		return;
	attachment->disabled_ipv6 = true;
	mirror_set(&datapath->attachments, &index, attachment);
	attachment->disabled_ipv6 = device_set_ipv6(datapath->host, index, !port) && port;
}

/* The news that a stranger has taken the index may not have been read yet. */
static int open_exit(struct datapath *datapath, const struct interface *interface)
{
	if (device_index(datapath->host, interface->name) != interface->index)
		return -ENODEV;
	if (is_same_interface(datapath, interface->index))
		return 0;
	return bpf_map_update_elem(interfaces_fd(datapath), &interface->index, &interface->index,
				   BPF_ANY);
}

/* TC is attached under either hook: it is XDP's twin. Returns whether the outcome is news. */
static bool set_hooks(struct datapath *datapath, const struct interface *interface,
		      struct attached *attached, struct weft_attachment attachment,
		      struct error *err)
{
	bool had_failed = attached->failed, had_xdp = attachment.xdp;
	int ret;

	ret = open_exit(datapath, interface);
	ret = ret ?: set_tc(datapath, interface, attached, &attachment);
	if (!ret) {
		set_promiscuity(datapath, interface, &attachment);
		set_silence(datapath, interface->index, &attachment);
		attachment.xdp = set_xdp(datapath, interface, attached, attachment.label);
		attached->mtu = interface->mtu;
	} else if (ret != -ENODEV) {
		error_system(err, -ret, "cannot attach to interface \"%s\"", interface->name);
	}
	mirror_set(&datapath->attachments, &interface->index, &attachment);
	attached->due = attached->failed = ret;
	return attached->failed != had_failed || attachment.xdp != had_xdp;
}

static void detach(const void *key, const void *attachment, void *context)
{
	struct datapath *datapath = context;
	int index = *(const int *)key;
	struct attached *attached = find(datapath, index);

	if (attached)
		close_shortcut(datapath, attached);
	hooks_release(datapath->host, index,
		      is_same_interface(datapath, index) ? attachment : NULL);
	bpf_map_delete_elem(interfaces_fd(datapath), &index);
}

bool attach_commit(struct datapath *datapath, struct error *err)
{
	struct attached *attached, *next;
	struct error ignored;
	bool news = false;

	datapath_take_over(datapath, err->text[0] ? &ignored : err);
	for (attached = datapath->attached; attached; attached = attached->hh.next) {
		const struct mirror_entry *entry =
			mirror_find(&datapath->attachments, &attached->index);

		if (attached->due && entry && entry->wanted)
			news |= set_hooks(datapath,
					  host_find_index(datapath->host, attached->index),
					  attached, *(const struct weft_attachment *)entry->value,
					  err->text[0] ? &ignored : err);
	}
	mirror_sweep(&datapath->attachments, detach, datapath);
	HASH_ITER(hh, datapath->attached, attached, next) {
		if (mirror_find(&datapath->attachments, &attached->index))
			continue;
		/* NOLINTNEXTLINE(clang-analyzer-*): it cannot follow what uthash keeps true. */
		HASH_DEL(datapath->attached, attached);
		free(attached);
	}
	return news;
}

const struct weft_attachment *attach_find(const struct datapath *datapath,
					  const struct interface *interface)
{
	const struct attached *attached = interface ? find(datapath, interface->index) : NULL;

	if (!attached || attached->failed)
		return NULL;
	return mirror_get(&datapath->attachments, &interface->index);
}

uint16_t attach_exit_flags(const struct datapath *datapath, const struct interface *interface,
			   const struct weft_attachment *attachment)
{
	uint16_t flags = interface->veth ? 0 : WEFT_EXIT_HARDWARE;

	if (attachment->xdp && interface->mtu <= MOST_XDP_MTU &&
	    (!interface->veth || host_peer_has_xdp(datapath->host, interface)))
		flags |= WEFT_EXIT_XDP;
	return flags;
}
