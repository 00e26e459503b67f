/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A switch's ports, summed by node. */
#ifndef FABRIC_HOSES_H
#define FABRIC_HOSES_H

#include "admission/admission.h"
#include "fabric/fabric.h"

/* In the order of the nodes. */
struct hoses {
	struct admission_hose *of;
	size_t count;
};

/* The caller frees `of`. */
struct hoses hoses_of(const struct port *ports, size_t count);
/* NULL if the node has no port. */
const struct admission_hose *hoses_find(const struct hoses *hoses, uint32_t node);
/* No node of `hoses` has more than it has in `bound`. */
bool hoses_within(const struct hoses *hoses, const struct hoses *bound);

#endif
