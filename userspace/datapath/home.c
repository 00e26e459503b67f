// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "datapath/home.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include <weft/module.h>

#include "base/util.h"
#include "datapath/datapath.h"
#include "host/devices.h"
#include "host/module.h"

#define TAP_QUEUE_FRAMES 16384

#define explain(home, ...) snprintf((home)->reason, sizeof((home)->reason), __VA_ARGS__)

int home_open_tap(struct host *host)
{
	return device_open_tap(host, WEFT_RESEQ_DEV, TAP_QUEUE_FRAMES);
}

static bool keeps_contract(struct home *home, const struct interface *interface)
{
	struct module_device device;
	int ret = interface ? module_get(interface->index, &device) : -ENODEV;

	if (ret)
		explain(home, "weft.ko does not answer (%s); reload it", strerror(-ret));
	else if (device.contract != WEFT_RESEQ_CONTRACT)
		explain(home,
			"the loaded weft.ko is of another version (contract %u, not %u); reload the one built with this weftd",
			device.contract, WEFT_RESEQ_CONTRACT);
	return !ret && device.contract == WEFT_RESEQ_CONTRACT;
}

static bool make_module_device(struct home *home, struct host *host)
{
	int ret = -EOPNOTSUPP;

	device_delete(host, TRIAL_DEV);
	if (!home->started || module_instance())
		ret = device_add(host, TRIAL_DEV, WEFT_MODULE_KIND);
	if (ret == -EOPNOTSUPP) {
		module_explain_absence("", home->reason, sizeof(home->reason));
		return false;
	}
	if (!ret && !keeps_contract(home, host_fetch(host, TRIAL_DEV))) {
		device_delete(host, TRIAL_DEV);
		return false;
	}
	if (!ret)
		device_delete(host, WEFT_RESEQ_DEV);
	ret = ret ?: device_rename(host, TRIAL_DEV, WEFT_RESEQ_DEV);
	if (ret)
		explain(home, "weft.ko cannot make its device (%s); reload it", strerror(-ret));
	return !ret;
}

static bool settle_in_kernel(struct home *home, struct host *host)
{
	const struct interface *present = host_fetch(host, WEFT_RESEQ_DEV);
	bool settled;

	home->tried = module_instance();
	if (present && present->of_module)
		settled = keeps_contract(home, present);
	else
		settled = make_module_device(home, host);
	if (settled)
		explain(home, "weft.ko is loaded");
	return settled;
}

static int settle_in_user_space(struct host *host, struct error *err)
{
	const struct interface *present = host_fetch(host, WEFT_RESEQ_DEV);
	int fd;

	if (present && present->of_module)
		device_delete(host, WEFT_RESEQ_DEV);
	fd = home_open_tap(host);
	if (fd < 0 && fd != -EBUSY)
		return error_system(err, -fd, "cannot make the tap %s with /dev/net/tun",
				    WEFT_RESEQ_DEV);
	if (fd >= 0)
		close(fd);
	return 0;
}

int home_settle(struct home *home, struct host *host, struct error *err)
{
	bool in_kernel = home->wish != HOME_USER && settle_in_kernel(home, host);

	if (!in_kernel && home->wish == HOME_KERNEL && !home->started)
		return error_set(err, WEFT_FAILED, "cannot resequence in the kernel: %s",
				 home->reason);
	if (home->wish == HOME_USER)
		explain(home, "weftd was started with --resequencer user");
	home->started = true;
	home->is = in_kernel ? WEFT_RESEQUENCER_KERNEL : WEFT_RESEQUENCER_USER;
	return in_kernel ? 0 : settle_in_user_space(host, err);
}

bool home_could_improve(const struct home *home)
{
	uint64_t instance;

	if (home->wish == HOME_USER || home->is == WEFT_RESEQUENCER_KERNEL)
		return false;
	instance = module_instance();
	return instance && instance != home->tried;
}
