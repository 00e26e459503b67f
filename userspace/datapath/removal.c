// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "datapath/removal.h"

#include <errno.h>
#include <sys/pidfd.h>
#include <unistd.h>

#include "base/util.h"
#include "datapath/datapath.h"
#include "datapath/hooks.h"
#include "datapath/legacy.h"
#include "host/devices.h"
#include "host/processes.h"
#include "host/succession.h"

struct removal {
	struct host *host;
	removal_fn *removed;
	void *context;
	struct error *err;
};

static bool is_pair(const struct host *host, const struct interface *interface, const char *name,
		    const char *peer_name)
{
	const struct interface *peer = host_find_index(host, interface->peer_index);

	return interface->veth && interface->peer_namespace < 0 && peer &&
	       ((!strcmp(interface->name, name) && !strcmp(peer->name, peer_name)) ||
		(!strcmp(interface->name, peer_name) && !strcmp(peer->name, name)));
}

/* A name alone does not make it ours. */
static bool is_detour(const struct host *host, const struct interface *interface)
{
	if (!strcmp(interface->name, WEFT_RESEQ_DEV))
		return interface->of_module || interface->tap;
	if (!strcmp(interface->name, TRIAL_DEV))
		return interface->of_module;
	return is_pair(host, interface, WAIT_DEV, STEER_DEV) ||
	       is_pair(host, interface, CUT_DEV, COPY_DEV);
}

static int release_interface(const struct removal *removal, const struct legacy *legacy,
			     const struct interface *interface)
{
	struct weft_attachment made;
	uint32_t index = interface->index;
	/* The second map lacks an index that has passed to another interface. */
	bool recorded = legacy_read(legacy, "attachments", index, &made, sizeof(made)) &&
			legacy_read(legacy, "interfaces", index, &index, sizeof(index));
	int ret = hooks_release(removal->host, interface->index, recorded ? &made : NULL);

	if (ret < 0)
		return error_system(removal->err, -ret, "cannot detach from interface \"%s\"",
				    interface->name);
	if (ret)
		removal->removed("hooks", interface->name, removal->context);
	return 0;
}

static int release_interfaces(const struct removal *removal)
{
	struct legacy legacy;
	int ret = legacy_open(&legacy, removal->host, removal->err);

	for_each_interface(interface, removal->host) {
		if (!ret && !is_detour(removal->host, interface))
			ret = release_interface(removal, &legacy, interface);
	}
	legacy_close(&legacy);
	return ret;
}

/* One that cannot be seen from here ends by itself, with its tap. */
static int end_resequencer(const struct removal *removal)
{
	pid_t pid = 0;
	int fd = succession_connect(&pid), pidfd = fd < 0 ? -1 : pidfd_open(pid, 0), ret;

	if (fd >= 0)
		close(fd);
	if (pidfd < 0)
		return 0;
	ret = processes_end(pidfd);
	if (ret)
		return error_system(removal->err, -ret, "cannot end weft-reseq, process %d", pid);
	removal->removed("process", "weft-reseq", removal->context);
	return 0;
}

/* The second end of a pair has gone with the first. */
static int delete_detours(const struct removal *removal)
{
	for_each_interface(interface, removal->host) {
		int ret;

		if (!is_detour(removal->host, interface))
			continue;
		ret = device_delete(removal->host, interface->name);
		if (ret && ret != -ENODEV)
			return error_system(removal->err, -ret, "cannot delete interface %s",
					    interface->name);
		removal->removed("interface", interface->name, removal->context);
	}
	return 0;
}

/* The maps go with the last program, and so the detours are last. */
int removal_run(struct host *host, removal_fn *removed, void *context, struct error *err)
{
	const struct removal removal = { host, removed, context, err };

	return release_interfaces(&removal)	 ?:
		       end_resequencer(&removal) ?:
						   delete_detours(&removal);
}
