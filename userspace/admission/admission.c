// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "admission/admission.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "admission/current.h"
#include "admission/program.h"
#include "admission/shortest.h"
#include "admission/worst.h"
#include "base/util.h"

static int optimise(const struct network *net, struct layout *layout,
		    struct admission_result *result)
{
	struct peak peak = worst_loads(net, layout, result->reserved);
	struct best best = { *layout, peak.use, 0, peak.link };
	struct program *program = program_new(net, &best);

	if (!program)
		return -ELIBACC;
	program_lower_use(program);
	if (best.use <= 1)
		program_lower_total(program, 1);
	program_free(program);
	*layout = best.layout;
	if (worst_loads(net, layout, result->reserved).fits)
		return 0;
	result->scale = (1 - 1e-5) / best.use;
	result->bottleneck = best.bottleneck;
	return -ENOSPC;
}

static int route(const struct network *net, const struct admission_request *request,
		 struct layout *layout, struct admission_result *result)
{
	int ret = shortest_layout(net, layout, result);
	struct layout kept;

	if (ret)
		return ret;
	if (current_layout(net, request, layout, &kept)) {
		if (worst_loads(net, &kept, result->reserved).fits) {
			free(layout->paths);
			*layout = kept;
			return 0;
		}
		free(kept.paths);
	}
	if (worst_loads(net, layout, result->reserved).fits ||
	    (shortest_negotiate(net, layout) && worst_loads(net, layout, result->reserved).fits))
		return 0;
	return optimise(net, layout, result);
}

int admission_route(const struct admission_request *request, struct admission_result *result)
{
	struct layout layout = {};
	struct network net;
	int ret;

	*result = (struct admission_result){};
	ret = network_open(&net, request);
	if (ret)
		return ret;
	result->reserved = xcalloc(net.link_count, sizeof(*result->reserved));
	ret = route(&net, request, &layout, result);
	network_close(&net);
	if (ret) {
		free(layout.paths);
		admission_result_free(result);
		return ret;
	}
	result->paths = layout.paths;
	result->path_count = layout.count;
	return 0;
}

void admission_result_free(struct admission_result *result)
{
	free(result->paths);
	free(result->reserved);
	result->paths = NULL;
	result->path_count = 0;
	result->reserved = NULL;
}
