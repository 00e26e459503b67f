// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Topology Change (17.31). */
#include <sys/param.h>

#include "stp/machines.h"

/* 17.21.7 */
static void announce(const struct stp *stp, struct stp_memory *is)
{
	if (is->tc_while)
		return;
	is->tc_while = is->send_rstp ? stp->config.times.hello_time + 1 :
				       stp->root_times.max_age + stp->root_times.forward_delay;
	is->new_info = true;
}

/* 17.21.18, and PROPAGATING. News that comes in several BPDUs counts as one change. */
static void propagate(struct stp *stp, const struct stp_port *from, enum stp_flush flush)
{
	if (flush == STP_FLUSH_ALL) {
		stp->changes += !stp->changing_while;
		stp->changing_while = stp->changing_while ?: stp->config.times.hello_time + 1;
	}
	for_each_port(port, stp) {
		if (port == from || port->is.change != STP_CHANGE_ACTIVE)
			continue;
		announce(stp, &port->is);
		port->is.flush = MAX(port->is.flush, flush);
	}
}

static void retire(struct stp_port *port)
{
	struct stp_memory *is = &port->is;

	if (is->change != STP_CHANGE_INACTIVE && !is_in_tree(port)) {
		is->change = STP_CHANGE_INACTIVE;
		is->flush = STP_FLUSH_ALL;
		is->tc_while = 0;
		is->tc_ack = false;
	} else if (is->change == STP_CHANGE_INACTIVE ? is->state != WEFT_STP_DISCARDING :
						       is->edge) {
		is->change = STP_CHANGE_LEARNING;
	}
}

static void follow(struct stp *stp, struct stp_port *port)
{
	struct stp_memory *is = &port->is;

	/* DETECTED */
	if (is->change == STP_CHANGE_LEARNING && is->state == WEFT_STP_FORWARDING && !is->edge) {
		is->change = STP_CHANGE_ACTIVE;
		stp->changing_while = 0;
		announce(stp, is);
		propagate(stp, port, STP_FLUSH_ALL);
		port->rcvd_tc_ack = false;
	}
	if (is->change != STP_CHANGE_ACTIVE)
		return;
	/* ACKNOWLEDGED, NOTIFIED_TCN and NOTIFIED_TC */
	if (port->rcvd_tc_ack)
		is->tc_while = 0;
	if (port->rcvd_tcn && is->role == WEFT_ROLE_DESIGNATED) {
		announce(stp, is);
		is->tc_ack = is->new_info = true;
		propagate(stp, port, STP_FLUSH_ALL);
	}
	if (port->rcvd_tc)
		propagate(stp, port, port->rcvd_tc);
}

void stp_follow_changes(struct stp *stp)
{
	for_each_port(port, stp)
		retire(port);
	for_each_port(port, stp) {
		follow(stp, port);
		port->rcvd_tc = STP_FLUSH_NONE;
		port->rcvd_tcn = port->rcvd_tc_ack = false;
	}
}
