// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Start-up: the devices of the detours, and the programs, on new maps or adopted ones. */
#include <bpf/bpf.h>
#include <errno.h>
#include <stdio.h>
#include <sys/random.h>
#include <unistd.h>

#include "base/util.h"
#include "datapath.skel.h"
#include "datapath/hooks.h"
#include "datapath/legacy.h"
#include "datapath/meters.h"
#include "host/devices.h"
#include "host/qdiscs.h"

__attribute__((format(printf, 2, 0))) static int print_warnings(enum libbpf_print_level level,
								const char *format, va_list args)
{
	return level == LIBBPF_WARN ? vfprintf(stderr, format, args) : 0;
}

static int start_device(struct host *host, const char *name, __u32 *index, struct error *err)
{
	const struct interface *interface = host_fetch(host, name);
	int ret = interface ? device_start_silent(host, interface) : -ENODEV;

	if (ret)
		return error_system(err, -ret, "cannot bring up interface %s", name);
	*index = interface->index;
	return 0;
}

static int make_pair(struct host *host, const char *name, const char *peer, uint32_t queue_length,
		     struct error *err)
{
	int ret = device_add_veth(host, name, peer, queue_length);

	if (ret && ret != -EEXIST)
		return error_system(err, -ret, "cannot make the veth pair %s", name);
	return 0;
}

static int make_devices(struct datapath *datapath, struct error *err)
{
	struct weft_settings *settings = &datapath->settings;
	struct host *host = datapath->host;
	int ret;

	ret = make_pair(host, WAIT_DEV, STEER_DEV, WEFT_CLASS_FRAMES, err);
	ret = ret ?: make_pair(host, CUT_DEV, COPY_DEV, 0, err);
	ret = ret ?: home_settle(&datapath->home, host, err);
	ret = ret ?: start_device(host, WAIT_DEV, &settings->wait, err);
	ret = ret ?: start_device(host, STEER_DEV, &settings->steer, err);
	ret = ret ?: start_device(host, CUT_DEV, &settings->cut, err);
	ret = ret ?: start_device(host, COPY_DEV, &settings->copy, err);
	ret = ret ?: start_device(host, WEFT_RESEQ_DEV, &settings->resequencer, err);
	if (ret)
		return ret;
	settings->in_kernel = datapath->home.is == WEFT_RESEQUENCER_KERNEL;
	ret = qdisc_add_htb(host, settings->wait, WEFT_WAIT_CLASS(0));
	if (ret)
		return error_system(err, -ret, "cannot add an HTB qdisc, which takes sch_htb");
	ret = qdisc_remove_queue(host, settings->resequencer);
	ret = ret ?: device_disable_offloads(host, CUT_DEV);
	if (ret)
		return error_system(err, -ret, "cannot set up the datapath's own interfaces");
	ret = device_steer_by_hash(WAIT_DEV, settings->cpus);
	ret = ret ?: device_steer_by_hash(STEER_DEV, settings->cpus);
	if (ret && settings->cpus > 1)
		error_system(err, -ret,
			     "frames may be out of order, as RPS cannot be set in sysfs");
	return 0;
}

/* Addresses and counters go by VNI, which is another tenant's in another fabric. */
static bool is_lasting(const struct datapath_bpf *bpf, const struct bpf_map *map, bool same_fabric)
{
	if (map == bpf->maps.addresses || map == bpf->maps.drops || map == bpf->maps.past_traffic)
		return same_fabric;
	return map == bpf->maps.attachments || map == bpf->maps.interfaces;
}

static bool has_shape_of(const struct bpf_map *map, const struct bpf_map_info *info)
{
	return bpf_map__type(map) == info->type && bpf_map__key_size(map) == info->key_size &&
	       bpf_map__value_size(map) == info->value_size &&
	       bpf_map__max_entries(map) == info->max_entries;
}

/* Maps refer to each other, so it is all of them or only the lasting ones. */
static bool can_share_maps(const struct datapath *datapath, const struct legacy *legacy)
{
	struct bpf_map *map;

	bpf_object__for_each_map(map, datapath->bpf->obj) {
		const struct legacy_map *old = legacy_find(legacy, bpf_map__name(map));

		if (old && !bpf_map__is_internal(map) && !has_shape_of(map, &old->info))
			return false;
	}
	return !memcmp(&legacy->identity, &datapath->identity, sizeof(legacy->identity));
}

static int adopt_maps(struct datapath *datapath, const struct legacy *legacy)
{
	bool same_fabric = legacy->identity.fabric == datapath->identity.fabric;
	struct bpf_map *map;
	int ret = 0;

	if (legacy->count && !can_share_maps(datapath, legacy))
		datapath->replaced = xmemdup(legacy, sizeof(*legacy));
	bpf_object__for_each_map(map, datapath->bpf->obj) {
		const struct legacy_map *old = legacy_find(legacy, bpf_map__name(map));

		if (old && !bpf_map__is_internal(map) && has_shape_of(map, &old->info) &&
		    (!datapath->replaced || is_lasting(datapath->bpf, map, same_fabric)))
			ret = ret ?: bpf_map__reuse_fd(map, old->fd);
	}
	return ret;
}

/* A frame in a queue knows its meter only by index, which must not become another tenant's. */
static int copy_meters(struct datapath *datapath, const struct legacy *legacy)
{
	int fd = bpf_map__fd(datapath->bpf->maps.meters), ret = 0;
	struct weft_meter meter = {};

	for (uint32_t i = 1; !ret && i <= WEFT_MAX_NODE_METERS; i++) {
		if (legacy_read(legacy, "meters", i, &meter,
				offsetof(struct weft_meter, left_at)) &&
		    meter.key.kind != WEFT_KIND_NODE)
			ret = bpf_map_update_elem(fd, &i, &meter, BPF_ANY);
	}
	return ret;
}

static int write_only_entry(const struct bpf_map *map, const void *value)
{
	return bpf_map_update_elem(bpf_map__fd(map), &(uint32_t){ 0 }, value, BPF_ANY);
}

/* An earlier secret stays, as the earlier programs run on for a moment. */
static int seed_maps(struct datapath *datapath, const struct legacy *legacy)
{
	__u64 *secret = &datapath->settings.secret;
	int ret;

	if (!legacy_read(legacy, "settings", 0, secret, sizeof(*secret)) &&
	    getrandom(secret, sizeof(*secret), 0) < 0)
		return -errno;
	ret = write_only_entry(datapath->bpf->maps.identity, &datapath->identity);
	return !ret && datapath->replaced ? copy_meters(datapath, legacy) : ret;
}

/* Any one program that stays attached then leads the next weftd to every map. */
static int bind_maps(const struct bpf_object *object)
{
	struct bpf_program *program;
	struct bpf_map *map;
	int ret = 0;

	bpf_object__for_each_program(program, object) {
		int fd = bpf_program__fd(program);

		bpf_object__for_each_map(map, object)
			ret = ret ?: bpf_prog_bind_map(fd, bpf_map__fd(map), NULL);
	}
	return ret;
}

static int load_programs(struct datapath *datapath, const struct legacy *legacy, struct error *err)
{
	int ret;

	datapath->bpf = datapath_bpf__open();
	if (!datapath->bpf)
		return error_system(err, errno, "cannot open the datapath");
	libbpf_set_print(print_warnings);
	ret = adopt_maps(datapath, legacy) ?: datapath_bpf__load(datapath->bpf);
	libbpf_set_print(NULL);
	ret = ret ?: bind_maps(datapath->bpf->obj);
	ret = ret ?: seed_maps(datapath, legacy);
	if (ret && legacy->count)
		return error_system(err, -ret, "cannot load the datapath, so the old one goes on");
	if (ret)
		return error_system(err, -ret,
				    "cannot load the datapath, which takes root and Linux 6.1");
	return 0;
}

/* A frame sent on one end of a pair arrives at the other. */
static int attach_detours(struct datapath *datapath, struct error *err)
{
	const struct weft_settings *settings = &datapath->settings;
	const struct datapath_bpf *bpf = datapath->bpf;
	const struct {
		int index;
		enum hooks_place place;
		const struct bpf_program *program;
	} ends[] = {
		{ settings->steer, HOOKS_INGRESS, bpf->progs.weft_resume },
		{ settings->copy, HOOKS_INGRESS, bpf->progs.weft_resume },
		{ settings->copy, HOOKS_EGRESS, bpf->progs.weft_copy },
		{ settings->wait, HOOKS_INGRESS, bpf->progs.weft_turn },
		{ settings->resequencer, HOOKS_INGRESS, bpf->progs.weft_turn },
	};

	for (size_t i = 0; i < ARRAY_SIZE(ends); i++) {
		int ret = hooks_set_tc(datapath->host, ends[i].index, ends[i].place,
				       ends[i].program, NULL);

		if (ret)
			return error_system(err, -ret,
					    "cannot attach to TC, which takes clsact and cls_bpf");
	}
	return 0;
}

static void open_maps(struct datapath *datapath)
{
	const struct datapath_bpf *bpf = datapath->bpf;

	mirror_open(&datapath->attachments, bpf->maps.attachments);
	mirror_open(&datapath->ports, bpf->maps.ports);
	mirror_open(&datapath->exits, bpf->maps.exits);
	mirror_open(&datapath->policies, bpf->maps.policies);
	mirror_open(&datapath->node_vlans, bpf->maps.node_vlans);
	mirror_open(&datapath->spent, bpf->maps.spent);
	mirror_open(&datapath->switches, bpf->maps.switches);
	mirror_open(&datapath->neighbours, bpf->maps.neighbours);
	datapath->addresses_fd = bpf_map__fd(bpf->maps.addresses);
	datapath->drops_fd = bpf_map__fd(bpf->maps.drops);
	datapath->flows_fd = bpf_map__fd(bpf->maps.flows);
	datapath->meters_fd = bpf_map__fd(bpf->maps.meters);
	datapath->past_traffic_fd = bpf_map__fd(bpf->maps.past_traffic);
	datapath->sightings_fd = bpf_map__fd(bpf->maps.sightings);
	datapath->learners_fd = bpf_map__fd(bpf->maps.learners);
	datapath->full_ports_fd = bpf_map__fd(bpf->maps.full_ports);
	datapath->listeners_fd = bpf_map__fd(bpf->maps.listeners);
	datapath->snooping_lease_fd = bpf_map__fd(bpf->maps.snooping_lease);
	mirror_open(&datapath->branches, bpf->maps.branches);
	datapath->greetings_fd = bpf_map__fd(bpf->maps.greetings);
	datapath->echoes_fd = bpf_map__fd(bpf->maps.echoes);
	datapath->faults_fd = bpf_map__fd(bpf->maps.faults);
	datapath->punts_fd = bpf_map__fd(bpf->maps.punts);
	datapath->gates_fd = bpf_map__fd(bpf->maps.gates);
	datapath->gate_news_fd = bpf_map__fd(bpf->maps.gate_news);
	datapath->alarms_fd = bpf_map__fd(bpf->maps.alarms);
	datapath->snapshot = (struct pages){ bpf_map__fd(bpf->maps.snapshot),
					     bpf_map__value_size(bpf->maps.snapshot) };
	routes_open(&datapath->routes, bpf->maps.routes, datapath->flows_fd,
		    datapath->settings.node);
	meters_adopt(datapath);
}

/* Changes with any of their qdiscs and filters, and is 0 if one is missing or down. */
static uint64_t detours_version(const struct datapath *datapath)
{
	static const char *const names[] = { WAIT_DEV, STEER_DEV, CUT_DEV, COPY_DEV,
					     WEFT_RESEQ_DEV };
	uint64_t version = 0;

	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		const struct interface *interface = host_find(datapath->host, names[i]);

		if (!interface || !interface->up)
			return 0;
		version = MAX(version, interface->tc_version);
	}
	return version;
}

static int make_detours(struct datapath *datapath, struct error *err)
{
	int ret = make_devices(datapath, err);

	if (ret)
		return ret;
	host_update(datapath->host);
	datapath->detours_version = detours_version(datapath);
	if (write_only_entry(datapath->bpf->maps.settings, &datapath->settings))
		return error_set(err, WEFT_FAILED, "cannot tell the datapath of its interfaces");
	return datapath->replaced ? 0 : attach_detours(datapath, err);
}

int datapath_take_over(struct datapath *datapath, struct error *err)
{
	if (!datapath->replaced)
		return 0;
	/* Old and new programs would each keep their own order, so the old ones stop first. */
	legacy_empty(datapath->replaced, "routes");
	legacy_empty(datapath->replaced, "flows");
	legacy_close(datapath->replaced);
	free(datapath->replaced);
	datapath->replaced = NULL;
	return attach_detours(datapath, err);
}

int datapath_repair(struct datapath *datapath, struct error *err)
{
	int ret;

	if (datapath->detours_version && datapath->detours_version == detours_version(datapath) &&
	    !home_could_improve(&datapath->home))
		return 0;
	for (struct meter *meter = datapath->meters; meter; meter = meter->hh.next)
		meter->rate = 0;
	ret = make_detours(datapath, err);
	if (ret)
		datapath->detours_version = 0;
	return ret;
}

int datapath_open(struct datapath *datapath, struct host *host, uint64_t fabric, uint32_t node,
		  const char *name, struct error *err)
{
	struct legacy legacy;
	int ret;

	libbpf_set_print(NULL);
	datapath->host = host;
	datapath->identity = (struct weft_identity){ .layout = WEFT_MAPS_LAYOUT,
						     .node = node,
						     .fabric = fabric };
	copy_string(datapath->identity.name, name, sizeof(datapath->identity.name));
	datapath->settings.node = node;
	datapath->settings.cpus = sysconf(_SC_NPROCESSORS_ONLN);
	ret = legacy_open(&legacy, host, err);
	ret = ret ?: load_programs(datapath, &legacy, err);
	ret = ret ?: make_detours(datapath, err);
	if (!ret && datapath->replaced && legacy_is_in_use(&legacy) && !err->text[0])
		error_set(
			err, WEFT_DONE,
			"the old datapath's maps cannot be adopted, being of another %s; a few frames may be lost",
			legacy.identity.fabric == fabric ? "version" : "fabric");
	if (!ret)
		open_maps(datapath);
	if (!datapath->replaced)
		legacy_close(&legacy);
	return ret;
}
