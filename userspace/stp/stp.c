// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Events, and the small machines: timers, receiving, migration, edges and sending (17.22 to 26). */
#include <string.h>

#include "base/util.h"
#include "stp/machines.h"

#define TX_HOLD_COUNT 6 /* 17.13.12 */
#define COST_AT_ONE_BIT 20000000000000ULL

uint32_t stp_cost_of(uint64_t rate)
{
	return MAX(MIN(COST_AT_ONE_BIT / MAX(rate, 1), STP_MOST_COST), 1);
}

static void migrate(struct stp_memory *is, bool rapid)
{
	is->new_info |= is->send_rstp != rapid;
	is->send_rstp = rapid;
	is->agreed &= rapid;
	is->migration = rapid ? STP_CHECKING : STP_SELECTING;
	is->mdelay_while = MIGRATE_TIME;
}

/* 17.29.1 has the maximum age here, which would add 5 s to the 30 of a classic bridge. */
static uint16_t first_delay(const struct stp *stp)
{
	const struct stp_times *times = &stp->root_times;

	return stp->config.rapid ? MAX(times->max_age, times->forward_delay) : times->forward_delay;
}

void stp_configure(struct stp *stp, const struct stp_config *config)
{
	if (config->rapid != stp->config.rapid) {
		for_each_port(port, stp)
			migrate(&port->is, config->rapid);
	}
	stp->config = *config;
	stp_select_roles(stp);
}

void stp_add_port(struct stp *stp, struct stp_port *port, const struct stp_port_config *config)
{
	*port = (struct stp_port){ .config = *config };
	DL_APPEND(stp->ports, port);
	stp_disable(stp, port);
}

void stp_remove_port(struct stp *stp, struct stp_port *port)
{
	DL_DELETE(stp->ports, port);
	if (stp->root_port == port)
		stp->root_port = NULL;
	stp->reselect = true;
}

void stp_configure_port(struct stp *stp, struct stp_port *port,
			const struct stp_port_config *config)
{
	port->config = *config;
	stp->reselect = true;
}

void stp_disable(struct stp *stp, struct stp_port *port)
{
	bool has_learned = port->is.change != STP_CHANGE_INACTIVE;

	port->is = (struct stp_memory){ .flush = has_learned ? STP_FLUSH_ALL : port->is.flush,
					.send_rstp = stp->config.rapid };
	port->has_message = false;
	stp->reselect = true;
}

void stp_enable(struct stp *stp, struct stp_port *port)
{
	stp_disable(stp, port);
	migrate(&port->is, stp->config.rapid);
	port->is.info = STP_INFO_AGED;
	port->is.fd_while = first_delay(stp);
}

void stp_restart(struct stp *stp, struct stp_port *port, const struct stp_memory *known)
{
	bool bridged = known->bridged, classic = bridged && !known->send_rstp;

	stp_enable(stp, port);
	port->is.bridged = bridged;
	if (classic)
		migrate(&port->is, false);
}

void stp_resume(struct stp *stp, struct stp_port *port, const struct stp_memory *known,
		enum weft_stp_state state, uint32_t age)
{
	struct stp_memory *is = &port->is;

	*is = *known;
	is->rcvd_info_while = less(is->rcvd_info_while, age);
	is->send_rstp &= stp->config.rapid;
	is->new_info = true;
	is->tx_count = 0;
	/* These speak for the other ports too, whose memories may be of another moment. */
	is->agree = is->re_root = false;
	if (state < is->state) {
		is->state = state;
		is->change = MIN(is->change, STP_CHANGE_LEARNING);
	}
	port->has_message = false;
	stp->reselect = true;
}

void stp_receive(struct stp *stp, struct stp_port *port, const struct stp_bpdu *bpdu)
{
	bool rapid = stp->config.rapid && bpdu->type == WEFT_BPDU_RST;
	struct stp_memory *is = &port->is;

	if (is->info == STP_INFO_DISABLED)
		return;
	if (port->has_message)
		stp_run(stp);
	port->message = *bpdu;
	port->has_message = is->bridged = true;
	if (is->migration == STP_SENSING && rapid != is->send_rstp)
		migrate(is, rapid);
}

static void count_down(uint16_t *timer)
{
	*timer -= *timer > 0;
}

static void tick_port(const struct stp *stp, struct stp_memory *is)
{
	/* The neighbour's silence means nothing while it has not been asked. */
	if (is->role != WEFT_ROLE_DESIGNATED || !is->new_info) {
		is->fd_while =
			MIN(is->fd_while, MAX(first_delay(stp), stp->config.times.hello_time));
		count_down(&is->fd_while);
		count_down(&is->edge_delay_while);
	}
	count_down(&is->hello_when);
	count_down(&is->mdelay_while);
	count_down(&is->rb_while);
	count_down(&is->rcvd_info_while);
	count_down(&is->rr_while);
	count_down(&is->tc_while);
	/* 17.22 takes off one, which the hello of each second would use up. */
	is->tx_count = less(is->tx_count, TX_HOLD_COUNT / 2);
	is->new_info |= is->proposing && is->updates > MOST_CALM_UPDATES;
	is->updates = 0;
	if (!is->mdelay_while)
		is->migration = STP_SENSING;
	if (!is->hello_when) {
		is->hello_when = stp->config.times.hello_time;
		is->new_info |= is->role == WEFT_ROLE_DESIGNATED || is->tc_while;
	}
}

void stp_tick(struct stp *stp)
{
	count_down(&stp->changing_while);
	stp->reselect |= stp->former_root_while == 1;
	count_down(&stp->former_root_while);
	for_each_port(port, stp)
		tick_port(stp, &port->is);
}

/* 17.25, but a port that has had a BPDU is no edge until its link has been down. */
static void detect_edge(struct stp_port *port)
{
	struct stp_memory *is = &port->is;

	if (is->bridged || port->config.edge != WEFT_AUTO)
		is->edge = !is->bridged && port->config.edge == WEFT_ON;
	else
		is->edge |= is->proposing && is->send_rstp && !is->edge_delay_while;
}

void stp_run(struct stp *stp)
{
	bool moved;

	if (stp->reselect)
		stp_select_roles(stp);
	for_each_port(port, stp) {
		detect_edge(port);
		stp_update_information(stp, port);
	}
	if (stp->reselect)
		stp_select_roles(stp);
	do {
		moved = false;
		for_each_port(port, stp) {
			while (stp_step_role(stp, port))
				moved = true;
		}
	} while (moved);
	stp_follow_changes(stp);
}

/* 17.21.20 */
static uint8_t rapid_flags(const struct stp_memory *is)
{
	uint8_t role = is->role == WEFT_ROLE_ROOT ? WEFT_BPDU_ROOT : WEFT_BPDU_ALTERNATE;

	return (is->role == WEFT_ROLE_DESIGNATED ? WEFT_BPDU_DESIGNATED : role) |
	       (is->proposing ? WEFT_BPDU_PROPOSAL : 0) | (is->agree ? WEFT_BPDU_AGREEMENT : 0) |
	       (is->state >= WEFT_STP_LEARNING ? WEFT_BPDU_LEARNING : 0) |
	       (is->state == WEFT_STP_FORWARDING ? WEFT_BPDU_FORWARDING : 0);
}

bool stp_due(const struct stp *stp, const struct stp_port *port, struct stp_bpdu *bpdu)
{
	const struct stp_memory *is = &port->is;

	if (!is->new_info || is->tx_count >= TX_HOLD_COUNT || is->role == WEFT_ROLE_DISABLED)
		return false;
	if (!is->send_rstp && is->role != WEFT_ROLE_DESIGNATED) {
		*bpdu = (struct stp_bpdu){ .type = WEFT_BPDU_TCN };
		return is->tc_while;
	}
	*bpdu = (struct stp_bpdu){
		.vector = stp_designated_vector(stp, port),
		.times = stp_designated_times(stp),
		.type = is->send_rstp ? WEFT_BPDU_RST : WEFT_BPDU_CONFIG,
		.flags = is->tc_while ? WEFT_BPDU_CHANGE : 0,
	};
	if (is->send_rstp)
		bpdu->flags |= rapid_flags(is);
	else
		bpdu->flags |= WEFT_BPDU_DESIGNATED | (is->tc_ack ? WEFT_BPDU_CHANGE_ACK : 0);
	return true;
}

void stp_sent(struct stp *stp, struct stp_port *port)
{
	port->is.new_info = port->is.tc_ack = false;
	port->is.tx_count++;
	port->is.hello_when = stp->config.times.hello_time;
}
