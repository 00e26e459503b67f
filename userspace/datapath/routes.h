/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The routes from this node. The reconcile sets them from the fabric, and the thread that watches
 * the links takes them off dead paths at once. Only routes_set_faults() is for that thread.
 */
#ifndef DATAPATH_ROUTES_H
#define DATAPATH_ROUTES_H

#include <pthread.h>

#include <weft/maps.h>

#include "datapath/mirror.h"
#include "fabric/failover.h"
#include "fabric/mtu.h"

/* Longer than any frame can be on its way and still be waited for. */
#define ROUTES_LINGER_NS (5 * WEFT_MAX_HOLD_NS / 2)

struct routes {
	pthread_mutex_t lock;
	struct mirror mirror; /* only the reconcile adds and removes entries */
	int flows_fd;
	uint32_t node;
	struct fabric *fabric; /* of the last reconcile */
	struct failover *failover;
	struct faults faults;
};

struct routes_pass {
	bool may_change; /* if not, only routes with a dead path do */
	bool held_back;
	uint64_t again_at; /* when a route has settled, or 0 */
};

void routes_open(struct routes *routes, const struct bpf_map *map, int flows_fd, uint32_t node);

/* A reconcile gives the fabric, wants the routes of each switch that is on this node, and sweeps.
 */
void routes_set_fabric(struct routes *routes, const struct fabric *fabric);
/* Sets `first_node` to where a flood starts, also if it fails for some. */
int routes_want(struct routes *routes, const struct vswitch *sw, struct routes_pass *pass,
		uint16_t *first_node);
void routes_sweep(struct routes *routes);

/* What the switch carries from this node, also on any routes that a failure has it use now. */
struct mtu_limit routes_mtu(struct routes *routes, const struct vswitch *sw);

/* Works out some standby paths. Returns whether there are more to do. */
bool routes_prepare(struct routes *routes);

/*
 * Replaces what is known of one node's dead links, and returns whether that was news. A reconcile
 * must then follow, which returns routes to links that work again.
 */
bool routes_set_faults(struct routes *routes, uint32_t node, const struct weft_labels *dead);
void routes_get_faults(struct routes *routes, uint32_t node, struct weft_labels *dead);

/* False if there is none. */
bool routes_get(struct routes *routes, const struct weft_key *key, struct weft_route *route);

#endif
