/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* This node's programs, maps and detours. They stay at work when the process ends. */
#ifndef DATAPATH_DATAPATH_H
#define DATAPATH_DATAPATH_H

#include <weft/maps.h>

#include "datapath/gauge.h"
#include "datapath/home.h"
#include "datapath/pages.h"
#include "datapath/routes.h"
#include "host/next_hop.h"

/* No interface whose name starts so can be a port or a link. */
#define DATAPATH_DEV_PREFIX "weft-"
/* The first pair holds the queues. Its way back has none, and only moves frames between CPUs. */
#define WAIT_DEV DATAPATH_DEV_PREFIX "wait"
#define STEER_DEV DATAPATH_DEV_PREFIX "steer"
/* The first of the second pair has no offloads. Nothing is really sent on its way back. */
#define CUT_DEV DATAPATH_DEV_PREFIX "cut"
#define COPY_DEV DATAPATH_DEV_PREFIX "copy"
/* The tap stays at work until the module's device has proved itself under this name. */
#define TRIAL_DEV DATAPATH_DEV_PREFIX "trial"

struct routed_link {
	struct next_hop_query query;
	struct next_hop hop;
	struct gauge gauge;
	bool in_doubt; /* set this to have the host check the next hop's address */
};

struct datapath {
	struct datapath_bpf *bpf;
	struct host *host;
	struct home home; /* set its wish before opening */
	struct weft_identity identity;
	struct weft_settings settings;
	uint64_t detours_version; /* of their qdiscs and filters, when these were last set */
	struct legacy *replaced; /* a datapath on other maps, which works until ours are full */
	struct mirror attachments, neighbours, ports, exits, policies, switches;
	struct mirror node_vlans, spent;
	struct routes routes;
	struct pages snapshot;
	int addresses_fd, drops_fd, flows_fd, meters_fd, past_traffic_fd;
	int sightings_fd, greetings_fd, echoes_fd, faults_fd, alarms_fd, punts_fd;
	int gates_fd, gate_news_fd;
	int learners_fd, full_ports_fd, listeners_fd, snooping_lease_fd;
	struct mirror branches;

	struct attached *attached;
	uint32_t shortcut_count;
	struct error warning; /* about the hooks; clear it once a user has been told */
	struct meter *meters;
	bool meter_taken[WEFT_MAX_NODE_METERS + 1];
	uint32_t last_meter;
	struct routed_link routed[WEFT_MAX_NODE_LINKS + 1]; /* by label */
	struct gauge_sockets gauge_sockets;
};

/*
 * Takes over the maps of an earlier weftd, if there was one. Changes nothing unless the programs
 * load. On success `err` may hold a warning.
 */
int datapath_open(struct datapath *datapath, struct host *host, uint64_t fabric, uint32_t node,
		  const char *name, struct error *err);

/* For when the maps are full: a datapath that is being replaced then gives way. */
int datapath_take_over(struct datapath *datapath, struct error *err);

/* Makes the detours again, if someone has meddled with their devices or loaded the module. */
int datapath_repair(struct datapath *datapath, struct error *err);

#endif
