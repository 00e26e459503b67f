/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * What a fabric's switches have taken: bandwidth, meters, flows, interfaces and VNIs. It is counted
 * once and then kept up to date, so that a command costs the same however long its batch is.
 */
#ifndef FABRIC_LEDGER_H
#define FABRIC_LEDGER_H

#include "base/error.h"
#include "fabric/fabric.h"

enum ledger_side {
	LEDGER_RELEASE = -1,
	LEDGER_TAKE = 1,
};

struct ledger_node {
	uint32_t ports;
	uint32_t reservations;
	uint32_t flows;
	uint64_t *reserved; /* by label; NULL until there is some */
};

/* The port that has an interface. */
struct ledger_owner {
	char sw[WEFT_NAME_SIZE];
	uint32_t port;
};

struct ledger {
	struct ledger_node nodes[WEFT_MAX_NODES + 1];
	struct ledger_dev *devs;
	uint8_t *vnis; /* a bit for each */
};

struct ledger *ledger_new(const struct fabric *fabric);
void ledger_free(struct ledger *ledger);

void ledger_post_port(struct ledger *ledger, const struct vswitch *sw, const struct port *port,
		      enum ledger_side side);
/* Its paths and reservations. */
void ledger_post_routing(struct ledger *ledger, const struct vswitch *sw, enum ledger_side side);
/* Its VNI, its ports and its routing. */
void ledger_post_switch(struct ledger *ledger, const struct vswitch *sw, enum ledger_side side);

/* Loans do not count: they are free for any switch that is admitted. */
uint64_t ledger_reserved(const struct ledger *ledger, uint32_t link);
/* For each of fabric->links. The caller frees it. */
uint64_t *ledger_all_reserved(const struct ledger *ledger, const struct fabric *fabric);
/* NULL if no port has it. */
const struct ledger_owner *ledger_find_dev(const struct ledger *ledger, uint32_t node,
					   const char *dev);
/* The first free one after `last`, going round. */
uint32_t ledger_next_vni(const struct ledger *ledger, uint32_t last);

/* Fails if a node is over its meters or its flows. */
int ledger_check_node(const struct ledger *ledger, const struct fabric *fabric, uint32_t id,
		      struct error *err);
/* The same for each node of a switch that has been posted. */
int ledger_check_limits(const struct ledger *ledger, const struct fabric *fabric,
			const struct vswitch *sw, struct error *err);

#endif
