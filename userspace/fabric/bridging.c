// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "fabric/bridging.h"

#include <string.h>

#include "api/attribute.h"
#include "base/mac.h"
#include "base/util.h"

static void take_settings(void *settings, const struct settings_group *group,
			  const struct command *command)
{
	for_each_setting(type, group) {
		if (command_has(command, type))
			memcpy(setting_in(settings, type),
			       (const char *)command + attributes[type].offset,
			       attributes[type].size);
	}
}

/* IEEE 802.1D-2004 17.14. */
static int check_timers(const struct switch_settings *settings, struct error *err)
{
	if (settings->max_age > 2 * (settings->forward_delay - 1))
		return error_set(
			err, WEFT_BAD_INPUT,
			"max-age %u is too long for forward-delay %u; give max-age %u or less",
			settings->max_age, settings->forward_delay,
			2 * (settings->forward_delay - 1));
	if (settings->max_age < 2 * (settings->hello_time + 1))
		return error_set(
			err, WEFT_BAD_INPUT,
			"max-age %u is too short for hello-time %u; give max-age %u or more",
			settings->max_age, settings->hello_time, 2 * (settings->hello_time + 1));
	return 0;
}

int bridging_set_switch(struct vswitch *sw, const struct command *command, struct error *err)
{
	uint32_t was_filtering = sw->settings.vlan_filtering;

	take_settings(&sw->settings, &settings_of_switch, command);
	if (sw->static_count && sw->settings.vlan_filtering != was_filtering)
		return error_set(
			err, WEFT_FAILED,
			"vlan-filtering cannot change while switch %s has static addresses; delete them first",
			sw->name);
	return check_timers(&sw->settings, err);
}

static bool is_member(const struct port *port, uint32_t vlan)
{
	return vlan == port->settings.vlan || isset(port->settings.trunk.bits, vlan);
}

static int check_mirror(const struct vswitch *sw, const struct port *port, uint32_t to,
			struct error *err)
{
	if (to == port->number)
		return error_set(err, WEFT_BAD_INPUT, "port %s/%u cannot be mirrored to itself",
				 sw->name, to);
	if (to && !vswitch_find_port(sw, to))
		return error_set(err, WEFT_FAILED, "no such port \"%s/%u\" to mirror to", sw->name,
				 to);
	return 0;
}

int bridging_set_port(struct vswitch *sw, const struct command *command, struct error *err)
{
	struct port *port = vswitch_edit_port(sw, command->port);

	take_settings(&port->settings, &settings_of_port, command);
	for (size_t i = 0; i < sw->static_count; i++) {
		const struct static_address *address = &sw->statics[i];

		if (address->port == port->number && address->vlan &&
		    !is_member(port, address->vlan))
			return error_set(
				err, WEFT_FAILED,
				"port %s/%u cannot leave VLAN %u, where it has the static address %s; delete that first",
				sw->name, port->number, address->vlan,
				mac_format(address->mac).text);
	}
	return check_mirror(sw, port, port->settings.mirror_in, err) ?:
		       check_mirror(sw, port, port->settings.mirror_out, err);
}

/* It is the port's untagged one, unless the command says. */
static int find_vlan(const struct vswitch *sw, const struct command *command, uint32_t *vlan,
		     struct error *err)
{
	const struct port *port = vswitch_find_port(sw, command->port);

	*vlan = command->vlan;
	if (!sw->settings.vlan_filtering)
		return *vlan ? error_set(err, WEFT_FAILED,
					 "\"vlan\" needs vlan-filtering on switch %s", sw->name) :
			       0;
	if (!*vlan && port)
		*vlan = port->settings.vlan;
	if (!*vlan)
		return error_set(err, WEFT_BAD_INPUT, "switch %s filters VLANs; give \"vlan N\"",
				 sw->name);
	if (port && !is_member(port, *vlan))
		return error_set(err, WEFT_FAILED, "port %s/%u is not in VLAN %u", sw->name,
				 port->number, *vlan);
	return 0;
}

int bridging_add_static(struct vswitch *sw, const struct command *command, struct error *err)
{
	const struct static_address *known;
	uint32_t vlan;
	int ret = find_vlan(sw, command, &vlan, err);

	if (ret)
		return ret;
	known = vswitch_find_static(sw, vlan, command->mac);
	if (known)
		return error_set(err, WEFT_FAILED,
				 "static address %s already exists, on port %s/%u",
				 mac_format(command->mac).text, sw->name, known->port);
	if (sw->static_count >= WEFT_MAX_STATIC_ADDRESSES)
		return error_set(err, WEFT_FAILED,
				 "switch %s is at its limit of %u static addresses", sw->name,
				 WEFT_MAX_STATIC_ADDRESSES);
	vswitch_edit_static(sw, vlan, command->mac)->port = command->port;
	return 0;
}

int bridging_del_static(struct vswitch *sw, const struct command *command, struct error *err)
{
	const struct static_address *known;
	uint32_t vlan;
	int ret = find_vlan(sw, command, &vlan, err);

	if (ret)
		return ret;
	known = vswitch_find_static(sw, vlan, command->mac);
	if (!known || (command->port && command->port != known->port))
		return error_set(err, WEFT_FAILED,
				 "no such static address %s; \"fdb flush\" removes learned ones",
				 mac_format(command->mac).text);
	vswitch_remove_static(sw, vlan, command->mac);
	return 0;
}

void bridging_forget_port(struct vswitch *sw, uint32_t number)
{
	size_t kept = 0;

	for (size_t i = 0; i < sw->port_count; i++) {
		struct port_settings *settings = &sw->ports[i].settings;

		if (settings->mirror_in == number)
			settings->mirror_in = 0;
		if (settings->mirror_out == number)
			settings->mirror_out = 0;
	}
	for (size_t i = 0; i < sw->static_count; i++) {
		if (sw->statics[i].port != number)
			sw->statics[kept++] = sw->statics[i];
	}
	sw->static_count = kept;
}

void bridging_warn(const struct vswitch *sw, const struct command *command, struct error *warning)
{
	if (!sw->settings.vlan_filtering &&
	    (command_has(command, WEFT_A_PORT_VLAN) || command_has(command, WEFT_A_TRUNK)))
		error_set(
			warning, WEFT_DONE,
			"the VLANs of port %s/%u have no effect until \"switch set %s vlan-filtering on\"",
			sw->name, command->port, sw->name);
	else if (!sw->settings.stp && command->port_settings.bpdu_guard)
		error_set(warning, WEFT_DONE,
			  "bpdu-guard on port %s/%u has no effect until \"switch set %s stp rstp\"",
			  sw->name, command->port, sw->name);
}
