// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "datapath/routes.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <sys/random.h>

#include "base/util.h"
#include "datapath/route.h"
#include "fabric/derive.h"

_Static_assert(sizeof(((struct faults *)0)->down[0]) == sizeof(struct weft_labels),
	       "a notice holds one node's faults");

void routes_open(struct routes *routes, const struct bpf_map *map, int flows_fd, uint32_t node)
{
	pthread_mutex_init(&routes->lock, NULL);
	mirror_open(&routes->mirror, map);
	routes->flows_fd = flows_fd;
	routes->node = node;
}

static bool same_pointers(const void *a, size_t a_count, const void *b, size_t b_count)
{
	return a_count == b_count && (!a_count || !memcmp(a, b, a_count * sizeof(void *)));
}

static bool same_fabric(const struct fabric *a, const struct fabric *b)
{
	return same_pointers(a->nodes, ARRAY_SIZE(a->nodes), b->nodes, ARRAY_SIZE(b->nodes)) &&
	       same_pointers(a->links, a->link_count, b->links, b->link_count) &&
	       same_pointers(a->switches, a->switch_count, b->switches, b->switch_count);
}

void routes_set_fabric(struct routes *routes, const struct fabric *fabric)
{
	struct failover *old_failover = routes->failover, *failover;
	struct fabric *old = routes->fabric, *copy;

	if (old && same_fabric(old, fabric))
		return;
	copy = fabric_copy(fabric);
	failover = failover_new(copy, routes->node);
	pthread_mutex_lock(&routes->lock);
	routes->fabric = copy;
	routes->failover = failover;
	pthread_mutex_unlock(&routes->lock);
	if (old) {
		failover_free(old_failover);
		fabric_free(old);
	}
}

bool routes_prepare(struct routes *routes)
{
	bool more;

	pthread_mutex_lock(&routes->lock);
	more = routes->failover && failover_prepare(routes->failover);
	pthread_mutex_unlock(&routes->lock);
	return more;
}

/* Random runs keep the resequencer, and the other node, from taking it for an earlier flow. */
static int create_flow(struct routes *routes, const struct weft_key *key)
{
	struct weft_flow flow = { .seq = WEFT_FIRST_SEQ };
	uint16_t runs[2];

	if (getrandom(runs, sizeof(runs), GRND_INSECURE) < 0)
		return -errno;
	flow.receiver.run = runs[0];
	flow.run = runs[1] ?: 1;
	return bpf_map_update_elem(routes->flows_fd, key, &flow, BPF_ANY);
}

static void build(struct routes *routes, const struct vswitch *sw, uint16_t to,
		  struct weft_route *route)
{
	struct failover_paths standby;
	const struct path *paths;
	uint32_t count;

	if (failover_choose(routes->failover, &routes->faults, sw, to, &standby)) {
		route_build(route, routes->fabric, sw, standby.paths, standby.count);
		/* Its frames will change queues on a link, when that is reserved for them. */
		route->flags = standby.spare ? WEFT_TAG_ORDERED : 0;
	} else {
		count = vswitch_paths(sw, routes->node, to, &paths);
		route_build(route, routes->fabric, sw, paths, count);
	}
}

static bool is_broken(const struct routes *routes, const struct weft_route *route)
{
	return route_is_broken(route, routes->fabric, &routes->faults, routes->node);
}

static void keep_paths(struct weft_route *route, const struct weft_route *old)
{
	route->path_count = old->path_count;
	route->fastest = old->fastest;
	route->flags = old->flags;
	memcpy(route->paths, old->paths, sizeof(route->paths));
}

/* Until a change has settled, frames may overtake those of the old paths. The memo says when. */
static int install(struct routes *routes, const struct weft_key *key, struct weft_route *route,
		   struct routes_pass *pass)
{
	static const struct weft_route none;
	struct mirror_entry *entry = mirror_find(&routes->mirror, key);
	const struct weft_route *old = entry ? (const void *)entry->value : &none;
	bool differs = memcmp(old->paths, route->paths, sizeof(route->paths)) != 0;
	bool broken = differs && is_broken(routes, old);
	uint64_t now = clock_ns(), settled_at = entry ? entry->memo : 0;
	int ret;

	route->epoch = old->epoch;
	route->failover_epoch = old->failover_epoch;
	if (differs && !broken && !pass->may_change) {
		pass->held_back = true;
		keep_paths(route, old);
	} else if (differs) {
		route->epoch++;
		route->failover_epoch = broken ? route->epoch : old->failover_epoch;
		settled_at = old->path_count ? now + ROUTES_LINGER_NS : 0;
	}
	if (now < settled_at) {
		pass->again_at = MIN(pass->again_at ?: settled_at, settled_at);
		route->flags |= WEFT_TAG_ORDERED;
	}
	if (route->path_count > 1)
		route->flags |= WEFT_TAG_ORDERED;
	ret = entry ? 0 : create_flow(routes, key);
	ret = ret ?: mirror_set(&routes->mirror, key, route);
	if (!ret)
		mirror_find(&routes->mirror, key)->memo = settled_at;
	return ret;
}

/* The list of a flood is made from its end, so it is never broken. */
int routes_want(struct routes *routes, const struct vswitch *sw, struct routes_pass *pass,
		uint16_t *first_node)
{
	uint16_t budget = route_budget(routes->fabric, sw, routes->node);
	struct weft_key key = { sw->vni, WEFT_KIND_NODE, 0 };
	struct weft_route route;
	int failure = 0, ret;

	*first_node = 0;
	for (size_t i = sw->path_count; i--;) {
		if (sw->paths[i].from != routes->node || sw->paths[i].to == key.id)
			continue;
		key.id = sw->paths[i].to;
		pthread_mutex_lock(&routes->lock);
		build(routes, sw, key.id, &route);
		route.budget = budget;
		route.next_node = *first_node;
		ret = install(routes, &key, &route, pass);
		pthread_mutex_unlock(&routes->lock);
		if (!ret && route.path_count)
			*first_node = key.id;
		failure = failure ?: ret;
	}
	return failure;
}

struct mtu_limit routes_mtu(struct routes *routes, const struct vswitch *sw)
{
	struct mtu_limit limit = mtu_of_switch(routes->fabric, sw);
	struct failover_paths standby;
	uint32_t to = 0;

	for (size_t i = 0; i < sw->path_count; i++) {
		if (sw->paths[i].from != routes->node || sw->paths[i].to == to)
			continue;
		to = sw->paths[i].to;
		pthread_mutex_lock(&routes->lock);
		if (failover_choose(routes->failover, &routes->faults, sw, to, &standby))
			mtu_limit_by(&limit, routes->fabric, standby.paths, standby.count);
		pthread_mutex_unlock(&routes->lock);
	}
	return limit;
}

static void delete_flow(const void *key, const void *route, void *routes)
{
	bpf_map_delete_elem(((struct routes *)routes)->flows_fd, key);
}

void routes_sweep(struct routes *routes)
{
	pthread_mutex_lock(&routes->lock);
	mirror_sweep(&routes->mirror, delete_flow, routes);
	pthread_mutex_unlock(&routes->lock);
}

static void leave_dead_paths(struct routes *routes, const struct vswitch *sw)
{
	struct weft_key key = { sw->vni, WEFT_KIND_NODE, 0 };

	for (size_t i = 0; i < sw->path_count; i++) {
		const struct weft_route *old;
		struct mirror_entry *entry;
		struct weft_route route;
		bool wanted;

		if (sw->paths[i].from != routes->node || sw->paths[i].to == key.id)
			continue;
		key.id = sw->paths[i].to;
		entry = mirror_find(&routes->mirror, &key);
		old = entry ? (const void *)entry->value : NULL;
		if (!old || !is_broken(routes, old))
			continue;
		build(routes, sw, key.id, &route);
		route.budget = old->budget;
		route.next_node = old->next_node;
		/* Whether it outlasts the next sweep is the reconcile's to say. */
		wanted = entry->wanted;
		install(routes, &key, &route, &(struct routes_pass){});
		entry->wanted = wanted;
	}
}

bool routes_set_faults(struct routes *routes, uint32_t node, const struct weft_labels *dead)
{
	bool news;

	pthread_mutex_lock(&routes->lock);
	news = memcmp(routes->faults.down[node], dead, sizeof(*dead)) != 0;
	memcpy(routes->faults.down[node], dead, sizeof(*dead));
	for (size_t i = 0; news && routes->fabric && i < routes->fabric->switch_count; i++)
		leave_dead_paths(routes, routes->fabric->switches[i]);
	pthread_mutex_unlock(&routes->lock);
	return news;
}

void routes_get_faults(struct routes *routes, uint32_t node, struct weft_labels *dead)
{
	pthread_mutex_lock(&routes->lock);
	memcpy(dead, routes->faults.down[node], sizeof(*dead));
	pthread_mutex_unlock(&routes->lock);
}

bool routes_get(struct routes *routes, const struct weft_key *key, struct weft_route *route)
{
	const struct weft_route *found;

	pthread_mutex_lock(&routes->lock);
	found = mirror_get(&routes->mirror, key);
	if (found)
		*route = *found;
	pthread_mutex_unlock(&routes->lock);
	return found;
}
