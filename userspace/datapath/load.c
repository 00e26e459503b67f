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
#include "datapath/meters.h"
#include "host/devices.h"
#include "host/qdiscs.h"

/* The first pair holds the queues. Its way back has none, and only moves frames between CPUs. */
#define WAIT_DEV DATAPATH_DEV_PREFIX "wait"
#define STEER_DEV DATAPATH_DEV_PREFIX "steer"
/* The first of the second pair has no offloads. Nothing is really sent on its way back. */
#define CUT_DEV DATAPATH_DEV_PREFIX "cut"
#define COPY_DEV DATAPATH_DEV_PREFIX "copy"

#define MOST_MAPS 64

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

static bool has_layout_of(const struct bpf_map *map, const struct bpf_map_info *info)
{
	return bpf_map__type(map) == info->type && bpf_map__key_size(map) == info->key_size &&
	       bpf_map__value_size(map) == info->value_size &&
	       bpf_map__max_entries(map) == info->max_entries;
}

static void adopt_map(struct datapath *datapath, uint32_t id)
{
	struct bpf_map_info info = {};
	uint32_t size = sizeof(info);
	int fd = bpf_map_get_fd_by_id(id);
	struct bpf_map *map;

	if (fd < 0)
		return;
	map = bpf_obj_get_info_by_fd(fd, &info, &size) ?
		      NULL :
		      bpf_object__find_map_by_name(datapath->bpf->obj, info.name);
	if (map && !bpf_map__is_internal(map) && has_layout_of(map, &info))
		bpf_map__reuse_fd(map, fd);
	close(fd);
}

/* Nothing is pinned, as bpffs may go with the process. One program holds on to every map. */
static void adopt_maps(struct datapath *datapath)
{
	uint32_t ids[MOST_MAPS], program = hooks_find_tc(datapath->settings.steer);
	struct bpf_prog_info info = { .nr_map_ids = MOST_MAPS, .map_ids = (uintptr_t)ids };
	int fd = program ? bpf_prog_get_fd_by_id(program) : -1;
	uint32_t size = sizeof(info);

	if (fd < 0)
		return;
	if (!bpf_obj_get_info_by_fd(fd, &info, &size)) {
		for (uint32_t i = 0; i < MIN(info.nr_map_ids, MOST_MAPS); i++)
			adopt_map(datapath, ids[i]);
	}
	close(fd);
}

/* An earlier secret stays, as the earlier programs run on for a moment. */
static int write_settings(struct datapath *datapath)
{
	int fd = bpf_map__fd(datapath->bpf->maps.settings);
	struct weft_settings *settings = &datapath->settings, old = {};
	const uint32_t zero = 0;

	bpf_map_lookup_elem(fd, &zero, &old);
	settings->secret = old.secret;
	if (!old.secret && getrandom(&settings->secret, sizeof(settings->secret), 0) < 0)
		return -errno;
	return bpf_map_update_elem(fd, &zero, settings, BPF_ANY);
}

static int load_programs(struct datapath *datapath, struct error *err)
{
	struct bpf_map *map;
	int ret;

	datapath->bpf = datapath_bpf__open();
	if (!datapath->bpf)
		return error_system(err, errno, "cannot open the datapath");
	adopt_maps(datapath);
	libbpf_set_print(print_warnings);
	ret = datapath_bpf__load(datapath->bpf);
	libbpf_set_print(NULL);
	bpf_object__for_each_map(map, datapath->bpf->obj) {
		int holder = bpf_program__fd(datapath->bpf->progs.weft_resume);

		ret = ret ?: bpf_prog_bind_map(holder, bpf_map__fd(map), NULL);
	}
	ret = ret ?: write_settings(datapath);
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
	int ret;

	ret = hooks_set_tc(settings->steer, false, bpf->progs.weft_resume, NULL);
	ret = ret ?: hooks_set_tc(settings->copy, false, bpf->progs.weft_resume, NULL);
	ret = ret ?: hooks_set_tc(settings->copy, true, bpf->progs.weft_copy, NULL);
	ret = ret ?: hooks_set_tc(settings->wait, false, bpf->progs.weft_turn, NULL);
	ret = ret ?: hooks_set_tc(settings->resequencer, false, bpf->progs.weft_turn, NULL);
	return ret ? error_system(err, -ret,
				  "cannot attach to TC, which takes clsact and cls_bpf") :
		     0;
}

static void open_maps(struct datapath *datapath)
{
	const struct datapath_bpf *bpf = datapath->bpf;

	mirror_open(&datapath->attachments, bpf->maps.attachments);
	mirror_open(&datapath->ports, bpf->maps.ports);
	mirror_open(&datapath->exits, bpf->maps.exits);
	mirror_open(&datapath->switches, bpf->maps.switches);
	mirror_open(&datapath->neighbours, bpf->maps.neighbours);
	datapath->addresses_fd = bpf_map__fd(bpf->maps.addresses);
	datapath->drops_fd = bpf_map__fd(bpf->maps.drops);
	datapath->flows_fd = bpf_map__fd(bpf->maps.flows);
	datapath->meters_fd = bpf_map__fd(bpf->maps.meters);
	datapath->past_traffic_fd = bpf_map__fd(bpf->maps.past_traffic);
	datapath->sightings_fd = bpf_map__fd(bpf->maps.sightings);
	datapath->greetings_fd = bpf_map__fd(bpf->maps.greetings);
	datapath->echoes_fd = bpf_map__fd(bpf->maps.echoes);
	datapath->faults_fd = bpf_map__fd(bpf->maps.faults);
	datapath->alarms_fd = bpf_map__fd(bpf->maps.alarms);
	routes_open(&datapath->routes, bpf->maps.routes, datapath->flows_fd,
		    datapath->settings.node);
	meters_adopt(datapath);
}

static bool has_device(const struct datapath *datapath, const char *name, int index)
{
	const struct interface *interface = host_find(datapath->host, name);

	return interface && interface->index == index && interface->up;
}

int datapath_repair(struct datapath *datapath, struct error *err)
{
	const struct weft_settings *settings = &datapath->settings;
	int ret;

	if (has_device(datapath, WAIT_DEV, settings->wait) &&
	    has_device(datapath, STEER_DEV, settings->steer) &&
	    has_device(datapath, CUT_DEV, settings->cut) &&
	    has_device(datapath, COPY_DEV, settings->copy) &&
	    has_device(datapath, WEFT_RESEQ_DEV, settings->resequencer) &&
	    !home_could_improve(&datapath->home))
		return 0;
	for (struct meter *meter = datapath->meters; meter; meter = meter->hh.next)
		meter->rate = 0;
	ret = make_devices(datapath, err);
	ret = ret ?: attach_detours(datapath, err);
	if (!ret && write_settings(datapath))
		return error_set(err, WEFT_FAILED,
				 "cannot tell the datapath of its new interfaces");
	return ret;
}

int datapath_open(struct datapath *datapath, struct host *host, uint32_t node, struct error *err)
{
	int ret;

	libbpf_set_print(NULL);
	datapath->host = host;
	datapath->settings.node = node;
	datapath->settings.cpus = sysconf(_SC_NPROCESSORS_ONLN);
	ret = make_devices(datapath, err);
	ret = ret ?: load_programs(datapath, err);
	ret = ret ?: attach_detours(datapath, err);
	if (!ret)
		open_maps(datapath);
	return ret;
}
