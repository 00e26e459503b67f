/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The resequencer's device: the module's where that can be had, and else a tap. */
#ifndef DATAPATH_HOME_H
#define DATAPATH_HOME_H

#include "host/host.h"

enum home_wish {
	HOME_AUTO,
	HOME_KERNEL,
	HOME_USER,
};

struct home {
	enum home_wish wish;
	enum weft_resequencer is;
	char reason[256]; /* why it is where it is; in user space, with the cure */
	uint64_t tried; /* the module_instance() that was last considered */
	bool started;
};

/*
 * Leaves WEFT_RESEQ_DEV in the best home that the wish allows. Only the first call has the kernel
 * load the module, so that rmmod is not undone, and only that one insists on HOME_KERNEL.
 */
int home_settle(struct home *home, struct host *host, struct error *err);
/* Whether a module has been loaded since. */
bool home_could_improve(const struct home *home);

/* Returns a descriptor of the tap; -EBUSY if the resequencer has it. */
int home_open_tap(struct host *host);

#endif
