/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Fabrics made from text and changed by batches, as weftd changes them. */
#ifndef UNIT_FABRIC_FIXTURE_H
#define UNIT_FABRIC_FIXTURE_H

#include "base/error.h"
#include "fabric/fabric.h"

/* Capacities of 90.8mbit through c1 and 22.7mbit through c2. Ids run from 1 in this order. */
#define FIXTURE_TWO_PATHS                                    \
	"node e1\nnode e2\nnode c1\nnode c2\n"               \
	"link e1 c1 rate 100mbit\nlink c1 e2 rate 100mbit\n" \
	"link e1 c2 rate 25mbit\nlink c2 e2 rate 25mbit\n"

/* A capacity of 90.8mbit. */
#define FIXTURE_ONE_LINK "node e1\nnode e2\nlink e1 e2 rate 100mbit\n"

/* A batch that adds a switch with a port on e1 and one on e2. */
#define FIXTURE_SWITCH(name, rate)                                                  \
	"switch add " name "\nport add " name "/1 node e1 dev " name "1 rate " rate \
	"\nport add " name "/2 node e2 dev " name "2 rate " rate "\n"

/* The nodes and links of a lab file, all up. */
struct fabric *fixture_fabric(const char *lab);

/* Replaces the fabric if the batch succeeds. Asserts that the old one is untouched either way. */
int fixture_try(struct fabric **fabric, const char *batch, struct error *err);
void fixture_change(struct fabric **fabric, const char *batch);
/* Asserts that the batch fails in this way. */
void fixture_refuse(struct fabric **fabric, const char *batch, enum weft_status status,
		    const char *cause);

const struct link *fixture_link(const struct fabric *fabric, const char *node, const char *dev);
/* Gives that end of a link carrier or takes it away, and heals the fabric. */
void fixture_carrier(struct fabric *fabric, const char *node, const char *dev, bool carrier);
/* Makes all of a node's links routed ones on its interface eth0. */
void fixture_share_dev(struct fabric *fabric, const char *node);
/* By all switches. */
uint64_t fixture_reserved(const struct fabric *fabric, const char *node, const char *dev);

/* Every field of a fabric, as text for the caller to free. */
char *fixture_describe(const struct fabric *fabric);

#endif
