/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Lab files: nodes, links and hosts, and then a batch. */
#ifndef TOPOLOGY_LABFILE_H
#define TOPOLOGY_LABFILE_H

#include "topology/topology.h"

#define LABFILE_MAX_HOSTS 65536
#define LABFILE_MAX_DELAY_SECONDS 10

/* A `port add` may lack its dev, as in a plan. After a failure there is nothing to free. */
int labfile_parse(const char *data, size_t size, struct topology *topology, struct error *err);

#endif
