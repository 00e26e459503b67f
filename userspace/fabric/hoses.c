// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "fabric/hoses.h"

#include <stdlib.h>

#include "base/util.h"

/* A hose starts with its node, so that a node's id will do for a key. */
static int order_by_node(const void *a, const void *b)
{
	return ORDER(*(const uint32_t *)a, *(const uint32_t *)b);
}

struct hoses hoses_of(const struct port *ports, size_t count)
{
	struct admission_hose *of = xcalloc(count, sizeof(*of));
	size_t nodes = 0;

	for (size_t i = 0; i < count; i++)
		of[i] = (struct admission_hose){ ports[i].node, ports[i].in, ports[i].out };
	qsort(of, count, sizeof(*of), order_by_node);
	for (size_t i = 0; i < count; i++) {
		if (nodes && of[nodes - 1].node == of[i].node) {
			of[nodes - 1].in += of[i].in;
			of[nodes - 1].out += of[i].out;
		} else {
			of[nodes++] = of[i];
		}
	}
	return (struct hoses){ of, nodes };
}

const struct admission_hose *hoses_find(const struct hoses *hoses, uint32_t node)
{
	return bsearch(&node, hoses->of, hoses->count, sizeof(*hoses->of), order_by_node);
}

bool hoses_within(const struct hoses *hoses, const struct hoses *bound)
{
	for (size_t i = 0; i < hoses->count; i++) {
		const struct admission_hose *hose = &hoses->of[i];
		const struct admission_hose *most = hoses_find(bound, hose->node);

		if (!most || hose->in > most->in || hose->out > most->out)
			return false;
	}
	return true;
}
