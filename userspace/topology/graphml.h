/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* GraphML, as the Internet Topology Zoo writes it. Nothing outside the file is ever read. */
#ifndef TOPOLOGY_GRAPHML_H
#define TOPOLOGY_GRAPHML_H

#include "topology/topology.h"

#define GRAPHML_MAX_SIZE (64U << 20)

/*
 * A link with no speed gets default_rate, and is an error if that is 0. After a failure there is
 * nothing to free.
 */
int graphml_parse(const char *data, size_t size, uint64_t default_rate, struct topology *topology,
		  struct error *err);

#endif
