// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The switch is admitted once more for each link that it uses, without that link. Only one fails at
 * a time, so a link reserves the most that any of those answers asks of it, and not their sum.
 */
#include "admission/protect.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"

/* With more, a failure must find slack: laying out all pairs anew would take too many standbys. */
#define FEW_HOSES 4
#define POOL_MARGIN (1 - 1e-5) /* for reservations that are rounded up */

/* The paths of one pair, in some array. */
struct span {
	size_t first, count;
};

struct protection {
	struct admission_request request; /* with the links and hoses below */
	struct admission_link *links;
	struct admission_hose *hoses;
	const uint32_t *backs;
	struct admission_result *result;
	struct span *latest; /* for each pair: its last standbys */
	double scale; /* by which the hoses have been lowered, to find what fits every failure */
};

static struct span pair_at(const struct admission_result *result, size_t first)
{
	const struct admission_path *paths = result->paths;
	size_t end = first;

	while (end < result->path_count && paths[end].from == paths[first].from &&
	       paths[end].to == paths[first].to)
		end++;
	return (struct span){ first, end - first };
}

static bool crosses(const struct protection *protection, struct span pair, uint32_t link)
{
	const struct admission_path *paths = protection->result->paths + pair.first;

	for (size_t i = 0; i < pair.count; i++) {
		for (uint32_t hop = 0; hop < paths[i].hops; hop++) {
			if (paths[i].links[hop] == link ||
			    paths[i].links[hop] == protection->backs[link])
				return true;
		}
	}
	return false;
}

/* A pair's paths that avoid the link, with their shares made whole. Returns how many. */
static size_t copy_survivors(const struct protection *protection, struct span pair, uint32_t failed,
			     struct admission_path *out)
{
	uint32_t sum = 0, rest = WEFT_SHARE_WHOLE;
	size_t count = 0;

	for (size_t i = pair.first; i < pair.first + pair.count; i++) {
		if (crosses(protection, (struct span){ i, 1 }, failed))
			continue;
		out[count] = protection->result->paths[i];
		sum += out[count++].share;
	}
	if (!sum)
		return 0;
	for (size_t i = 0; i < count; i++) {
		out[i].share = (uint64_t)out[i].share * WEFT_SHARE_WHOLE / sum;
		rest -= out[i].share;
	}
	out->share += rest;
	return count;
}

/* A pair with no survivor tries the way that it took for the last failure, which is reserved. */
static struct admission_path *offer(const struct protection *protection, uint32_t failed,
				    size_t *count)
{
	const struct admission_result *result = protection->result;
	const struct span *latest = protection->latest;
	struct admission_path *paths =
		xreallocarray(NULL, result->path_count + result->standby_count, sizeof(*paths));

	*count = 0;
	for (struct span own = pair_at(result, 0); own.count;
	     own = pair_at(result, own.first + own.count), latest++) {
		size_t survivors = copy_survivors(protection, own, failed, paths + *count);

		*count += survivors;
		for (size_t i = 0; !survivors && i < latest->count; i++)
			paths[(*count)++] = result->standbys[latest->first + i].path;
	}
	return paths;
}

static int route_without(struct protection *protection, uint32_t failed,
			 struct admission_result *answer)
{
	struct admission_link *forth = &protection->links[failed];
	struct admission_link *back = &protection->links[protection->backs[failed]];
	const struct admission_link whole[] = { *forth, *back };
	struct admission_request request = protection->request;
	struct admission_path *offered = offer(protection, failed, &request.current_count);
	int ret;

	/* A loop leads nowhere, and the other links keep their numbers. */
	*forth = *back = (struct admission_link){};
	request.current = offered;
	ret = admission_route(&request, answer);
	*forth = whole[0];
	*back = whole[1];
	free(offered);
	return ret;
}

static bool same_paths(const struct admission_path *a, const struct admission_path *b, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		if (a[i].share != b[i].share || a[i].hops != b[i].hops ||
		    memcmp(a[i].links, b[i].links, a[i].hops * sizeof(*a[i].links)) != 0)
			return false;
	}
	return true;
}

static void keep_standbys(struct protection *protection, uint32_t failed,
			  const struct admission_result *answer)
{
	struct admission_result *result = protection->result;
	struct span own = {}, other = {};

	for (size_t pair = 0; own.first + own.count < result->path_count; pair++) {
		own = pair_at(result, own.first + own.count);
		other = pair_at(answer, other.first + other.count);
		if (own.count == other.count &&
		    same_paths(result->paths + own.first, answer->paths + other.first, own.count))
			continue;
		protection->latest[pair] = (struct span){ result->standby_count, other.count };
		for (size_t i = 0; i < other.count; i++) {
			result->standbys = array_grow(result->standbys, result->standby_count,
						      sizeof(*result->standbys));
			result->standbys[result->standby_count++] =
				(struct admission_standby){ failed,
							    answer->paths[other.first + i] };
		}
	}
	for (size_t link = 0; link < protection->request.link_count; link++)
		result->reserved[link] = MAX(result->reserved[link], answer->reserved[link]);
}

static void lower_hoses(struct protection *protection, double scale)
{
	protection->scale *= scale;
	for (size_t i = 0; i < protection->request.hose_count; i++) {
		struct admission_hose *hose = &protection->hoses[i];

		hose->in = MAX((uint64_t)((double)hose->in * scale), 1);
		hose->out = MAX((uint64_t)((double)hose->out * scale), 1);
	}
}

/* Returns 0 also for a refusal that has a scale, which a later failure may lower further. */
static int survive(struct protection *protection, uint32_t failed)
{
	struct admission_result *result = protection->result, answer;
	int ret = route_without(protection, failed, &answer);

	if (!ret) {
		keep_standbys(protection, failed, &answer);
		admission_result_free(&answer);
		return result->standby_count > WEFT_MAX_STANDBY_PATHS ? -E2BIG : 0;
	}
	result->after_failure = true;
	result->failed = failed;
	result->bottleneck = answer.bottleneck;
	result->unreachable_from = answer.unreachable_from;
	result->unreachable_to = answer.unreachable_to;
	lower_hoses(protection, answer.scale);
	return answer.scale ? 0 : ret;
}

/* Each link has its own meter, so a pool pays for the standbys of all failures at once. */
static double fit_pools(const struct admission_request *request, struct admission_result *result)
{
	uint64_t *sums = xcalloc(request->pool_count, sizeof(*sums));
	double scale = 1;

	for (size_t link = 0; link < request->link_count; link++) {
		for (int side = 0; side < ADMISSION_LINK_POOLS; side++)
			sums[request->links[link].pools[side]] += result->reserved[link];
	}
	for (size_t pool = 1; pool < request->pool_count; pool++) {
		double fit = (double)request->pool_free[pool] / (double)MAX(sums[pool], 1);

		if (sums[pool] > request->pool_free[pool] && fit * POOL_MARGIN < scale) {
			scale = fit * POOL_MARGIN;
			result->bottleneck = request->link_count + pool;
		}
	}
	free(sums);
	return scale;
}

/* A pair needs a standby for each hop of its first path, at the least. */
static bool is_too_large(const struct admission_result *result)
{
	size_t least = 0;

	for (struct span own = pair_at(result, 0); own.count;
	     own = pair_at(result, own.first + own.count))
		least += result->paths[own.first].hops;
	return least > WEFT_MAX_STANDBY_PATHS;
}

static int survive_all(struct protection *protection)
{
	const struct admission_request *request = &protection->request;
	struct admission_result *result = protection->result;
	int ret = 0;

	if (is_too_large(result))
		return -E2BIG;
	for (uint32_t link = 0; !ret && link < request->link_count; link++) {
		if (link < protection->backs[link] &&
		    crosses(protection, (struct span){ 0, result->path_count }, link))
			ret = survive(protection, link);
	}
	if (!ret && protection->scale == 1)
		protection->scale = fit_pools(request, result);
	if (protection->scale == 1)
		return ret;
	result->scale = protection->scale;
	return ret == -EHOSTUNREACH ? ret : -ENOSPC;
}

int protect_route(const struct admission_request *request, const uint32_t *backs,
		  struct admission_result *result)
{
	struct protection protection = {
		.request = *request,
		.links = xmemdup(request->links, request->link_count * sizeof(*request->links)),
		.hoses = xmemdup(request->hoses, request->hose_count * sizeof(*request->hoses)),
		.backs = backs,
		.result = result,
		.scale = 1,
	};
	int ret;

	protection.request.links = protection.links;
	protection.request.hoses = protection.hoses;
	/* Where it does not fit even with all links, its nearest paths say which ones matter. */
	protection.request.best_effort = true;
	protection.request.stay_split = request->hose_count > FEW_HOSES;
	ret = admission_route(&protection.request, result);
	protection.request.best_effort = false;
	if (ret == -ENOSPC && result->scale) {
		lower_hoses(&protection, result->scale);
		ret = 0;
	}
	protection.latest = xcalloc(result->path_count, sizeof(*protection.latest));
	ret = ret ?: survive_all(&protection);
	if (ret)
		admission_result_free(result);
	free(protection.latest);
	free(protection.links);
	free(protection.hoses);
	return ret;
}
