// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "admission/admission.h"

#include <errno.h>
#include <stdlib.h>

#include "admission/current.h"
#include "admission/optimise.h"
#include "admission/shortest.h"
#include "admission/worst.h"
#include "base/util.h"

/* A switch that fits nowhere keeps its paths unless others carry this much more. */
#define WORTH_MOVING 1.02

static int search(const struct network *net, const struct admission_request *request,
		  struct layout *layout, struct admission_result *result)
{
	int ret = 0;

	if (worst_loads(net, layout, result->reserved).fits)
		return 0;
	if (!shortest_negotiate(net, layout))
		ret = request->shortest_only ? -ENOSPC : optimise_layout(net, layout, result);
	if (!ret)
		worst_loads(net, layout, result->reserved);
	return ret;
}

static int route(const struct network *net, const struct admission_request *request,
		 struct layout *layout, struct admission_result *result)
{
	int ret = shortest_layout(net, layout, result);
	struct layout kept;
	struct peak peak;

	if (ret)
		return ret;
	if (!current_layout(net, request, layout, &kept))
		return search(net, request, layout, result);
	peak = worst_loads(net, &kept, result->reserved);
	if (!peak.fits)
		ret = search(net, request, layout, result);
	if (peak.fits || (result->scale && peak.use * result->scale <= WORTH_MOVING)) {
		free(layout->paths);
		*layout = kept;
	} else {
		free(kept.paths);
	}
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
	result->reserved = xcalloc(net.limit_count, sizeof(*result->reserved));
	ret = route(&net, request, &layout, result);
	network_close(&net);
	result->paths = layout.paths;
	result->path_count = layout.count;
	if (ret && !(request->best_effort && result->scale))
		admission_result_free(result);
	return ret;
}

int admission_weigh(const struct admission_request *request, uint64_t *loads)
{
	const struct layout layout = { (struct admission_path *)request->current,
				       request->current_count };
	struct network net;
	int ret = network_open(&net, request);

	if (ret)
		return ret;
	worst_links(&net, &layout, loads);
	network_close(&net);
	return 0;
}

void admission_result_free(struct admission_result *result)
{
	free(result->paths);
	free(result->standbys);
	result->standbys = NULL;
	result->standby_count = 0;
	free(result->reserved);
	result->paths = NULL;
	result->path_count = 0;
	result->reserved = NULL;
}
