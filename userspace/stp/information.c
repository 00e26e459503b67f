// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Port Information (17.27) and Port Role Selection (17.28). */
#include <string.h>
#include <sys/param.h>

#include "stp/machines.h"

#define LEAST_HELLO_TIME 1 /* 17.21.13 */
/* The root's word is taken for the forward delay, down to the least that Linux can be set to. */
#define LEAST_FORWARD_DELAY 2
#define FORMER_ROOT_TIME 4

static bool is_same_bridge(uint64_t a, uint64_t b)
{
	return !((a ^ b) & STP_ADDRESS_MASK);
}

static bool is_same_sender(const struct stp_vector *a, const struct stp_vector *b)
{
	return is_same_bridge(a->bridge, b->bridge) &&
	       !((a->port ^ b->port) & STP_PORT_NUMBER_MASK);
}

static bool times_differ(const struct stp_times *a, const struct stp_times *b)
{
	return memcmp(a, b, sizeof(*a)) != 0;
}

struct stp_vector stp_designated_vector(const struct stp *stp, const struct stp_port *port)
{
	return (struct stp_vector){ .root = stp->root.root,
				    .cost = stp->root.cost,
				    .bridge = stp->config.id,
				    .port = port->config.id };
}

struct stp_times stp_designated_times(const struct stp *stp)
{
	struct stp_times times = stp->root_times;

	times.hello_time = stp->config.times.hello_time;
	return times;
}

/*
 * 17.21.17. A classic root keeps the flag up for half a minute. Flushing at each of its BPDUs would
 * flood all that time, so the later ones only shorten the ageing, as they do in a classic bridge.
 */
static void set_change_flags(struct stp_port *port)
{
	bool change = port->message.flags & WEFT_BPDU_CHANGE;
	bool ack = port->message.flags & WEFT_BPDU_CHANGE_ACK;
	bool known = port->message.type == WEFT_BPDU_CONFIG && (ack || port->is.told_of_change);

	if (change)
		port->rcvd_tc = MAX(port->rcvd_tc, known ? STP_FLUSH_IDLE : STP_FLUSH_ALL);
	port->rcvd_tc_ack |= ack;
	port->is.told_of_change = change;
}

static void take_designated(struct stp *stp, struct stp_port *port)
{
	const struct stp_bpdu *message = &port->message;
	struct stp_times times = message->times;
	struct stp_memory *is = &port->is;
	int order = stp_vector_compare(&message->vector, &is->vector);

	/* INFERIOR_DESIGNATED, with 17.21.10 as IEEE 802.1Q has corrected it, and the reply of STP.
	 */
	if (order > 0 && !is_same_sender(&message->vector, &is->vector)) {
		is->new_info |= is->info == STP_INFO_MINE;
		if (message->flags & WEFT_BPDU_LEARNING) {
			is->disputed = true;
			is->agreed = false;
		}
		return;
	}
	/* 9.3.4: its own BPDU has come back. */
	if (is->info == STP_INFO_MINE && is_same_sender(&message->vector, &is->vector))
		return;
	times.hello_time = MAX(times.hello_time, LEAST_HELLO_TIME);
	times.forward_delay = MAX(times.forward_delay, LEAST_FORWARD_DELAY);
	/* SUPERIOR_DESIGNATED */
	if (order || times_differ(&times, &is->times)) {
		is->agreed = is->proposing = false;
		is->agree &= is->info == STP_INFO_RECEIVED && order <= 0;
		is->vector = message->vector;
		is->times = times;
		is->info = STP_INFO_RECEIVED;
		stp->reselect = true;
	}
	is->proposed |= !!(message->flags & WEFT_BPDU_PROPOSAL);
	set_change_flags(port);
	/* 17.21.23 */
	is->rcvd_info_while = times.message_age < times.max_age ? 3 * times.hello_time : 0;
}

/* An agreement does not say which proposal it answers, so beyond the standard few are trusted. */
static bool is_agreement(const struct stp *stp, const struct stp_port *port)
{
	const struct stp_bpdu *message = &port->message;
	const struct stp_memory *is = &port->is;

	if (!stp->config.rapid || port->config.shared || !(message->flags & WEFT_BPDU_AGREEMENT) ||
	    is->info != STP_INFO_MINE || message->vector.root != is->vector.root ||
	    is_same_bridge(message->vector.bridge, stp->config.id))
		return false;
	return is->agreed || (!is->new_info && is->updates <= MOST_CALM_UPDATES);
}

/* NOT_DESIGNATED. A neighbour that cites a better way than the port's has not heard its last word.
 */
static void take_answer(struct stp *stp, struct stp_port *port)
{
	const struct stp_bpdu *message = &port->message;
	struct stp_memory *is = &port->is;

	/* Beyond the standard: what it said as the designated port holds no more. */
	if (is->info == STP_INFO_RECEIVED && is_same_sender(&message->vector, &is->vector))
		is->rcvd_info_while = 0;
	if (stp_vector_compare(&message->vector, &is->vector) < 0) {
		if (is->info == STP_INFO_MINE && is->send_rstp) {
			is->agreed = is->synced = false;
			is->sync = is->new_info = true;
		}
		return;
	}
	is->agreed = is_agreement(stp, port);
	is->proposing &= !is->agreed;
	set_change_flags(port);
}

/*
 * Beyond the standard. When the root takes a worse priority, word of its old id would go round the
 * network's loops until it is too old, and can open them meanwhile.
 */
static void note_former_root(struct stp *stp, uint64_t sender)
{
	if (stp->former_root_while && sender == stp->former_root) {
		stp->former_root_while = 0;
		stp->reselect = true;
	} else if (stp->root_port && is_same_bridge(sender, stp->root.root) &&
		   sender > stp->root.root) {
		stp->former_root = stp->root.root;
		stp->former_root_while = FORMER_ROOT_TIME;
		stp->reselect = true;
	}
}

static bool leads_to_a_root(const struct stp *stp, const struct stp_memory *is)
{
	return is->info == STP_INFO_RECEIVED &&
	       !is_same_bridge(is->vector.bridge, stp->config.id) &&
	       !is_same_bridge(is->vector.root, stp->config.id) &&
	       !(stp->former_root_while && is->vector.root == stp->former_root);
}

void stp_update_information(struct stp *stp, struct stp_port *port)
{
	if (port->has_message) {
		port->has_message = false;
		if (port->message.type != WEFT_BPDU_TCN)
			note_former_root(stp, port->message.vector.bridge);
		if (port->message.type == WEFT_BPDU_TCN)
			port->rcvd_tcn = true;
		else if ((port->message.flags & WEFT_BPDU_ROLE) == WEFT_BPDU_DESIGNATED)
			take_designated(stp, port);
		else
			take_answer(stp, port);
	}
	if (port->is.info == STP_INFO_RECEIVED && !port->is.rcvd_info_while) {
		port->is.info = STP_INFO_AGED;
		stp->reselect = true;
	}
}

/* 17.21.25 a to c */
static void select_root(struct stp *stp)
{
	stp->root = (struct stp_vector){ .root = stp->config.id, .bridge = stp->config.id };
	stp->root_times = stp->config.times;
	stp->root_port = NULL;
	for_each_port(port, stp) {
		struct stp_vector path = port->is.vector;
		int order;

		if (!leads_to_a_root(stp, &port->is))
			continue;
		path.cost = MIN((uint64_t)path.cost + port->config.cost, UINT32_MAX);
		order = stp_vector_compare(&path, &stp->root);
		if (order > 0 ||
		    (!order && (!stp->root_port || port->config.id > stp->root_port->config.id)))
			continue;
		stp->root = path;
		stp->root_port = port;
		stp->root_times = port->is.times;
		stp->root_times.message_age++;
	}
}

/* UPDATE */
static void designate(struct stp *stp, struct stp_port *port)
{
	const struct stp_vector vector = stp_designated_vector(stp, port);
	const struct stp_times times = stp_designated_times(stp);
	struct stp_memory *is = &port->is;
	int order = stp_vector_compare(&vector, &is->vector);

	if (is->info == STP_INFO_MINE && !order && !times_differ(&times, &is->times))
		return;
	/*
	 * Beyond the standard. The neighbour has not agreed to a link that turns round, and a worse
	 * way to the root may be this port's own word come back. So it discards until the neighbour
	 * has.
	 */
	is->sync |= (is->info != STP_INFO_MINE || order > 0) && is->bridged && is->send_rstp;
	is->proposing = is->proposed = is->agree = false;
	is->agreed &= is->info == STP_INFO_MINE && order <= 0;
	is->synced &= is->agreed;
	is->vector = vector;
	is->times = times;
	is->info = STP_INFO_MINE;
	is->updates += is->updates <= MOST_CALM_UPDATES;
	is->new_info = true;
}

/* 17.21.25 f to l */
static enum weft_stp_role role_for(const struct stp *stp, const struct stp_port *port)
{
	const struct stp_vector own = stp_designated_vector(stp, port);

	if (port->is.info == STP_INFO_DISABLED)
		return WEFT_ROLE_DISABLED;
	if (port == stp->root_port)
		return WEFT_ROLE_ROOT;
	if (port->is.info != STP_INFO_RECEIVED || stp_vector_compare(&own, &port->is.vector) < 0)
		return WEFT_ROLE_DESIGNATED;
	return is_same_bridge(port->is.vector.bridge, stp->config.id) ? WEFT_ROLE_BACKUP :
									WEFT_ROLE_ALTERNATE;
}

void stp_select_roles(struct stp *stp)
{
	stp->reselect = false;
	select_root(stp);
	for_each_port(port, stp) {
		port->is.role = role_for(stp, port);
		if (port->is.role == WEFT_ROLE_DESIGNATED)
			designate(stp, port);
	}
}
