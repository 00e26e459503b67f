// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "fabric/spanning.h"

#include "base/util.h"

#define GROUP_BIT (1ULL << 40)
#define LOCAL_BIT (2ULL << 40)

_Static_assert(WEFT_MAX_SWITCH_PORTS < STP_PORT_NUMBER_MASK, "every port can have an id");

struct stp_config spanning_config(const struct fabric *fabric, const struct vswitch *sw)
{
	const struct switch_settings *settings = &sw->settings;
	uint64_t address = ((fabric->id ^ sw->vni) & STP_ADDRESS_MASK & ~GROUP_BIT) | LOCAL_BIT;

	return (struct stp_config){
		.id = (uint64_t)settings->priority << STP_ADDRESS_BITS | address,
		.times = { 0, settings->max_age, settings->hello_time, settings->forward_delay },
		.rapid = settings->stp == WEFT_STP_RAPID,
	};
}

uint32_t spanning_cost(const struct port *port)
{
	return port->settings.cost ?: stp_cost_of(MIN(port->in, port->out));
}

/* An id has twelve bits for the number. A higher one comes later, and takes the next that is free.
 */
struct stp_port_config *spanning_port_configs(const struct vswitch *sw)
{
	struct stp_port_config *configs = xcalloc(sw->port_count, sizeof(*configs));
	uint8_t taken[howmany(STP_PORT_NUMBER_MASK + 1, NBBY)] = { 1 };

	for (size_t i = 0; i < sw->port_count; i++) {
		const struct port *port = &sw->ports[i];
		uint16_t number = port->number & STP_PORT_NUMBER_MASK;

		while (isset(taken, number))
			number = (number + 1) & STP_PORT_NUMBER_MASK;
		setbit(taken, number);
		configs[i] = (struct stp_port_config){
			.cost = spanning_cost(port),
			.id = port->settings.priority << NBBY | number,
			.edge = port->settings.edge,
			.shared = port->settings.shared,
		};
	}
	return configs;
}
