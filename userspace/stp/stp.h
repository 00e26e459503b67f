/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The Rapid Spanning Tree Protocol: clause 17 of IEEE 802.1D-2004, whose numbers stand beside the
 * fields. Does no I/O and reads no clock.
 *
 * Tell it what has happened, call stp_run(), and then carry out what the ports say, in this order:
 * close those that no longer forward; then open the others, flush, and send what stp_due() gives.
 */
#ifndef STP_STP_H
#define STP_STP_H

#include <weft/netlink.h>

#include "stp/bpdu.h"

#define STP_MOST_COST 200000000

struct stp_config {
	uint64_t id; /* 17.18.2 */
	struct stp_times times; /* 17.18.4 */
	bool rapid; /* 17.13.4 */
};

struct stp_port_config {
	uint32_t cost; /* 17.13.11 */
	uint16_t id; /* 17.19.20 */
	uint8_t edge; /* enum weft_tristate: 17.13.1 and 17.13.3 */
	bool shared; /* not point to point, 6.4.3 */
};

/* 17.19.10 */
enum stp_info {
	STP_INFO_DISABLED,
	STP_INFO_AGED,
	STP_INFO_MINE,
	STP_INFO_RECEIVED,
};

/* 17.24 */
enum stp_migration {
	STP_CHECKING,
	STP_SELECTING,
	STP_SENSING,
};

/* 17.31 */
enum stp_change {
	STP_CHANGE_INACTIVE,
	STP_CHANGE_LEARNING,
	STP_CHANGE_ACTIVE,
};

/* 17.19.7 and 17.19.1 */
enum stp_flush {
	STP_FLUSH_NONE,
	STP_FLUSH_IDLE, /* addresses that have not been seen for the forward delay */
	STP_FLUSH_ALL,
};

/* All that a port knows. Plain data, with which another engine can go on. */
struct stp_memory {
	struct stp_vector vector; /* 17.19.21 */
	struct stp_times times; /* 17.19.22 */

	/* 17.17, in seconds. */
	uint16_t edge_delay_while, fd_while, hello_when, mdelay_while;
	uint16_t rb_while, rcvd_info_while, rr_while, tc_while;

	uint8_t role; /* enum weft_stp_role, 17.19.35 */
	uint8_t state; /* enum weft_stp_state, for 17.19.8, 9, 11 and 12 */
	uint8_t info; /* enum stp_info */
	uint8_t migration; /* enum stp_migration */
	uint8_t change; /* enum stp_change */
	uint8_t flush; /* enum stp_flush; for the caller to clear */
	uint8_t tx_count; /* 17.19.44 */
	uint8_t updates; /* of `vector`, in this second */
	bool agree, agreed; /* 17.19.2 and 3 */
	bool disputed; /* 17.19.6 */
	bool new_info; /* 17.19.16 */
	bool edge; /* 17.19.17 */
	bool proposed, proposing; /* 17.19.23 and 24 */
	bool re_root; /* 17.19.33 */
	bool send_rstp; /* 17.19.38 */
	bool sync, synced; /* 17.19.39 and 40 */
	bool tc_ack; /* 17.19.41 */
	bool bridged; /* it has had a BPDU since it came up */
	bool told_of_change; /* by the last of them */
};

struct stp_port {
	struct stp_port *prev, *next;
	struct stp_port_config config;
	struct stp_memory is;
	struct stp_bpdu message;
	bool has_message; /* 17.19.27 */
	uint8_t rcvd_tc; /* enum stp_flush, 17.19.30 */
	bool rcvd_tc_ack, rcvd_tcn; /* 17.19.31 and 32 */
};

/* Starts as zeroes, and then needs stp_configure(). */
struct stp {
	struct stp_config config;
	struct stp_port *ports;
	struct stp_vector root; /* 17.18.6 */
	struct stp_times root_times; /* 17.18.7 */
	struct stp_port *root_port; /* 17.18.5; NULL on the root */
	bool reselect; /* 17.19.34 */
	uint64_t changes; /* of the topology, 14.8.1.1.3 */
	uint16_t changing_while; /* until the next counts as another */
	uint64_t former_root; /* an id that its bridge has given up */
	uint16_t former_root_while;
};

/* Table 17-3, for a rate in bit/s. */
uint32_t stp_cost_of(uint64_t rate);

void stp_configure(struct stp *stp, const struct stp_config *config);
/* The port is the caller's memory, and starts disabled. */
void stp_add_port(struct stp *stp, struct stp_port *port, const struct stp_port_config *config);
void stp_remove_port(struct stp *stp, struct stp_port *port);
void stp_configure_port(struct stp *stp, struct stp_port *port,
			const struct stp_port_config *config);

void stp_disable(struct stp *stp, struct stp_port *port);
/* Its link has come up. */
void stp_enable(struct stp *stp, struct stp_port *port);
/* Has it earn its state again, on a link that has stayed up and of which `known` tells. */
void stp_restart(struct stp *stp, struct stp_port *port, const struct stp_memory *known);
/* Goes on from what another engine knew `age` seconds ago. The port is in `state` now. */
void stp_resume(struct stp *stp, struct stp_port *port, const struct stp_memory *known,
		enum weft_stp_state state, uint32_t age);

void stp_receive(struct stp *stp, struct stp_port *port, const struct stp_bpdu *bpdu);
/* Once a second. */
void stp_tick(struct stp *stp);
void stp_run(struct stp *stp);

/*
 * The BPDU that the port has to send, if any. The caller may put it off, and until it calls
 * stp_sent() the port's timers bring it no nearer to forwarding.
 */
bool stp_due(const struct stp *stp, const struct stp_port *port, struct stp_bpdu *bpdu);
void stp_sent(struct stp *stp, struct stp_port *port);

#endif
