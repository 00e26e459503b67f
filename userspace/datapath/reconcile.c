// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "datapath/reconcile.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <sys/random.h>

#include "base/util.h"
#include "datapath/attach.h"
#include "datapath/meters.h"
#include "datapath/route.h"
#include "fabric/derive.h"

/* Longer than any frame can be on its way and still be waited for. */
#define LINGER_NS (5 * WEFT_MAX_HOLD_NS / 2)
/* A longer frame is in several pieces, which few drivers can send from XDP. */
#define MOST_XDP_MTU 3498

struct pass {
	struct datapath *datapath;
	const struct fabric *fabric;
	struct reconcile_outcome *outcome;
	uint32_t node;
	uint64_t now;
	bool change_routes, may_linger, out_of_room;
	struct weft_exit link_exits[WEFT_MAX_NODE_LINKS + 1]; /* by label; all but the rate */
	uint8_t *vnis; /* a bit for each switch that exists */
};

/* What a switch's paths mean for all its ports on this node. */
struct switch_traits {
	uint32_t mtu, port_flags;
	bool resequenced;
};

/* Where to report; only the first report is kept. */
static struct error *trouble(struct pass *pass)
{
	static struct error ignored;

	return pass->outcome->trouble.text[0] ? &ignored : &pass->outcome->trouble;
}

static bool succeeded(struct pass *pass, const struct vswitch *sw, int ret)
{
	if (ret) {
		pass->out_of_room |= ret == -ENOSPC || ret == -E2BIG;
		error_system(trouble(pass), -ret, "cannot program switch %s", sw->name);
	}
	return !ret;
}

static bool is_before(struct pass *pass, uint64_t deadline)
{
	uint64_t *again_at = &pass->outcome->again_at;

	if (pass->now >= deadline)
		return false;
	*again_at = *again_at ? MIN(*again_at, deadline) : deadline;
	return true;
}

/* Asked of a link's meter that has more than it needs. Its time runs once the routes have changed.
 */
static bool lingers(struct pass *pass, struct meter *meter)
{
	if (!meter->lingers_until || !pass->change_routes)
		meter->lingers_until = pass->now + LINGER_NS;
	return pass->may_linger && is_before(pass, meter->lingers_until);
}

static uint16_t exit_flags(struct pass *pass, const struct interface *interface,
			   const struct weft_attachment *attachment)
{
	uint16_t flags = interface->veth ? 0 : WEFT_EXIT_HARDWARE;

	if (attachment->xdp && interface->mtu <= MOST_XDP_MTU &&
	    (!interface->veth || host_peer_has_xdp(pass->datapath->host, interface)))
		flags |= WEFT_EXIT_XDP;
	return flags;
}

static void want_link(struct pass *pass, const struct link *link)
{
	const struct interface *interface = host_find(pass->datapath->host, link->dev);
	struct weft_exit *exit = &pass->link_exits[LINK_LABEL(link->id)];
	const struct link *peer = link_peer(pass->fabric, link);
	const struct weft_attachment *attachment;

	if (!interface || !interface->ethernet)
		return;
	attachment = attach_interface(pass->datapath, interface, LINK_LABEL(link->id), link->hook,
				      trouble(pass));
	if (!attachment || !peer || !interface->carrier)
		return;
	exit->ifindex = interface->index;
	exit->flags = exit_flags(pass, interface, attachment);
	memcpy(exit->macs, peer->mac, ETH_ALEN);
	memcpy(exit->macs + ETH_ALEN, interface->mac, ETH_ALEN);
}

static void want_reservation(struct pass *pass, const struct vswitch *sw,
			     const struct reservation *reservation)
{
	const struct weft_key key = { sw->vni, WEFT_KIND_LINK, LINK_LABEL(reservation->link) };
	const struct link *link = fabric_find_link(pass->fabric, reservation->link);
	uint64_t rate = MAX(link_wire_rate(pass->fabric, link, reservation->rate), 1);
	struct meter *meter = meters_find(pass->datapath, &key);
	struct weft_exit exit = pass->link_exits[key.id];
	uint32_t mtu = MAX(link->mtu, WEFT_MIN_LINK_MTU);
	int ret;

	if (meter && rate < meter->rate && lingers(pass, meter))
		rate = meter->rate;
	else if (meter)
		meter->lingers_until = 0;
	ret = meters_want(pass->datapath, &key, (struct meter_load){ .rate = rate, .mtu = mtu },
			  &exit.rate);
	succeeded(pass, sw, ret ?: mirror_set(&pass->datapath->exits, &key, &exit));
}

static void keep_lingering_exits(struct pass *pass)
{
	for (struct meter *meter = pass->datapath->meters; meter; meter = meter->hh.next) {
		const struct weft_key *key = &meter->key;
		const struct weft_exit *old;
		struct weft_exit exit;

		if (meter->wanted || key->kind != WEFT_KIND_LINK || !isset(pass->vnis, key->vni))
			continue;
		old = mirror_get(&pass->datapath->exits, key);
		exit = pass->link_exits[key->id];
		if (!old || !exit.ifindex || !lingers(pass, meter))
			continue;
		exit.rate = old->rate;
		meter->wanted = !mirror_set(&pass->datapath->exits, key, &exit);
	}
}

/* What the switch's links can do with work that a sender has left to offloads. */
static uint32_t offload_flags(const struct fabric *fabric, const struct vswitch *sw)
{
	bool veth = false, hardware = false, xdp_on_veth = false;

	for (size_t i = 0; i < sw->reservation_count; i++) {
		const struct link *link = fabric_find_link(fabric, sw->reservations[i].link);

		veth |= link->veth;
		hardware |= !link->veth;
		xdp_on_veth |= link->veth && (link->xdp || link->hook == WEFT_HOOK_XDP);
	}
	if (xdp_on_veth || (veth && hardware))
		return WEFT_PORT_NO_OFFLOAD;
	return hardware ? WEFT_PORT_HARDWARE_LINKS : 0;
}

static struct switch_traits traits_of(const struct pass *pass, const struct vswitch *sw)
{
	struct switch_traits traits = {
		.mtu = vswitch_mtu(pass->fabric, sw),
		.port_flags = offload_flags(pass->fabric, sw),
	};

	for (size_t i = 0; i < sw->path_count; i++)
		traits.resequenced |=
			sw->paths[i].to == pass->node && sw->paths[i].share < WEFT_SHARE_WHOLE;
	return traits;
}

uint32_t reconcile_port_mtu(uint32_t switch_mtu, const struct interface *interface)
{
	return MIN(MIN(switch_mtu, WEFT_MAX_PORT_MTU), interface ? interface->mtu : ETH_DATA_LEN);
}

/* A port whose interface is missing keeps its meters, and so its counters. */
static bool want_port(struct pass *pass, const struct vswitch *sw, const struct port *port,
		      const struct switch_traits *traits, uint16_t next_port)
{
	const struct weft_key out = { sw->vni, WEFT_KIND_PORT_OUT, port->number };
	const struct interface *interface = host_find(pass->datapath->host, port->dev);
	struct datapath *datapath = pass->datapath;
	const struct weft_attachment *attachment = NULL;
	uint32_t mtu = reconcile_port_mtu(traits->mtu, interface);
	const struct meter_load load_in = { port->in, mtu, false };
	const struct meter_load load_out = { port->out, mtu, traits->resequenced };
	struct weft_exit exit = { .mtu = mtu, .next_port = next_port };
	struct weft_port entry = {
		.key = { sw->vni, WEFT_KIND_PORT_IN, port->number },
		.mtu = mtu,
		.longest_burst = meters_longest_burst(port->in),
		.flags = traits->port_flags,
	};
	int ret;

	ret = meters_want(datapath, &entry.key, load_in, &entry.rate);
	ret = ret ?: meters_want(datapath, &out, load_out, &exit.rate);
	if (!succeeded(pass, sw, ret))
		return false;
	if (interface && interface->ethernet)
		attachment = attach_interface(datapath, interface, 0, port->hook, trouble(pass));
	if (attachment) {
		exit.ifindex = interface->carrier ? interface->index : 0;
		exit.flags = exit_flags(pass, interface, attachment);
	}
	ret = mirror_set(&datapath->exits, &out, &exit);
	if (!ret && attachment)
		ret = mirror_set(&datapath->ports, &interface->index, &entry);
	return succeeded(pass, sw, ret);
}

/* Random runs keep the resequencer, and the other node, from taking it for an earlier flow. */
static int create_flow(struct datapath *datapath, const struct weft_key *key)
{
	struct weft_flow flow = { .seq = WEFT_FIRST_SEQ };
	uint16_t runs[2];

	if (getrandom(runs, sizeof(runs), GRND_INSECURE) < 0)
		return -errno;
	flow.receiver.run = runs[0];
	flow.run = runs[1] ?: 1;
	return bpf_map_update_elem(datapath->flows_fd, key, &flow, BPF_ANY);
}

static void delete_flow(const void *key, const void *route, void *datapath)
{
	bpf_map_delete_elem(((struct datapath *)datapath)->flows_fd, key);
}

/* Returns whether frames can be sent on it. */
static bool want_route(struct pass *pass, const struct vswitch *sw, uint16_t node,
		       struct weft_route *route)
{
	static const struct weft_route none;
	const struct weft_key key = { sw->vni, WEFT_KIND_NODE, node };
	struct mirror_entry *entry = mirror_find(&pass->datapath->routes, &key);
	const struct weft_route *old = entry ? (const void *)entry->value : &none;
	bool differs = memcmp(old->paths, route->paths, sizeof(route->paths)) != 0;
	uint64_t ordered_until = entry ? entry->memo : 0;
	int ret;

	route->epoch = old->epoch;
	if (differs && !pass->change_routes) {
		pass->outcome->routes_held_back = true;
		route->path_count = old->path_count;
		route->fastest = old->fastest;
		memcpy(route->paths, old->paths, sizeof(route->paths));
	} else if (differs) {
		route->epoch++;
		ordered_until = old->path_count ? pass->now + LINGER_NS : 0;
	}
	if (is_before(pass, ordered_until) || route->path_count > 1)
		route->flags = WEFT_TAG_ORDERED;
	ret = entry ? 0 : create_flow(pass->datapath, &key);
	if (!succeeded(pass, sw, ret ?: mirror_set(&pass->datapath->routes, &key, route)))
		return false;
	mirror_find(&pass->datapath->routes, &key)->memo = ordered_until;
	return route->path_count;
}

/* Returns the first node of a flood. The list is made from its end, so it is never broken. */
static uint16_t want_routes(struct pass *pass, const struct vswitch *sw)
{
	uint16_t budget = route_budget(pass->fabric, sw, pass->node), first_node = 0, last_seen = 0;
	struct weft_route route;

	for (size_t i = sw->path_count; i--;) {
		const struct path *path = &sw->paths[i];

		if (path->from != pass->node || path->to == last_seen)
			continue;
		last_seen = path->to;
		route_build(&route, pass->fabric, sw, path->from, path->to);
		route.budget = budget;
		route.next_node = first_node;
		if (want_route(pass, sw, path->to, &route))
			first_node = path->to;
	}
	return first_node;
}

static void want_switch(struct pass *pass, const struct vswitch *sw)
{
	struct weft_switch first = {};
	struct switch_traits traits = {};
	bool local = false;

	setbit(pass->vnis, sw->vni);
	for (size_t i = 0; i < sw->reservation_count; i++) {
		if (LINK_NODE(sw->reservations[i].link) == pass->node)
			want_reservation(pass, sw, &sw->reservations[i]);
	}
	for (size_t i = sw->port_count; i--;) {
		const struct port *port = &sw->ports[i];

		if (port->node != pass->node)
			continue;
		if (!local)
			traits = traits_of(pass, sw);
		local = true;
		if (want_port(pass, sw, port, &traits, first.first_port))
			first.first_port = port->number;
	}
	if (!local)
		return;
	first.first_node = want_routes(pass, sw);
	succeeded(pass, sw, mirror_set(&pass->datapath->switches, &sw->vni, &first));
}

static void run_pass(struct pass *pass)
{
	struct datapath *datapath = pass->datapath;
	const struct fabric *fabric = pass->fabric;

	*pass->outcome = (struct reconcile_outcome){};
	for_each_link_of(i, fabric, pass->node)
		want_link(pass, fabric->links[i]);
	for (size_t i = 0; i < fabric->switch_count; i++)
		want_switch(pass, fabric->switches[i]);
	keep_lingering_exits(pass);

	/* From the way in to the way out, so that no frame finds half of it. */
	mirror_sweep(&datapath->ports, NULL, NULL);
	mirror_sweep(&datapath->switches, NULL, NULL);
	mirror_sweep(&datapath->routes, delete_flow, datapath);
	mirror_sweep(&datapath->exits, NULL, NULL);
	meters_sweep(datapath);
	attach_sweep(datapath);
}

void reconcile(struct datapath *datapath, const struct fabric *fabric, bool change_routes,
	       struct reconcile_outcome *outcome)
{
	struct pass *pass = xcalloc(1, sizeof(*pass));

	pass->datapath = datapath;
	pass->fabric = fabric;
	pass->outcome = outcome;
	pass->node = datapath->settings.node;
	pass->now = clock_ns();
	pass->change_routes = change_routes;
	pass->may_linger = true;
	pass->vnis = xcalloc(howmany(WEFT_MAX_VNI + 1, NBBY), 1);
	run_pass(pass);
	/* Near a limit, the new has room only once the old has gone, and then what lingers. */
	for (int again = 0; again < 2 && pass->out_of_room; again++) {
		pass->may_linger = pass->out_of_room = false;
		run_pass(pass);
	}
	free(pass->vnis);
	free(pass);
}
