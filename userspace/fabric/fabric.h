/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The fabric as the store holds it. Pure data.
 *
 * Nodes, links and switches are counted and shared between copies of a fabric, so a copy is cheap,
 * and two copies differ exactly where their pointers do. Change an object only through a pointer
 * from fabric_edit_*(). Different copies may be used by different threads.
 */
#ifndef FABRIC_FABRIC_H
#define FABRIC_FABRIC_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <weft/limits.h>
#include <weft/netlink.h>

#include "api/settings.h"
#include "base/ip.h"

/* A link goes by its node's id and its label there. 0 is no link. */
#define LINK_ID(node, label) ((uint32_t)(node) << 16 | (label))
#define LINK_NODE(id) ((id) >> 16)
#define LINK_LABEL(id) ((id)&0xffff)

/* For sorting and searching by a number. */
#define ORDER(a, b) (((a) > (b)) - ((a) < (b)))

struct node {
	atomic_uint refs;
	uint32_t id;
	char name[WEFT_NAME_SIZE];
	char control[256];
	uint32_t rules;
	enum weft_resequencer resequencer;
	bool drain; /* it is to carry no transit traffic */
};

/* One end of a link, and the direction that leaves it. */
struct link {
	atomic_uint refs;
	uint32_t id;
	char dev[WEFT_DEV_SIZE];
	uint64_t rate;
	enum weft_hook hook; /* as asked for */
	struct ip_address remote, local; /* `peer` and `local`; a direct link has neither */

	/* What its node has observed. */
	uint32_t peer; /* the other end */
	uint32_t mtu;
	uint32_t delay_us; /* half the round trip; 0 if unknown or too short to matter */
	uint8_t mac[6];
	bool carrier;
	bool silent; /* its probes find it dead, although it has carrier */
	bool xdp; /* XDP is attached */
	bool veth;
};

struct port {
	uint32_t number;
	uint32_t node;
	char dev[WEFT_DEV_SIZE]; /* may be empty in a plan */
	uint64_t in, out;
	enum weft_hook hook;
	struct port_settings settings;
};

struct static_address {
	uint16_t vlan; /* 0 unless the switch filters */
	uint8_t mac[ETH_ALEN];
	uint32_t port;
};

struct path {
	uint32_t from, to; /* nodes */
	uint32_t share;
	uint32_t hops;
	uint32_t links[WEFT_MAX_HOPS];
	uint32_t failed; /* of a standby: one end of the link whose failure it is for */
};

struct reservation {
	uint32_t link;
	uint64_t rate; /* in the tenant's bits; above 0 */
	uint64_t extra; /* the part of it that is beyond the switch's claim */
};

struct vswitch {
	atomic_uint refs;
	uint32_t vni;
	char name[WEFT_NAME_SIZE];
	char tenant[WEFT_NAME_SIZE];
	enum weft_mode mode;
	uint32_t ageing;
	bool protect; /* as asked for */
	struct switch_settings settings;
	struct port *ports; /* by number */
	size_t port_count;
	struct static_address *statics; /* by VLAN and address */
	size_t static_count;
	struct path *paths; /* by from, to and falling share */
	size_t path_count;
	struct reservation *reservations; /* by link */
	size_t reservation_count;

	/* For each link of its paths, those of the pairs that move when it fails. */
	struct path *standbys; /* by `failed`, and then as above */
	size_t standby_count;
	/*
	 * A switch that a failure has cost its rates or its protection keeps a claim: the paths
	 * that it was admitted on, their standbys, and what they reserve. It has `claimed` only
	 * then.
	 */
	struct path *claimed;
	size_t claimed_count;
	bool degraded; /* it lacks its rates, and its extras are only lent */
	bool displaced; /* a failure or a drain has moved it, perhaps to longer paths */
};

struct fabric {
	uint64_t id; /* random; tells one fabric's hellos from another's */
	uint32_t last_vni; /* VNIs count up, so that a switch inherits nothing from an old one */
	const struct node *nodes[WEFT_MAX_NODES + 1]; /* by id, with holes */
	const struct link **links; /* by id */
	size_t link_count;
	const struct vswitch **switches; /* by name, as strcmp() has it */
	size_t switch_count;
};

/* Empty, and with an id of 0 until its maker picks one. */
struct fabric *fabric_new(void);
struct fabric *fabric_copy(const struct fabric *fabric);
void fabric_free(struct fabric *fabric);

/* NULL if there is none. */
const struct node *fabric_find_node(const struct fabric *fabric, const char *name);
const struct link *fabric_find_link(const struct fabric *fabric, uint32_t id);
/* The first of the interface's links. */
const struct link *fabric_find_link_by_dev(const struct fabric *fabric, uint32_t node,
					   const char *dev);
const struct vswitch *fabric_find_switch(const struct fabric *fabric, const char *name);
const struct port *vswitch_find_port(const struct vswitch *sw, uint32_t number);
const struct static_address *vswitch_find_static(const struct vswitch *sw, uint16_t vlan,
						 const uint8_t *mac);

/* For messages and rows: "?" if there is no such node. */
const char *fabric_node_name(const struct fabric *fabric, uint32_t id);
/* The place in fabric->links of the first link whose id is not below this one. */
size_t fabric_link_index(const struct fabric *fabric, uint32_t id);

/* Runs `i` over the places in fabric->links of one node's links. */
#define for_each_link_of(i, fabric, node)                            \
	for (size_t i = fabric_link_index(fabric, LINK_ID(node, 0)); \
	     (i) < (fabric)->link_count && LINK_NODE((fabric)->links[i]->id) == (node); (i)++)

/* The object, now this fabric's own to change. A new one has only its key and default settings. */
struct node *fabric_edit_node(struct fabric *fabric, uint32_t id);
struct link *fabric_edit_link(struct fabric *fabric, uint32_t id);
struct vswitch *fabric_edit_switch(struct fabric *fabric, const char *name);
struct port *vswitch_edit_port(struct vswitch *sw, uint32_t number);
struct static_address *vswitch_edit_static(struct vswitch *sw, uint16_t vlan, const uint8_t *mac);

/* A switch outside any fabric, to try a change on. */
struct vswitch *vswitch_copy(const struct vswitch *original);
void vswitch_free(const struct vswitch *sw);
/* Takes over such a copy, in place of the switch of its name. */
void fabric_replace_switch(struct fabric *fabric, const struct vswitch *sw);

/* Takes over what a node has observed, if that link is still there. Says if anything changed. */
bool fabric_observe(struct fabric *draft, const struct link *seen);
/*
 * Moves switches off dead links and drained nodes, and back when they can return. `before` must
 * have been healed, and tells what there is to look at.
 */
void fabric_heal(const struct fabric *before, struct fabric *draft);

/* These check nothing, and do nothing if there is no such object. */
void fabric_remove_node(struct fabric *fabric, uint32_t id);
void fabric_remove_link(struct fabric *fabric, uint32_t id);
void fabric_remove_switch(struct fabric *fabric, const char *name);
void vswitch_remove_port(struct vswitch *sw, uint32_t number);
void vswitch_remove_static(struct vswitch *sw, uint16_t vlan, const uint8_t *mac);

#endif
