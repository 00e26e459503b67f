// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "admission/admission.h"

#include <errno.h>
#include <stdlib.h>

#include "admission/current.h"
#include "admission/optimise.h"
#include "admission/shortest.h"
#include "admission/worst.h"
#include "base/util.h"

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
	if (worst_loads(net, layout, result->reserved).fits)
		return 0;
	if (!shortest_negotiate(net, layout))
		ret = request->shortest_only ? -ENOSPC : optimise_layout(net, layout, result);
	if (!ret)
		worst_loads(net, layout, result->reserved);
	return ret;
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
