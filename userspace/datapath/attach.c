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

/* An interface that has its TC program on tcx too, which takes 8 % off a round trip. */
struct shortcut {
	int index, fd;
	UT_hash_handle hh;
};

static void close_shortcut(struct datapath *datapath, int index)
{
	struct shortcut *shortcut;

	HASH_FIND_INT(datapath->shortcuts, &index, shortcut);
	if (!shortcut)
		return;
	HASH_DEL(datapath->shortcuts, shortcut);
	close(shortcut->fd);
	free(shortcut);
}

static void open_shortcut(struct datapath *datapath, int index, const struct bpf_program *program)
{
	struct shortcut *shortcut;
	int fd;

	close_shortcut(datapath, index);
	fd = HASH_COUNT(datapath->shortcuts) < MOST_SHORTCUTS ? hooks_open_tcx(index, program) : -1;
	if (fd < 0)
		return;
	shortcut = xmemdup(&(struct shortcut){ .index = index, .fd = fd }, sizeof(*shortcut));
	HASH_ADD_INT(datapath->shortcuts, index, shortcut);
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
	const struct bpf_program *tc = link ? bpf->progs.weft_link_tc : bpf->progs.weft_port_tc;
	int ret = hooks_set_tc(interface->index, false, tc, &attachment->made_clsact);

	if (ret)
		return error_system(err, -ret, "cannot attach to interface \"%s\"",
				    interface->name);
	open_shortcut(datapath, interface->index, tc);
	attachment->xdp = false;
	if (wants_xdp(datapath->host, interface, attachment->label, hook)) {
		ret = hooks_set_xdp(interface->index,
				    link ? bpf->progs.weft_link_xdp : bpf->progs.weft_port_xdp);
		attachment->xdp = !ret;
		if (ret && hook == WEFT_HOOK_XDP)
			error_system(err, -ret, "interface \"%s\" uses TC, as it refused XDP",
				     interface->name);
	}
	if (!attachment->xdp)
		hooks_set_xdp(interface->index, NULL);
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
		bpf_map_update_elem(bpf_map__fd(datapath->bpf->maps.interfaces), &interface->index,
				    &interface->index, BPF_ANY);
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
	const struct weft_attachment *attachment = value;
	struct datapath *datapath = context;
	int index = *(const int *)key;

	bpf_map_delete_elem(bpf_map__fd(datapath->bpf->maps.interfaces), &index);
	close_shortcut(datapath, index);
	hooks_set_xdp(index, NULL);
	/* Without our filter, the index may be a stranger's by now. */
	if (hooks_remove_tc(datapath->host, index, attachment->made_clsact) &&
	    attachment->made_promiscuous)
		host_set_flag(datapath->host, index, IFF_PROMISC, false);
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

uint16_t attach_exit_flags(const struct datapath *datapath, const struct interface *interface,
			   const struct weft_attachment *attachment)
{
	uint16_t flags = interface->veth ? 0 : WEFT_EXIT_HARDWARE;

	if (attachment->xdp && interface->mtu <= MOST_XDP_MTU &&
	    (!interface->veth || host_peer_has_xdp(datapath->host, interface)))
		flags |= WEFT_EXIT_XDP;
	return flags;
}
