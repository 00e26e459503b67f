// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Port Role Transitions (17.29). */
#include "stp/machines.h"

/* 17.20.3 */
static bool all_synced(const struct stp *stp)
{
	for_each_port(port, stp) {
		if (!port->is.synced && port != stp->root_port)
			return false;
	}
	return true;
}

/* 17.20.10 */
static bool re_rooted(const struct stp *stp)
{
	for_each_port(port, stp) {
		if (port->is.rr_while && port != stp->root_port)
			return false;
	}
	return true;
}

/* The LEARN and FORWARD states of both roles. */
static void advance(const struct stp *stp, struct stp_port *port)
{
	bool learns = port->is.state == WEFT_STP_DISCARDING;

	port->is.state = learns ? WEFT_STP_LEARNING : WEFT_STP_FORWARDING;
	port->is.fd_while = learns ? forward_delay(stp, port) : 0;
}

/* The PROPOSED and AGREED states of a root, an alternate and a backup port. */
static bool step_agreement(struct stp *stp, struct stp_memory *is)
{
	if (is->proposed && !is->agree) {
		for_each_port(port, stp)
			port->is.sync = true;
		is->proposed = false;
	} else if (is->agree ? is->proposed : all_synced(stp)) {
		is->proposed = is->sync = false;
		is->agree = is->new_info = true;
	} else {
		return false;
	}
	return true;
}

/* 17.29.2 */
static bool step_root(struct stp *stp, struct stp_port *port)
{
	struct stp_memory *is = &port->is;
	bool forwards = is->state == WEFT_STP_FORWARDING;

	is->rr_while = stp->root_times.forward_delay;
	if (!forwards && !is->re_root) {
		for_each_port(other, stp)
			other->is.re_root = true;
	} else if (forwards && is->re_root) {
		is->re_root = false;
	} else if (!forwards &&
		   (!is->fd_while || (stp->config.rapid && !is->rb_while && re_rooted(stp)))) {
		advance(stp, port);
	} else {
		return step_agreement(stp, is);
	}
	return true;
}

/* 17.29.3 */
static bool step_designated(struct stp *stp, struct stp_port *port)
{
	struct stp_memory *is = &port->is;
	bool discards = is->state == WEFT_STP_DISCARDING,
	     forwards = is->state == WEFT_STP_FORWARDING;
	bool was_root = is->re_root && is->rr_while;

	if (!discards && !is->edge && ((is->sync && !is->synced) || was_root || is->disputed)) {
		is->state = WEFT_STP_DISCARDING;
		is->disputed = false;
		is->fd_while = forward_delay(stp, port);
	} else if (!forwards && !is->agreed && !is->proposing && !is->edge) {
		is->proposing = is->new_info = true;
		/* 17.20.4, and one more, since the first tick may come at once. */
		is->edge_delay_while =
			1 + (port->config.shared ? stp->root_times.max_age : MIGRATE_TIME);
	} else if (is->synced ? is->sync : discards || is->agreed || is->edge) {
		is->rr_while = 0;
		is->synced = true;
		is->sync = false;
	} else if (is->re_root && !is->rr_while) {
		is->re_root = false;
	} else if (!forwards && (!is->fd_while || is->agreed || is->edge) && !was_root &&
		   !is->sync) {
		advance(stp, port);
		if (is->state == WEFT_STP_FORWARDING) {
			is->agreed = is->send_rstp && !port->config.shared;
			is->proposing = false;
		}
	} else {
		return false;
	}
	return true;
}

/* 17.29.1 and 4 */
static bool step_blocked(struct stp *stp, struct stp_port *port)
{
	struct stp_memory *is = &port->is;
	bool awaited = is->rr_while || !is->synced;

	is->state = WEFT_STP_DISCARDING;
	is->fd_while = forward_delay(stp, port);
	is->synced = true;
	is->sync = is->re_root = false;
	is->rr_while = 0;
	if (is->role == WEFT_ROLE_BACKUP)
		is->rb_while = 2 * stp->config.times.hello_time;
	return awaited || (is->role != WEFT_ROLE_DISABLED && step_agreement(stp, is));
}

bool stp_step_role(struct stp *stp, struct stp_port *port)
{
	if (port->is.role == WEFT_ROLE_ROOT)
		return step_root(stp, port);
	if (port->is.role == WEFT_ROLE_DESIGNATED)
		return step_designated(stp, port);
	return step_blocked(stp, port);
}
