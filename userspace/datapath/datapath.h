/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* This node's programs, maps and detours. They stay at work when the process ends. */
#ifndef DATAPATH_DATAPATH_H
#define DATAPATH_DATAPATH_H

#include <weft/maps.h>

#include "datapath/home.h"
#include "datapath/routes.h"
#include "host/next_hop.h"

/* No interface whose name starts so can be a port or a link. */
#define DATAPATH_DEV_PREFIX "weft-"

struct routed_link {
	struct next_hop_query query;
	struct next_hop hop;
	bool in_doubt; /* set this to have the host check the next hop's address */
};

struct datapath {
	struct datapath_bpf *bpf;
	struct host *host;
	struct home home; /* set its wish before opening */
	struct weft_settings settings;
	struct mirror attachments, neighbours, ports, exits, switches;
	struct routes routes;
	int addresses_fd, drops_fd, flows_fd, meters_fd, past_traffic_fd;
	int sightings_fd, greetings_fd, echoes_fd, faults_fd, alarms_fd;

	struct shortcut *shortcuts;
	struct meter *meters;
	bool meter_taken[WEFT_MAX_NODE_METERS + 1];
	uint32_t last_meter;
	struct routed_link routed[WEFT_MAX_NODE_LINKS + 1]; /* by label */
};

/* Takes over the maps of an earlier weftd, if there was one. On success `err` may hold a warning.
 */
int datapath_open(struct datapath *datapath, struct host *host, uint32_t node, struct error *err);

/* Makes the detours again, if someone has deleted one of their devices or loaded the module. */
int datapath_repair(struct datapath *datapath, struct error *err);

#endif
