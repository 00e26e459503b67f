/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef WEFTD_OPTIONS_H
#define WEFTD_OPTIONS_H

#include <limits.h>
#include <stdbool.h>

#include "channel/endpoint.h"
#include "datapath/home.h"
#include "store/store.h"

#define DEFAULT_STORE_DIRECTORY "/var/lib/weft"

struct options {
	const char *name;
	struct store_config store;
	struct endpoint control; /* has no address if not given */
	enum home_wish resequencer;
	uint64_t probe_interval_ns; /* 0 if not given */
	bool default_store, accept_store, help, version;
	char host_name[HOST_NAME_MAX + 1];
};

extern const char options_usage[];

int options_parse(int argc, char **argv, struct options *options, struct error *err);

#endif
