/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The state machines. A state that the standard leaves at once is a statement here. Roles are
 * selected and taken up in one step, so `selected` and `updtInfo` need no fields.
 */
#ifndef STP_MACHINES_H
#define STP_MACHINES_H

#include <sys/param.h>
#include <utlist.h>

#include "stp/stp.h"

#define MIGRATE_TIME 3 /* 17.13.9 */
#define MOST_CALM_UPDATES 2 /* of a port's vector, in a second */

#define for_each_port(port, stp) \
	for (struct stp_port * (port) = (stp)->ports; (port); (port) = (port)->next)

/* 17.20.5, but long enough for a neighbour that may send only one BPDU a second to object. */
static inline uint16_t forward_delay(const struct stp *stp, const struct stp_port *port)
{
	return port->is.send_rstp ? MAX(stp->config.times.hello_time, 2) :
				    stp->root_times.forward_delay;
}

static inline bool is_in_tree(const struct stp_port *port)
{
	return port->is.role == WEFT_ROLE_ROOT || port->is.role == WEFT_ROLE_DESIGNATED;
}

/* 17.19.4 and 5 */
struct stp_vector stp_designated_vector(const struct stp *stp, const struct stp_port *port);
struct stp_times stp_designated_times(const struct stp *stp);

/* 17.27: takes the port's message, and ages what it has received. */
void stp_update_information(struct stp *stp, struct stp_port *port);
/* 17.28 */
void stp_select_roles(struct stp *stp);
/* 17.29. Makes one transition, or returns false. */
bool stp_step_role(struct stp *stp, struct stp_port *port);
/* 17.31, for all ports. */
void stp_follow_changes(struct stp *stp);

#endif
