// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "datapath/reconcile.h"

#include <errno.h>

#include "base/util.h"
#include "datapath/attach.h"
#include "datapath/links.h"
#include "datapath/meters.h"
#include "datapath/policy.h"
#include "fabric/derive.h"

/* An interface may refuse our programs for a cause that passes without an event. */
#define HOOK_RETRY_NS NS_PER_SEC

struct pass {
	struct datapath *datapath;
	const struct fabric *fabric;
	struct reconcile_outcome *outcome;
	uint32_t node;
	uint64_t now;
	bool change_routes, may_linger, out_of_room, hooks_differ;
	struct error hook_trouble;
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
		meter->lingers_until = pass->now + ROUTES_LINGER_NS;
	return pass->may_linger && is_before(pass, meter->lingers_until);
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

		veth |= link->veth && !link->remote.family;
		hardware |= !link->veth || link->remote.family;
		xdp_on_veth |= link->veth && (link->xdp || link->hook == WEFT_HOOK_XDP);
	}
	if (xdp_on_veth || (veth && hardware))
		return WEFT_PORT_NO_OFFLOAD;
	return hardware ? WEFT_PORT_HARDWARE_LINKS : 0;
}

static struct switch_traits traits_of(const struct pass *pass, const struct vswitch *sw)
{
	struct switch_traits traits = {
		.mtu = routes_mtu(&pass->datapath->routes, sw).mtu,
		.port_flags = offload_flags(pass->fabric, sw),
	};

	for (size_t i = 0; i < sw->path_count; i++)
		traits.resequenced |=
			sw->paths[i].to == pass->node && sw->paths[i].share < WEFT_SHARE_WHOLE;
	return traits;
}

/* A port whose interface is missing keeps its meters, and so its counters. */
static bool want_port(struct pass *pass, const struct vswitch *sw, const struct port *port,
		      const struct switch_traits *traits, uint16_t next_port)
{
	const struct weft_key out = { sw->vni, WEFT_KIND_PORT_OUT, port->number };
	const struct interface *interface = host_find(pass->datapath->host, port->dev);
	struct datapath *datapath = pass->datapath;
	const struct weft_attachment *attachment = NULL;
	uint32_t dev_mtu = interface ? interface->mtu : ETH_DATA_LEN;
	uint32_t mtu = mtu_of_port(traits->mtu, dev_mtu);
	const struct meter_load load_in = { port->in, mtu, false };
	const struct meter_load load_out = { port->out, mtu, traits->resequenced };
	struct weft_exit exit = { .mtu = MIN(dev_mtu, WEFT_MAX_PORT_MTU), .next_port = next_port };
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
		if (mtu_is_narrow(traits->mtu, dev_mtu))
			entry.flags |= WEFT_PORT_NARROW;
		exit.ifindex = interface->carrier ? interface->index : 0;
		exit.flags = attach_exit_flags(datapath, interface, attachment);
	}
	ret = policy_want(datapath, sw, port, &entry, &exit);
	ret = ret ?: mirror_set(&datapath->exits, &out, &exit);
	if (!ret && attachment)
		ret = mirror_set(&datapath->ports, &interface->index, &entry);
	return succeeded(pass, sw, ret);
}

/* Returns the first node of a flood. */
static uint16_t want_routes(struct pass *pass, const struct vswitch *sw)
{
	struct routes_pass routes = { .may_change = pass->change_routes };
	uint16_t first_node;

	succeeded(pass, sw, routes_want(&pass->datapath->routes, sw, &routes, &first_node));
	pass->outcome->routes_held_back |= routes.held_back;
	is_before(pass, routes.again_at);
	return first_node;
}

static void want_switch(struct pass *pass, const struct vswitch *sw)
{
	struct weft_switch first = { .snoops = sw->settings.snooping };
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
	succeeded(pass, sw, policy_want_nodes(pass->datapath, sw));
	succeeded(pass, sw, mirror_set(&pass->datapath->switches, &sw->vni, &first));
}

static void run_pass(struct pass *pass)
{
	struct datapath *datapath = pass->datapath;
	const struct fabric *fabric = pass->fabric;

	*pass->outcome = (struct reconcile_outcome){};
	pass->out_of_room =
		links_want(datapath, fabric, pass->link_exits, &pass->outcome->trouble) == -ENOSPC;
	for (size_t i = 0; i < fabric->switch_count; i++)
		want_switch(pass, fabric->switches[i]);
	keep_lingering_exits(pass);

	/* From the way in to the way out, so that no frame finds half of it. */
	mirror_sweep(&datapath->neighbours, NULL, NULL);
	mirror_sweep(&datapath->ports, NULL, NULL);
	mirror_sweep(&datapath->switches, NULL, NULL);
	routes_sweep(&datapath->routes);
	mirror_sweep(&datapath->exits, NULL, NULL);
	policy_sweep(datapath);
	meters_sweep(datapath);
	pass->hooks_differ = attach_commit(datapath, &pass->hook_trouble);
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
	routes_set_fabric(&datapath->routes, fabric);
	run_pass(pass);
	/* Near a limit, the new has room only once the old has gone, and then what lingers. */
	for (int again = 0; again < 2 && pass->out_of_room; again++) {
		pass->may_linger = pass->out_of_room = false;
		run_pass(pass);
	}
	if (pass->hooks_differ)
		run_pass(pass);
	if (pass->hook_trouble.text[0])
		is_before(pass, clock_ns() + HOOK_RETRY_NS);
	if (!outcome->trouble.text[0])
		outcome->trouble =
			pass->hook_trouble.text[0] ? pass->hook_trouble : datapath->warning;
	free(pass->vnis);
	free(pass);
}
